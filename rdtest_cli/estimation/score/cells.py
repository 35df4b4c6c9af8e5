"""Count the rows in cells outwards from the cutoff: at a grid's points, or in equal bins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints, Pair
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.grid import SAME_STEP, Grid, are_points
from rdtest_cli.estimation.score.sides import NORMAL_IQR, Side, Sides

WINDOW_FACTOR = 3
MOST_PAIRS = 16
"""A window has at most so many bins on a side: among sparse cells, no overdispersion shows."""
FEWEST_WIDE = 12
FAR_SDS, FAR_CELLS = 30, 2000
"""Cells beyond both are not counted, so that an outlier cannot ask for a billion."""
MARGIN = 0.1
"""A point is at least this many steps inside its cell, so that rounding cannot move it."""
OUTLYING = 3
"""Rows beyond so many times a side's upper quartile are outliers."""
LAST_SHARE, LAST_ROWS = 0.002, 2
"""So many of a side's outermost rows may lie beyond the end of its scale."""


@dataclass(frozen=True)
class Cells:
    """Each pair holds the left side's and the right's. Cell j on both sides is equally far out."""

    step: float
    counts: Sequence[Floats]
    scores: Sequence[Floats]
    """Each cell's score, less the cutoff."""
    of_score: Sequence[Ints]
    """The cell of each side's scores, as far as they are counted; −1 for one that is left out."""
    hole: float
    """Half the steps that are left out between the two first cells."""
    score_sd: float
    """The score's `quantile_sd`, in steps."""
    observations: int
    grid: Grid | None
    zoom: int = 1
    """They are for a window that is so many times narrower than the rule of thumb."""

    @property
    def firsts(self) -> tuple[int, int]:
        """The place of each side's first cell among the grid's points."""
        return -1, round(2 * self.hole)

    @property
    def usual_width(self) -> float:
        """The count test's rule of thumb, in steps."""
        return count_bandwidth(self.score_sd, self.observations) / self.zoom

    def for_each_row(self, side: Side, by_cell: Floats) -> Floats:
        """Repeat a value for each of the first cells over their rows."""
        cells = self.of_score[side.index]
        cells = cells[: cells.searchsorted(len(by_cell))]
        return np.append(by_cell, 0)[cells].repeat(np.diff(side.starts[: len(cells) + 1]))

    def places(self, side: int) -> Ints:
        """Where the cells of side 0 or 1 stand among the grid's points."""
        return self.firsts[side] + (2 * side - 1) * np.arange(len(self.counts[side]))

    def holes(self, side: int) -> Flags:
        """Flag a side's cells that are empty only because the call left their rows out."""
        is_empty: Flags = self.counts[side] == 0
        if not self.grid or (left_out := self.grid.left_out) is None:
            return np.zeros_like(is_empty)
        inner, outer = (
            left_out.searchsorted(self.scores[side] + k * self.step / 2) for k in (-1, 1)
        )
        return is_empty & (outer > inner)

    def bridged(self) -> "Cells":
        """Fill each hole from its neighbours, so that it does not pass for rough counts."""
        counts = []
        for side, rows in enumerate(self.counts):
            if (holes := self.holes(side)).any() and not holes.all():
                rows = np.interp(np.arange(len(rows)), np.flatnonzero(~holes), rows[~holes])
            counts.append(rows)
        return replace(self, counts=counts)

    def on_scale(self) -> "Cells":
        """Cut each side at the end of its scale: zeros before an outlier look like a cliff."""

        def length(counts: Floats) -> int:
            rows = counts.cumsum()
            rows = rows[: OUTLYING * rows.searchsorted(0.75 * rows[-1]) + FEWEST_WIDE]
            last = int(rows.searchsorted((1 - LAST_SHARE) * rows[-1] - LAST_ROWS))
            return max(last + bool(self.grid), 1)  # the scale may end within a bin

        counts = [side[: length(side)] for side in self.counts]
        scores = [x[: len(side)] for x, side in zip(self.scores, counts, strict=True)]
        return replace(self, counts=counts, scores=scores)


def quantile_sd(sides: Sides) -> float:
    """The score's SD from quantiles between the scores, so that no single row moves it far.

    A skewed score ends soon on one side, where no low polynomial follows it. So the result is at
    most each side's 90th percentile, from the middle of the innermost scores.
    """
    left = sides[0]
    wanted = np.array([0.05, 0.25, 0.75, 0.95])
    from_cutoff = np.abs(wanted * sides.size - left.size)
    ranks, distances = zip(
        *(side.scores_around(np.append(from_cutoff, [0, 0.9 * side.size])) for side in sides),
        strict=True,
    )
    shares = np.append(left.size - ranks[0][::-1], left.size + ranks[1]) / sides.size
    low, lower, upper, high = np.interp(
        wanted, shares, np.append(-distances[0][::-1], distances[1])
    )
    ends = (
        np.interp(0.9 * side.size, ranks[k], distances[k]) - side.sign * sides.middle
        for k, side in enumerate(sides)
    )
    return float(min((upper - lower) / NORMAL_IQR, (high - low) / 3.29, *ends))


def count_bandwidth(sd: float, observations: int) -> float:
    """The count test's rule of thumb."""
    return float(WINDOW_FACTOR * sd * observations ** (-1 / 7))


def usual_bandwidth(sides: Sides) -> float:
    """The count test's bandwidth for these sides, in units of the score."""
    return count_bandwidth(quantile_sd(sides), sides.size)


def wide_window(cells: int) -> int:
    """How many cells a side's overdispersion is measured in, for a window of so many."""
    return max(FEWEST_WIDE, ceil(1.5 * cells))


def cells_in_bin(pairs: int) -> int:
    return ceil(pairs / MOST_PAIRS)


def binned(by_cell: Floats, merged: int) -> Floats:
    """Add up runs of so many cells. A last bin that is not full is left out."""
    bins = len(by_cell) // merged
    sums: Floats = by_cell[: bins * merged].reshape(bins, merged, *by_cell.shape[1:]).sum(axis=1)
    return sums


def count_cells(sides: Sides, grid: Grid | None, method: Method, zoom: int = 1) -> Cells:
    sd = quantile_sd(sides)
    if grid and not grid.origins:
        step, (cells, scores, hole) = grid.step, _by_rank(sides, grid, method)
    else:
        given = min(method.density_bandwidth or [0]) - method.donut
        width = given if given > 0 else count_bandwidth(sd, sides.size) / zoom
        step = grid.step if grid else width / MOST_PAIRS
        cells, scores, hole = _by_step(sides, grid, step, FAR_SDS * sd / step, method)
    counts = _tallies(sides, cells)
    return Cells(step, counts, scores, cells, hole, sd / step, sides.size, grid, zoom)


def _by_step(
    sides: Sides, grid: Grid | None, step: float, far: float, method: Method
) -> tuple[list[Ints], list[Floats], float]:
    """Give each score's cell, each cell's score and the hole, for cells of one width."""
    far, cells, scores = max(FAR_CELLS, far), [], []
    points = _first_points(sides, grid, method) if grid else [(method.donut + step / 2, 0.5)] * 2
    # A score that rounding error has put on both sides is left out.
    is_split = grid and all(_holds_cutoff(side, grid) for side in sides)
    for side, (first, inset) in zip(sides, points, strict=True):
        near = side.scores[: max(1, side.scores.searchsorted(first + far * step))]
        outwards = np.floor((near - first) / step + inset)
        cells.append(outwards.clip(-1 if is_split else 0, far).astype(int))
    firsts = [first for first, _ in points]
    for k, passed in enumerate(_passed_over(_tallies(sides, cells), firsts, grid)):
        cells[k] = np.maximum(cells[k] - passed, np.minimum(cells[k], 0))
        firsts[k] += step * passed
        scores.append(sides[k].sign * (firsts[k] + step * np.arange(max(cells[k][-1], 0) + 1)))
    return cells, scores, max(sum(firsts) / step - 1, 0) / 2


def _by_rank(sides: Sides, grid: Grid, method: Method) -> tuple[list[Ints], list[Floats], float]:
    """Give the same for a grid whose points are the scores that occur."""
    points = [are_points(s.scores, s.group_sizes, grid.thin[s.index], grid.step) for s in sides]
    scores = [side.sign * side.scores[points[side.index]] for side in sides]
    between = round((scores[1][0] - scores[0][0]) / grid.step) - 1 if method.donut else 0
    return [np.maximum(side.cumsum() - 1, 0) for side in points], scores, max(between, 0) / 2


def _tallies(sides: Sides, cells: Sequence[Ints]) -> list[Floats]:
    return [
        np.bincount(cell + 1, side.group_sizes[: len(cell)], 2)[1:].astype(np.float64)
        for cell, side in zip(cells, sides, strict=True)
    ]


def _passed_over(counts: list[Floats], firsts: list[float], grid: Grid | None) -> list[int]:
    """Count the cells of a hole that is the same on both sides. Its few rows join the first cells.

    It may take in the cutoff's own point, as on a scale without a zero.
    """
    thin = grid.thin if grid else (0, 0)
    empty = [int(np.argmax(rows > most)) for rows, most in zip(counts, thin, strict=True)]
    at_cutoff = [bool(grid and first <= SAME_STEP * grid.step) for first in firsts]
    return [min(cells, min(empty) + more) for cells, more in zip(empty, at_cutoff, strict=True)]


def _first_points(sides: Sides, grid: Grid, method: Method) -> list[Pair]:
    """How far each side's first possible point is from the cutoff, and from its cell's inner edge.

    Edges lie whole steps from the cutoff, so that rows between the points favour neither side.
    """
    assert grid.origins is not None
    points, radius = [], method.donut / grid.step
    # The rows know best on which side a point at the cutoff lies.
    holders = [side.name for side in sides if _holds_cutoff(side, grid)] or [method.at_cutoff]
    for side, origin in zip(sides, grid.origins, strict=True):
        phase = origin / grid.step - floor(origin / grid.step + SAME_STEP)
        phase += phase <= SAME_STEP and holders != [side.name]
        first = grid.step * (phase + max(0, ceil(radius - phase - SAME_STEP)))
        points.append((first, min(max(phase, MARGIN), 1 - MARGIN)))
    return points


def _holds_cutoff(side: Side, grid: Grid) -> bool:
    at_cutoff = side.group_sizes[: side.scores.searchsorted(SAME_STEP * grid.step)]
    return bool(at_cutoff.sum() > grid.thin[side.index])
