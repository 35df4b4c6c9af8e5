"""Count the rows at each point of a grid, outwards from the cutoff."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.model import Method
from rdtest_cli.estimation.sides import Side, Sides, spread
from rdtest_cli.estimation.ties.grids import MANY_ROWS, SAME_STEP, Steps

FAR_SPREADS, FAR_CELLS = 30, 2000
"""Cells beyond both are not counted, so that an outlier cannot ask for a billion."""


@dataclass(frozen=True)
class Cells:
    """Each pair holds the left side's and the right's. Cell j on both sides is equally far out."""

    step: float
    counts: tuple[Floats, Floats]
    scores: tuple[Floats, Floats]
    """Each cell's score, less the cutoff."""
    firsts: tuple[int, int]
    """The place of each side's first cell among the grid's points."""
    spread: float
    """In steps."""
    observations: int
    of_score: tuple[Ints, Ints]
    """The cell of each side's scores, as far as they are counted; −1 for one that is left out."""

    @property
    def hole(self) -> float:
        """Half the steps that are left out between the two first cells."""
        return (self.firsts[1] - self.firsts[0] - 1) / 2

    def for_each_row(self, side: Side, by_cell: Floats) -> Floats:
        """A value for each of the first cells, repeated over their rows."""
        cells = self.of_score[side.index]
        cells = cells[: cells.searchsorted(len(by_cell))]
        return np.append(by_cell, 0)[cells].repeat(np.diff(side.starts[: len(cells) + 1]))

    def places(self, side: int) -> Ints:
        """Among the grid's points, for side 0 or 1."""
        return self.firsts[side] + (2 * side - 1) * np.arange(len(self.counts[side]))


def count_cells(sides: Sides, steps: Steps, method: Method) -> Cells:
    left, right = sides
    step, width, size = steps.size, spread(sides) / steps.size, left.size + right.size
    if steps.by_rank:
        counts = left.group_sizes.astype(np.float64), right.group_sizes.astype(np.float64)
        between = round((left.scores[0] + right.scores[0]) / step) - 1 if method.donut else 0
        ranks, firsts = (np.arange(left.distinct), np.arange(right.distinct)), (-1, max(between, 0))
        return Cells(step, counts, (-left.scores, right.scores), firsts, width, size, ranks)

    origin = float(right.scores[right.group_sizes[:3].argmax()])  # surely one of the grid's points
    places = [np.floor((side.sign * side.scores - origin) / step + 0.5) for side in sides]
    firsts = _first_cells(
        sides, (int(places[0][0]), int(places[1][0])), origin / step, step, method
    )
    tallies, scores, cells = [], [], []
    for side, own, first in zip(sides, places, firsts, strict=True):
        outwards = side.sign * (own - first)
        near = outwards < max(FAR_CELLS, FAR_SPREADS * width)
        kept = near & (outwards >= 0)
        cells.append(np.maximum(outwards[near], -1).astype(np.intp))
        tally = np.bincount(outwards[kept].astype(np.intp), side.group_sizes[kept], minlength=1)
        tallies.append(tally.astype(np.float64))
        scores.append(origin + step * (first + side.sign * np.arange(len(tally))))
    counts, of_score = (tallies[0], tallies[1]), (cells[0], cells[1])
    return Cells(step, counts, (scores[0], scores[1]), firsts, width, size, of_score)


def _first_cells(
    sides: Sides, innermost: tuple[int, int], origin: float, step: float, method: Method
) -> tuple[int, int]:
    """Where counting starts. Empty points count as zeros, unless they are a hole."""
    left, right = innermost
    if left == right:  # rounding error has put one score on both sides, so it is left out
        return left - 1, right + 1
    full = np.median(np.concatenate([side.group_sizes[:3] for side in sides])) >= MANY_ROWS
    if full and abs(left + right + 2 * origin) <= 2 * SAME_STEP:  # such as −1 and 1 with no 0
        return left, right
    # The points nearest the cutoff at which a row could have been.
    radius = method.donut / step
    below, above = floor(-radius - origin + SAME_STEP), ceil(radius - origin - SAME_STEP)
    if below == above:
        below, above = (below - 1, above) if method.at_cutoff == "right" else (below, above + 1)
    if not radius:  # the rows know best on which side a point at the cutoff lies
        above = min(max(above, left + 1), right)
        below = above - 1
    below, above = max(below, left), min(above, right)
    both_empty = min(below - left, right - above)
    return below - both_empty, above + both_empty
