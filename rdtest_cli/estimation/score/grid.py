"""Whether the scores lie on a grid, and what its step is. Rows near the cutoff decide it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.score.sides import MASS_POINT_SHARE, Side, Sides
from rdtest_cli.estimation.score.ties import FEWEST_NEAR, TiedScores, median_by_rows

SAME_SCORE = 1e-5
"""Scores within this share of the robust SD are one: files store 0.07 in several ways."""
SAME_STEP = 0.02
GRID_TOLERANCE = 0.004
"""On a grid, two steps are equal even if single precision has stored them otherwise."""
NEARLY_ALL, MOST = 0.9, 0.8
THIN = 1 / 8
"""A score with no more than this share of a usual score's rows does not shape the grid."""
MANY_ROWS = 10
"""Where the usual score has this many rows, a gap is no accident."""
GLANCE = 64
SMALL_GAPS = 0.1
SERIES_LEVEL = 1e-4
FILLED = 2 / 3
"""Among trading days, at least this share of the gaps are one step."""
MONTHS = 0.11
"""Months differ in length by up to this share."""


@dataclass(frozen=True)
class Grid:
    step: float
    origins: tuple[float, float] | None
    """One point of each side; None if the points are just the scores that occur, as scaled ones."""
    thin: tuple[float, float]
    """On each side, the most rows that a thin score has."""
    rows_between: int
    """How many rows near the cutoff lie between the points."""
    left_out: Floats | None = None
    """The scores that the call dropped on purpose. A point that this has emptied is a hole."""


def are_points(scores: Floats, sizes: Ints, thin: float, step: float) -> Flags:
    """Tell an uneven grid's points from the stray scores between them.

    A thin score is a point only as in a tail: about as full as its neighbours, and about a step
    from them. Otherwise a run of strays would fill a window with cells of a row or two.
    """
    neighbours = np.pad(sizes, 1)
    gaps = np.pad(np.diff(scores), 1, "edge") if len(scores) > 1 else np.full(2, step)
    is_as_full = sizes > THIN * np.maximum(neighbours[:-2], neighbours[2:])
    is_apart = gaps[:-1] + gaps[1:] >= step
    points: Flags = (sizes > thin) | (is_as_full & is_apart)
    return points


def as_grid(sides: Sides, ties: str) -> tuple[Sides, Grid | None, bool]:
    """Give the sides, their grid if any, and whether its scores all have the same count."""
    if ties == "repeated" or not (ties == "grid" or sides.has_mass_points or _may_be_series(sides)):
        return sides, None, False
    merged = _merged(sides)
    near = _NearScores(merged)
    is_tied = sides.has_mass_points and near.is_tied
    if not (ties == "grid" or is_tied or near.is_series or near.are_cells):
        return sides, None, False
    grid = near.grid() or (near.forced_grid() if ties == "grid" else None)
    if grid is None:
        return sides, None, False
    return Sides(replace(side, tolerance=GRID_TOLERANCE) for side in merged), grid, near.are_cells


class _NearSide:
    def __init__(self, side: Side, both: Sides) -> None:
        count = max(FEWEST_NEAR, side.scores.searchsorted(both.robust_sd + side.sign * both.middle))
        self.scores, self.sizes = side.scores[:count], side.group_sizes[:count]
        # The usual row's score has so many. A pile or two may be sorting, and get no more say.
        ascending = np.sort(self.sizes)
        self.usual = median_by_rows(np.minimum(ascending, ascending[-3:][0]))
        self.gaps = np.diff(self.scores)
        self.full_gaps = np.diff(self.scores[self.sizes > THIN * self.usual])

    def origin(self, step: float) -> float:
        """Pick the one of the first scores that has the most rows a whole number of steps away."""
        first = self.scores[: GLANCE // 4]
        rows = _is_whole((self.scores[:GLANCE] - first[:, None]) / step) @ self.sizes[:GLANCE]
        return float(first[rows.argmax()])

    def on_points(self, step: float) -> Flags:
        return _is_whole((self.scores - self.origin(step)) / step)


class _NearScores:
    """The scores within one robust SD of the split, and at least five on each side."""

    def __init__(self, sides: Sides) -> None:
        left, right = self._sides = [_NearSide(side, sides) for side in sides]
        self._full_sides, self._sizes = sides, np.append(left.sizes, right.sizes)
        self._thin = THIN * left.usual, THIN * right.usual

        def both(first: Floats, second: Floats) -> Floats:
            # The gap across the cutoff may be a donut, or the very sorting that is to be found.
            gaps = np.append(first, second)
            return gaps if len(gaps) else np.array([left.scores[0] + right.scores[0]])

        self._gaps = both(left.gaps, right.gaps)
        self._full_gaps = both(left.full_gaps, right.full_gaps)
        self._usual_gap = _quantile(self._full_gaps, 0.5)

    @property
    def is_tied(self) -> bool:
        """Whether scores repeat even without the two fullest: a lone pile may be sorting."""
        rest = np.sort(self._sizes)[:-2]
        return bool(rest.sum() - len(rest) >= MASS_POINT_SHARE * rest.sum())

    @property
    def is_series(self) -> bool:
        """Whether scores on even steps avoid each other, as dates do that have a row each.

        Rows that fell on the steps by chance would tie at least half as often as they adjoin.
        """
        step = self._lattice(_quantile(self._gaps, SMALL_GAPS))
        if not step:
            return False
        ties = int(self._sizes.sum()) - len(self._sizes)
        adjoining = int(np.count_nonzero(self._gaps < 1.5 * step))
        return ties < adjoining and bool(bdtr(ties, ties + adjoining, 1 / 3) < SERIES_LEVEL)

    @property
    def are_cells(self) -> bool:
        """Whether most scores are evenly spaced and equally full. The rest may be padding."""
        if not all(len(side.full_gaps) for side in self._sides):
            return False
        misses = np.abs(self._full_gaps / self._usual_gap - 1)
        weekdays = len(misses) >= GLANCE // 2 and self._lattice(self._usual_gap)
        even = np.mean(misses <= MONTHS) >= (FILLED if weekdays else MOST)
        return bool(even and np.mean(self._sizes == np.median(self._sizes)) >= MOST)

    def grid(self) -> Grid | None:
        are_full = min(side.usual for side in self._sides) >= MANY_ROWS
        if step := self._lattice(self._usual_gap) or self._lattice(_quantile(self._gaps, 0.5)):
            gaps = np.concatenate([np.diff(s.scores[s.on_points(step)]) for s in self._sides])
            unbroken = np.count_nonzero(gaps < 1.5 * step) >= NEARLY_ALL * len(gaps)
            # Gaps among full scores are part of the scale, as weekends are among trading days.
            uneven = self._if_uneven() if are_full and not unbroken else None
            return uneven or self._even(step)
        if not are_full and (step := self._lattice(_quantile(self._gaps, SMALL_GAPS))):
            # Most points are empty. Rows that fell on them one by one would mostly lie alone.
            return self._even(step) if np.median(self._sizes) < 2 else None
        alike = np.abs(np.log(self._full_gaps / self._usual_gap)) <= np.log(2.01)
        # Shares of small counts are about evenly spaced too, but simple fractions hold heaps.
        is_even = alike.mean() >= MOST and not len(TiedScores(self._full_sides).heaps)
        return self._if_uneven() if is_even else None

    def _if_uneven(self) -> Grid | None:
        """Take the full scores as the points, if nearly all rows lie on them.

        Otherwise they are heaps among other scores, as whole ounces are among grams.
        """
        grid = self._by_rank()
        return grid if grid.rows_between <= (1 - NEARLY_ALL) * self._sizes.sum() else None

    def forced_grid(self) -> Grid:
        if step := self._lattice(float(self._gaps.min())):
            return self._even(step)
        if not self.is_tied:
            raise NotEstimableError(
                "The scores near the cutoff neither repeat nor lie in even steps, so --ties grid "
                "has nothing to count. Use --density-test counts, or round the scores first."
            )
        return self._by_rank()

    def _even(self, step: float) -> Grid:
        left, right = (side.origin(step) for side in self._sides)
        between = sum(int(side.sizes @ ~side.on_points(step)) for side in self._sides)
        return Grid(step, (left, right), self._thin, between)

    def _by_rank(self) -> Grid:
        step = float(self._full_gaps.mean())
        between = sum(
            int(side.sizes @ ~are_points(side.scores, side.sizes, thin, step))
            for side, thin in zip(self._sides, self._thin, strict=True)
        )
        return Grid(step, None, self._thin, between)

    def _lattice(self, step: float) -> float | None:
        """Make the step precise, or give None unless nearly all rows lie on its points."""
        for gaps in self._gaps, self._full_gaps:
            multiples = np.rint(gaps / step)
            if (whole := _is_whole(gaps / step) & (multiples > 0)).any():
                step = float(gaps[whole].sum() / multiples[whole].sum())
        rows = sum(side.sizes @ side.on_points(step) for side in self._sides)
        return step if rows >= NEARLY_ALL * self._sizes.sum() else None


def _is_whole(steps: Floats) -> Flags:
    return np.abs(steps - np.rint(steps)) <= SAME_STEP


def _quantile(gaps: Floats, share: float) -> float:
    return float(np.quantile(gaps, share, method="lower"))


def _may_be_series(sides: Sides) -> bool:
    """Glance at the first gaps, which rules out a series for almost every continuous score."""
    side = sides[1]
    gaps = np.sort(np.diff(side.distance[side.starts[: min(side.distinct, GLANCE)]]))
    if len(gaps) < 2:
        return False
    steps = gaps / gaps[int(SMALL_GAPS * len(gaps))]
    on_steps = np.abs(steps - np.maximum(np.rint(steps), 1)) < 0.12
    return bool(np.count_nonzero(on_steps) / len(steps) >= 0.7)


def _merged(sides: Sides) -> Sides:
    """Merge the scores that differ only in how they were stored."""
    tolerance = SAME_SCORE * sides.robust_sd
    opens = [np.diff(side.scores, prepend=-np.inf) > tolerance for side in sides]
    if all(is_new.all() for is_new in opens):
        return sides
    firsts = [side.scores[is_new] for side, is_new in zip(sides, opens, strict=True)]
    targets = [first[is_new.cumsum() - 1] for first, is_new in zip(firsts, opens, strict=True)]
    widest = max((side.scores - to).max() for side, to in zip(sides, targets, strict=True))
    gaps = np.concatenate([np.diff(first) for first in firsts])
    if not len(gaps) or widest > SAME_STEP * np.median(gaps):  # many continuous scores are as close
        return sides
    return Sides(
        replace(side, distance=np.repeat(target, np.diff(side.starts)))
        for side, target in zip(sides, targets, strict=True)
    )
