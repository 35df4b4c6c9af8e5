"""Count the rows in cells outwards from the cutoff: at a grid's points, or in equal bins."""

from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np

from rdtest_cli.arrays import Floats, Ints, Pair
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.sides import Side, Sides
from rdtest_cli.estimation.ties.grids import SAME_STEP, Steps, are_points
from rdtest_cli.estimation.ties.regression import FEWEST_WIDE, MOST_PAIRS

WINDOW_FACTOR = 3
FAR_SPREADS, FAR_CELLS = 30, 2000
"""Cells beyond both are not counted, so that an outlier cannot ask for a billion."""
MARGIN = 0.1
"""In steps. A point is at least this far inside its cell, so that rounding cannot move it."""
OUTLYING = 3
"""Times a side's upper quartile."""
LAST_SHARE, LAST_ROWS = 0.002, 2
"""So many of a side's outermost rows may lie beyond the end of its scale."""


@dataclass(frozen=True)
class Cells:
    """Each pair holds the left side's and the right's. Cell j on both sides is equally far out."""

    step: float
    counts: tuple[Floats, Floats]
    scores: tuple[Floats, Floats]
    """Each cell's score, less the cutoff."""
    of_score: tuple[Ints, Ints]
    """The cell of each side's scores, as far as they are counted; −1 for one that is left out."""
    hole: float
    """Half the steps that are left out between the two first cells."""
    spread: float
    """In steps."""
    observations: int
    grid: Steps | None

    @property
    def firsts(self) -> tuple[int, int]:
        """The place of each side's first cell among the grid's points."""
        return -1, round(2 * self.hole)

    def for_each_row(self, side: Side, by_cell: Floats) -> Floats:
        """A value for each of the first cells, repeated over their rows."""
        cells = self.of_score[side.index]
        cells = cells[: cells.searchsorted(len(by_cell))]
        return np.append(by_cell, 0)[cells].repeat(np.diff(side.starts[: len(cells) + 1]))

    def places(self, side: int) -> Ints:
        """Among the grid's points, for side 0 or 1."""
        return self.firsts[side] + (2 * side - 1) * np.arange(len(self.counts[side]))

    def on_scale(self) -> "Cells":
        """Up to the end of each side's scale: zeros before an outlier would look like a cliff."""

        def length(counts: Floats) -> int:
            rows = counts.cumsum()
            rows = rows[: OUTLYING * rows.searchsorted(0.75 * rows[-1]) + FEWEST_WIDE]
            last = int(rows.searchsorted((1 - LAST_SHARE) * rows[-1] - LAST_ROWS))
            return max(last + bool(self.grid), 1)  # the scale may end within a bin

        left, right = map(length, self.counts)
        counts = self.counts[0][:left], self.counts[1][:right]
        return replace(self, counts=counts, scores=(self.scores[0][:left], self.scores[1][:right]))


def steady_spread(sides: Sides) -> float:
    """From quantiles that lie between the scores, so that no single row moves it far.

    A skewed score ends soon on one side, where no low polynomial follows it. So the spread is at
    most each side's 90th percentile, from the middle of the innermost scores.
    """
    left, right = sides
    ranks = [side.group_sizes.cumsum() - side.group_sizes / 2 for side in sides]
    shares = np.append(left.size - ranks[0][::-1], left.size + ranks[1]) / (left.size + right.size)
    scores = np.append(-left.scores[::-1], right.scores)
    low, lower, upper, high = np.interp([0.05, 0.25, 0.75, 0.95], shares, scores)
    middle = (right.scores[0] - left.scores[0]) / 2
    ends = (
        np.interp(0.9 * side.size, own, side.scores) - side.sign * middle
        for side, own in zip(sides, ranks, strict=True)
    )
    return float(min((upper - lower) / 1.349, (high - low) / 3.29, *ends))


def usual_window(spread: float, observations: int) -> float:
    return float(WINDOW_FACTOR * spread * observations ** (-1 / 7))


def count_cells(sides: Sides, steps: Steps | None, method: Method) -> Cells:
    spread, size = steady_spread(sides), sides[0].size + sides[1].size
    if steps and not steps.origins:
        return _by_rank(sides, steps, spread, method)
    if steps:
        step, (firsts, insets) = steps.size, _first_points(sides, steps, method)
    else:
        given = min(method.density_bandwidth or [0]) - method.donut
        step = (given if given > 0 else usual_window(spread, size)) / MOST_PAIRS
        firsts, insets = (method.donut + step / 2,) * 2, (0.5, 0.5)
    far = max(FAR_CELLS, FAR_SPREADS * spread / step)
    cells = []
    for side, first, inset in zip(sides, firsts, insets, strict=True):
        near = side.scores[: max(1, side.scores.searchsorted(first + far * step))]
        outwards = np.floor((near - first) / step + inset)
        cells.append(outwards.clip(-1 if steps and _is_split(sides, steps) else 0, far).astype(int))

    def tallies() -> list[Floats]:
        return [
            np.bincount(own + 1, side.group_sizes[: len(own)], 2)[1:].astype(np.float64)
            for own, side in zip(cells, sides, strict=True)
        ]

    passed = _passed_over(tallies(), firsts, steps)
    cells = [np.maximum(own - n, np.minimum(own, 0)) for own, n in zip(cells, passed, strict=True)]
    firsts, (left, right) = (firsts[0] + step * passed[0], firsts[1] + step * passed[1]), tallies()
    below, above = (
        side.sign * (first + step * np.arange(len(own), dtype=np.float64))
        for side, first, own in zip(sides, firsts, (left, right), strict=True)
    )
    hole = max(sum(firsts) / step - 1, 0) / 2
    of_score = cells[0], cells[1]
    return Cells(step, (left, right), (below, above), of_score, hole, spread / step, size, steps)


def _by_rank(sides: Sides, steps: Steps, spread: float, method: Method) -> Cells:
    counts, scores, cells = [], [], []
    for side, thin in zip(sides, steps.thin, strict=True):
        points = are_points(side.group_sizes, thin)
        cells.append(np.maximum(points.cumsum() - 1, 0))
        counts.append(np.bincount(cells[-1], side.group_sizes).astype(np.float64))
        scores.append(side.sign * side.scores[points])
    between = round((scores[1][0] - scores[0][0]) / steps.size) - 1 if method.donut else 0
    pairs = (counts[0], counts[1]), (scores[0], scores[1]), (cells[0], cells[1])
    size = sides[0].size + sides[1].size
    return Cells(steps.size, *pairs, max(between, 0) / 2, spread / steps.size, size, steps)


def _passed_over(counts: list[Floats], firsts: Pair, steps: Steps | None) -> list[int]:
    """The cells of a hole that is the same on both sides. Its few rows join the first cells.

    It may take in the cutoff's own point, as on a scale without a zero.
    """
    thin = steps.thin if steps else (0, 0)
    empty = [int(np.argmax(own > most)) for own, most in zip(counts, thin, strict=True)]
    at_cutoff = [bool(steps and first <= SAME_STEP * steps.size) for first in firsts]
    return [min(own, min(empty) + more) for own, more in zip(empty, at_cutoff, strict=True)]


def _first_points(sides: Sides, steps: Steps, method: Method) -> tuple[Pair, Pair]:
    """How far each side's first possible point is from the cutoff, and from its cell's inner edge.

    Edges lie whole steps from the cutoff, so that rows between the points favour neither side.
    """
    assert steps.origins is not None
    firsts, insets, radius = [], [], method.donut / steps.size
    # The rows know best on which side a point at the cutoff lies.
    holders = [side.name for side in sides if _holds_cutoff(side, steps)] or [method.at_cutoff]
    for side, origin in zip(sides, steps.origins, strict=True):
        phase = origin / steps.size - floor(origin / steps.size + SAME_STEP)
        phase += phase <= SAME_STEP and holders != [side.name]
        firsts.append(steps.size * (phase + max(0, ceil(radius - phase - SAME_STEP))))
        insets.append(min(max(phase, MARGIN), 1 - MARGIN))
    return (firsts[0], firsts[1]), (insets[0], insets[1])


def _holds_cutoff(side: Side, steps: Steps) -> bool:
    at_cutoff = side.group_sizes[: side.scores.searchsorted(SAME_STEP * steps.size)]
    return bool(at_cutoff.sum() > steps.thin[side.index])


def _is_split(sides: Sides, steps: Steps) -> bool:
    """Whether rounding error has put one score on both sides. It is then left out."""
    return all(_holds_cutoff(side, steps) for side in sides)
