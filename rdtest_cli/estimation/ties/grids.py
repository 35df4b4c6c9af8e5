"""Whether the scores lie on a grid, and what its step is."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.sides import MASS_POINT_SHARE, Sides, spread
from rdtest_cli.estimation.ties.twins import FEWEST_NEAR

SAME_SCORE = 1e-6
"""Of the range: files store 0.07 in several ways."""
SAME_STEP = 0.02
GRID_TOLERANCE = 0.004
"""On a grid, two steps are equal even if single precision has stored them otherwise."""
GLANCE = 64
SMALL_GAPS = 0.1
SERIES_LEVEL = 1e-4
FILLED = 2 / 3
"""Of the gaps are one step among trading days."""
MANY_ROWS = 10
"""Where the median score has this many rows, a gap is no accident."""


@dataclass(frozen=True)
class Steps:
    size: float
    by_rank: bool
    """Whether the grid's points are just the scores that occur, as with scaled test scores."""


def as_grid(sides: Sides, ties: str) -> tuple[Sides, Steps | None, bool]:
    """The sides, a grid's steps, and whether its scores all have the same number of rows."""
    has_mass = max(side.repeated_share for side in sides) >= MASS_POINT_SHARE
    if ties == "repeated" or not (ties == "grid" or has_mass or _may_be_series(sides)):
        return sides, None, False
    merged = _merged(sides)
    near = _Near(merged)
    if not (ties == "grid" or (has_mass and near.is_tied) or near.is_series or near.are_cells):
        return sides, None, False
    steps = near.steps() or (near.forced_steps() if ties == "grid" else None)
    if steps is None:
        return sides, None, False
    left, right = (replace(side, tolerance=GRID_TOLERANCE) for side in merged)
    return (left, right), steps, near.are_cells


class _Near:
    """The scores within one spread of the split, and at least five on each side."""

    def __init__(self, sides: Sides) -> None:
        # From between the innermost scores, so that it does not matter how the cutoff is written.
        middle = (sides[1].scores[0] - sides[0].scores[0]) / 2
        reach = spread(sides)
        self._gaps_by_side: list[Floats] = []
        sizes: list[Ints] = []
        for side in sides:
            count = max(FEWEST_NEAR, side.scores.searchsorted(reach + side.sign * middle))
            self._gaps_by_side.append(np.diff(side.scores[:count]))
            sizes.append(side.group_sizes[:count])
        self._sizes = np.concatenate(sizes)
        # The gap across the cutoff may be a donut, or the very sorting that is to be found.
        self._gaps = np.concatenate(self._gaps_by_side)
        if not len(self._gaps):
            self._gaps = np.array([sides[0].scores[0] + sides[1].scores[0]])
        self._usual_gap = float(np.quantile(self._gaps, 0.5, method="lower"))

    @property
    def is_tied(self) -> bool:
        """Even without the two fullest scores: a lone pile may be sorting."""
        rest = np.sort(self._sizes)[:-2]
        return bool(rest.sum() - len(rest) >= MASS_POINT_SHARE * rest.sum())

    @property
    def is_series(self) -> bool:
        """Whether scores on even steps avoid each other, as dates do that have a row each.

        Rows that fell on the steps by chance would tie at least half as often as they adjoin.
        """
        step = self._lattice(float(np.quantile(self._gaps, SMALL_GAPS, method="lower")))
        if not step:
            return False
        ties = int(self._sizes.sum()) - len(self._sizes)
        adjoining = int(np.count_nonzero(self._gaps < 1.5 * step))
        return ties < adjoining and bool(bdtr(ties, ties + adjoining, 1 / 3) < SERIES_LEVEL)

    @property
    def are_cells(self) -> bool:
        def is_even(gaps: Floats) -> bool:
            misses = np.abs(gaps / self._usual_gap - 1)
            least = FILLED if len(gaps) >= GLANCE // 4 and self._lattice(self._usual_gap) else 0.9
            # Months differ in length by up to a tenth.
            return bool(np.mean(misses <= SAME_STEP) >= least or misses.max() <= 0.11)

        enough = all(map(len, self._gaps_by_side))
        return enough and not np.ptp(self._sizes) and all(map(is_even, self._gaps_by_side))

    def steps(self) -> Steps | None:
        gaps, usual, rows = self._gaps, self._usual_gap, np.median(self._sizes)
        if step := self._lattice(usual):
            unbroken = np.mean(gaps < 1.5 * usual) >= 0.9
            # Gaps among full scores are part of the scale, as weekends are among trading days.
            return Steps(step, by_rank=False) if unbroken or rows < MANY_ROWS else self._by_rank()
        if rows < MANY_ROWS and (
            step := self._lattice(float(np.quantile(gaps, SMALL_GAPS, method="lower")))
        ):
            # Most points are empty. Rows that fell on them one by one would mostly lie alone.
            return Steps(step, by_rank=False) if rows < 2 else None
        alike = np.mean((gaps >= usual / 2.01) & (gaps <= 2.01 * usual)) >= 0.8
        return self._by_rank() if alike else None

    def forced_steps(self) -> Steps:
        if step := self._lattice(float(self._gaps.min())):
            return Steps(step, by_rank=False)
        if not self.is_tied:
            raise NotEstimableError(
                "The scores near the cutoff neither repeat nor lie in even steps, so --ties grid "
                "has nothing to count. Drop it, or round the scores first."
            )
        return self._by_rank()

    def _by_rank(self) -> Steps:
        return Steps(float(self._gaps.mean()), by_rank=True)

    def _lattice(self, step: float) -> float | None:
        """The step made precise, if nearly all gaps are whole multiples of it."""
        multiples = np.rint(self._gaps / step)
        whole = (np.abs(self._gaps / step - multiples) <= SAME_STEP) & (multiples > 0)
        if whole.mean() < 0.9:
            return None
        return float(self._gaps[whole].sum() / multiples[whole].sum())


def _may_be_series(sides: Sides) -> bool:
    """A glance at the first gaps, which settles it for almost every continuous score."""
    side = sides[1]
    gaps = np.sort(np.diff(side.distance[side.starts[: min(side.distinct, GLANCE)]]))
    if len(gaps) < 2:
        return False
    steps = gaps / gaps[int(SMALL_GAPS * len(gaps))]
    return bool(np.mean(np.abs(steps - np.maximum(steps.round(), 1)) < 0.12) >= 0.7)


def _merged(sides: Sides) -> Sides:
    """Scores that differ only in how they were stored, as one."""
    tolerance = SAME_SCORE * (sides[0].top + sides[1].top)
    opens = [np.diff(side.scores, prepend=-np.inf) > tolerance for side in sides]
    if all(own.all() for own in opens):
        return sides
    firsts = [side.scores[own] for side, own in zip(sides, opens, strict=True)]
    targets = [first[own.cumsum() - 1] for first, own in zip(firsts, opens, strict=True)]
    widest = max((side.scores - own).max() for side, own in zip(sides, targets, strict=True))
    gaps = np.concatenate([np.diff(first) for first in firsts])
    if not len(gaps) or widest > SAME_STEP * np.median(gaps):  # many continuous scores are as close
        return sides
    left, right = (
        replace(side, distance=np.repeat(own, np.diff(side.starts)))
        for side, own in zip(sides, targets, strict=True)
    )
    return left, right
