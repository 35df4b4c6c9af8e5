"""Count the rows in cells outwards from the cutoff.

A *cell* is one point of a grid, or off a grid one of many equal bins. A *step* is a cell's width.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints, Pair
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.grid import SAME_STEP, Grid, are_points
from rdtest_cli.estimation.score.sides import NORMAL_IQR, Side, Sides

WINDOW_FACTOR = 3
"""The count test's usual bandwidth is this many times sd · n^(−1/7)."""
MOST_PAIRS = 16
"""A window has at most this many bins on a side, since sparse bins would hide overdispersion."""
FEWEST_WIDE = 12
"""Overdispersion is measured in at least this many cells of a side, where they exist."""
FAR_SDS = 30
FAR_CELLS = 2000
"""Rows are not counted if they lie both over FAR_SDS standard deviations and over FAR_CELLS cells
out. Otherwise one outlier could call for a billion cells."""
MARGIN = 0.1
"""A point is at least this many steps inside its cell, so that rounding cannot move it out."""
OUTLYING = 3
"""Rows are outliers beyond this many times a side's upper quartile, plus FEWEST_WIDE cells."""
LAST_SHARE = 0.002
LAST_ROWS = 2
"""A side's scale is taken to end before its outermost LAST_SHARE of rows, and LAST_ROWS more."""
NORMAL_90_RANGE = 3.29
"""The distance from the 5th percentile of a standard normal to the 95th."""


@dataclass(frozen=True)
class Cells:
    """The rows in cells. Cell j is equally far from the cutoff on both sides.

    `counts`, `scores` and `of_score` hold the left side's array and the right's, running outwards.
    """

    step: float
    counts: Sequence[Floats]
    """The observations in each cell."""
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
    """The cells are for a window that is this many times narrower than the rule of thumb."""

    @property
    def firsts(self) -> tuple[int, int]:
        """The place of each side's first cell among the grid's points."""
        return -1, round(2 * self.hole)

    @property
    def usual_width(self) -> float:
        """The count test's rule of thumb, in steps."""
        return count_bandwidth(self.score_sd, self.observations) / self.zoom

    def for_each_row(self, side: Side, by_cell: Floats) -> Floats:
        """Give each row in the first cells its cell's value. A row that is left out gets 0."""
        cells = self.of_score[side.index]
        cells = cells[: cells.searchsorted(len(by_cell))]
        return np.append(by_cell, 0)[cells].repeat(np.diff(side.starts[: len(cells) + 1]))

    def places(self, side: int) -> Ints:
        """Give the index among the grid's points of each cell of side 0 or 1.

        The left side's run −1, −2 and so on. The right side's run upwards, from 0 without a hole.
        """
        sign = 1 if side else -1
        return self.firsts[side] + sign * np.arange(len(self.counts[side]))

    def holes(self, side: int) -> Flags:
        """Flag a side's cells that are empty only because the call left their rows out."""
        is_empty: Flags = self.counts[side] == 0
        if not self.grid or (left_out := self.grid.left_out) is None:
            return np.zeros_like(is_empty)
        # These count the dropped scores below each cell's lower edge, and below its upper edge.
        lower, upper = (
            left_out.searchsorted(self.scores[side] + k * self.step / 2) for k in (-1, 1)
        )
        return is_empty & (upper > lower)

    def bridged(self) -> "Cells":
        """Fill each hole from its neighbours, so that it does not pass for rough counts."""
        counts = []
        for side, rows in enumerate(self.counts):
            if (holes := self.holes(side)).any() and not holes.all():
                rows = np.interp(np.arange(len(rows)), np.flatnonzero(~holes), rows[~holes])
            counts.append(rows)
        return replace(self, counts=counts)

    def on_scale(self) -> "Cells":
        """Drop each side's cells beyond the end of its scale.

        The empty cells between that end and an outlier would look like a cliff in the density.
        """

        def length(counts: Floats) -> int:
            cumulative = counts.cumsum()
            upper_quartile = cumulative.searchsorted(0.75 * cumulative[-1])
            cumulative = cumulative[: OUTLYING * upper_quartile + FEWEST_WIDE]
            last = int(cumulative.searchsorted((1 - LAST_SHARE) * cumulative[-1] - LAST_ROWS))
            # Off a grid, the scale may end within the last bin, so that bin is dropped too.
            return max(last + 1 if self.grid else last, 1)

        counts = [side[: length(side)] for side in self.counts]
        scores = [x[: len(side)] for x, side in zip(self.scores, counts, strict=True)]
        return replace(self, counts=counts, scores=scores)


def quantile_sd(sides: Sides) -> float:
    """Estimate the score's SD from its quantiles, so that no single row moves it far.

    It is the least of the interquartile range over 1.349, the central 90% range over 3.29, and each
    side's 90th percentile of the distance from `sides.middle`. The last matters for a skewed score,
    which ends soon on one side, where no low polynomial follows it. Quantiles are interpolated
    between the scores' mid-ranks.
    """
    left = sides[0]
    wanted = np.array([0.05, 0.25, 0.75, 0.95])
    # A side ranks its rows from the cutoff outwards.
    from_cutoff = np.abs(wanted * sides.size - left.size)
    ranks, distances = zip(
        *(side.scores_around(np.append(from_cutoff, [0, 0.9 * side.size])) for side in sides),
        strict=True,
    )
    shares = np.append(left.size - ranks[0][::-1], left.size + ranks[1]) / sides.size
    signed_scores = np.append(-distances[0][::-1], distances[1])
    q05, q25, q75, q95 = np.interp(wanted, shares, signed_scores)
    ends = (
        np.interp(0.9 * side.size, ranks[k], distances[k]) - side.sign * sides.middle
        for k, side in enumerate(sides)
    )
    return float(min((q75 - q25) / NORMAL_IQR, (q95 - q05) / NORMAL_90_RANGE, *ends))


def count_bandwidth(sd: float, observations: int) -> float:
    """The count test's rule of thumb, 3 · sd · n^(−1/7), in the units of `sd`."""
    return float(WINDOW_FACTOR * sd * observations ** (-1 / 7))


def usual_bandwidth(sides: Sides) -> float:
    """The count test's bandwidth for these sides, in units of the score."""
    return count_bandwidth(quantile_sd(sides), sides.size)


def wide_window(cells: int) -> int:
    """How many cells of a side to measure overdispersion in, if the test's window has `cells`."""
    return max(FEWEST_WIDE, ceil(1.5 * cells))


def cells_in_bin(pairs: int) -> int:
    """How many cells to merge into a bin, so that `pairs` cells give at most MOST_PAIRS bins."""
    return ceil(pairs / MOST_PAIRS)


def binned(by_cell: Floats, merged: int) -> Floats:
    """Add up runs of `merged` cells along the first axis. A last, shorter run is left out."""
    bins = len(by_cell) // merged
    sums: Floats = by_cell[: bins * merged].reshape(bins, merged, *by_cell.shape[1:]).sum(axis=1)
    return sums


def count_cells(sides: Sides, grid: Grid | None, method: Method, zoom: int = 1) -> Cells:
    """Count each side's rows at the grid's points, or in bins that cut the window in MOST_PAIRS."""
    sd = quantile_sd(sides)
    if grid and not grid.origins:
        step = grid.step
        cells, scores, hole = _by_rank(sides, grid, method)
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
    """Give `Cells.of_score`, `Cells.scores` and `Cells.hole` for cells that are all `step` wide.

    Scores over `far` steps out, and over FAR_CELLS, get no cell.
    """
    far = max(FAR_CELLS, far)
    if grid:
        points = _first_points(sides, grid, method)
    else:
        first_bin = method.donut + step / 2, 0.5
        points = [first_bin, first_bin]
    cells = []
    # If rounding error has put the cutoff's own score on both sides, it is left out, as cell −1.
    is_split = grid and all(_holds_cutoff(side, grid) for side in sides)
    for side, (first, inset) in zip(sides, points, strict=True):
        near = side.scores[: max(1, side.scores.searchsorted(first + far * step))]
        outwards = np.floor((near - first) / step + inset)
        cells.append(outwards.clip(-1 if is_split else 0, far).astype(int))
    firsts = [first for first, _ in points]
    scores = []
    for k, passed in enumerate(_passed_over(_tallies(sides, cells), firsts, grid)):
        # Number the cells anew. Those passed over join cell 0, and cell −1 stays as it is.
        cells[k] = np.maximum(cells[k] - passed, np.minimum(cells[k], 0))
        firsts[k] += step * passed
        count = max(cells[k][-1], 0) + 1
        scores.append(sides[k].sign * (firsts[k] + step * np.arange(count)))
    steps_between = max(sum(firsts) / step - 1, 0)
    return cells, scores, steps_between / 2


def _by_rank(sides: Sides, grid: Grid, method: Method) -> tuple[list[Ints], list[Floats], float]:
    """Give `Cells.of_score`, `Cells.scores` and `Cells.hole` for an uneven grid.

    Each point is a cell. A stray score joins the last point before it, or else the first point.
    """
    points = [are_points(s.scores, s.group_sizes, grid.thin[s.index], grid.step) for s in sides]
    scores = [side.sign * side.scores[points[side.index]] for side in sides]
    between = round((scores[1][0] - scores[0][0]) / grid.step) - 1 if method.donut else 0
    return [np.maximum(side.cumsum() - 1, 0) for side in points], scores, max(between, 0) / 2


def _tallies(sides: Sides, cells: Sequence[Ints]) -> list[Floats]:
    """Count each side's observations by cell, from each score's cell. Cell −1 is left out."""
    return [
        np.bincount(cell + 1, side.group_sizes[: len(cell)], 2)[1:].astype(np.float64)
        for cell, side in zip(cells, sides, strict=True)
    ]


def _passed_over(counts: list[Floats], firsts: list[float], grid: Grid | None) -> list[int]:
    """Count the cells to pass over at the start of each side.

    Those are the thin or empty cells that both sides have alike. A side whose first point, at the
    distance in `firsts`, is the cutoff itself may pass over one more, as on a scale without a zero.
    """
    thin = grid.thin if grid else (0, 0)
    empty = [int(np.argmax(rows > most)) for rows, most in zip(counts, thin, strict=True)]
    on_both_sides = min(empty)
    passed = []
    for cells, first in zip(empty, firsts, strict=True):
        starts_at_cutoff = grid and first <= SAME_STEP * grid.step
        passed.append(min(cells, on_both_sides + 1) if starts_at_cutoff else on_both_sides)
    return passed


def _first_points(sides: Sides, grid: Grid, method: Method) -> list[Pair]:
    """Locate each side's first point outside any donut, whether or not it has rows.

    Each side gets the point's distance from the cutoff, and its steps from its cell's inner edge.
    Edges lie whole steps from the cutoff, so that rows between the points favour neither side.
    """
    assert grid.origins is not None
    points = []
    radius = method.donut / grid.step
    # A point at the cutoff belongs to the side that has its rows, or else to that of --at-cutoff.
    holders = [side.name for side in sides if _holds_cutoff(side, grid)] or [method.at_cutoff]
    for side, origin in zip(sides, grid.origins, strict=True):
        # The phase is the fraction of a step from the cutoff to the side's nearest point.
        phase = origin / grid.step - floor(origin / grid.step + SAME_STEP)
        if phase <= SAME_STEP and holders != [side.name]:
            phase += 1
        points_in_donut = max(0, ceil(radius - phase - SAME_STEP))
        first = grid.step * (phase + points_in_donut)
        inset = min(max(phase, MARGIN), 1 - MARGIN)
        points.append((first, inset))
    return points


def _holds_cutoff(side: Side, grid: Grid) -> bool:
    """Whether this side has more rows at the cutoff itself than a thin score has."""
    at_cutoff = side.group_sizes[: side.scores.searchsorted(SAME_STEP * grid.step)]
    return bool(at_cutoff.sum() > grid.thin[side.index])
