"""Whether the scores lie on a grid, and what its step is. Rows near the cutoff decide it.

An *even* grid has its points whole steps apart. The points of an *uneven* one are the scores that
occur, as with scaled test scores. A score's *size* is its number of observations. A *thin* score
has far fewer than the usual one, and all others are *full*.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from rdtest_cli.advice import as_typed
from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.score.sides import MASS_POINT_SHARE, Side, Sides
from rdtest_cli.estimation.score.ties import FEWEST_NEAR, TiedScores, median_by_rows

SAME_SCORE = 1e-5
"""Scores within this share of the robust SD are one: files store 0.07 in several ways."""
SAME_STEP = 0.02
"""A score lies on a point if it is within this many steps of it."""
GRID_TOLERANCE = 0.004
"""On a grid, gaps that agree to this share are equal, since single precision makes them differ."""
NEARLY_ALL = 0.9
"""This share of the near rows must lie on a grid's points. A grid has no breaks if this share of
its gaps are one step."""
MOST = 0.8
"""Gaps, or sizes, are alike if this share of them are close to their median."""
THIN = 1 / 8
"""A score is thin, and does not shape the grid, if it has at most this share of the usual size."""
MANY_ROWS = 10
"""Where the usual score has this many rows, an empty step is part of the scale, and not chance."""
FIRST_SCORES = 64
"""The quick checks, for a series and for a grid's origin, read this many scores of a side."""
ORIGIN_CANDIDATES = 16
"""A side's origin is one of its first so many scores."""
SMALL_GAPS = 0.1
"""Where many points may be empty, this quantile of the gaps is tried as the step."""
SERIES_LEVEL = 1e-4
"""Scores avoid each other if chance would give so few ties with a probability below this."""
FILLED = 2 / 3
"""Among trading days, at least this share of the gaps are one step."""
FEWEST_DAILY_GAPS = 32
"""Scores can be taken for trading days only if there are this many gaps."""
MONTHS = 0.11
"""Months differ in length by up to this share."""


@dataclass(frozen=True)
class Grid:
    step: float
    origins: tuple[float, float] | None
    """The distance from the cutoff of one point on each side; None on an uneven grid."""
    thin: tuple[float, float]
    """On each side, the most rows that a thin score has."""
    rows_between: int
    """How many rows near the cutoff lie between the points."""
    left_out: Floats | None = None
    """The scores that the call dropped on purpose. A point that this has emptied is a hole."""


def are_points(scores: Floats, sizes: Ints, thin: float, step: float) -> Flags:
    """Flag which of a side's scores are an uneven grid's points, and not strays between them.

    Every full score is a point. A thin one is a point only if it looks like a tail's: not thin
    beside its neighbours, and with gaps to them that add up to at least a step.
    Otherwise a run of strays would fill a window with cells of a row or two.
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
    """One side's near scores, as ascending distances, with their sizes and their gaps."""

    def __init__(self, side: Side, both: Sides) -> None:
        reach = both.robust_sd + side.sign * both.middle
        count = max(FEWEST_NEAR, side.scores.searchsorted(reach))
        self.scores = side.scores[:count]
        self.sizes = side.group_sizes[:count]
        # The usual size is that of the median row's score. The two fullest scores may come from
        # sorting, so they are capped at the size of the third.
        ascending = np.sort(self.sizes)
        third_fullest = ascending[-3:][0]
        self.usual = median_by_rows(np.minimum(ascending, third_fullest))
        self.gaps = np.diff(self.scores)
        self.full_gaps = np.diff(self.scores[self.sizes > THIN * self.usual])

    def origin(self, step: float) -> float:
        """Find a point of the grid: the near score with the most rows at whole steps from it."""
        candidates = self.scores[:ORIGIN_CANDIDATES]
        steps = (self.scores[:FIRST_SCORES] - candidates[:, None]) / step  # candidates × scores
        rows = _is_whole(steps) @ self.sizes[:FIRST_SCORES]
        return float(candidates[rows.argmax()])

    def on_points(self, step: float) -> Flags:
        return _is_whole((self.scores - self.origin(step)) / step)


class _NearScores:
    """The scores within one robust SD of `Sides.middle`, and at least five on each side."""

    def __init__(self, sides: Sides) -> None:
        left, right = self._sides = [_NearSide(side, sides) for side in sides]
        self._full_sides = sides
        self._sizes = np.append(left.sizes, right.sizes)
        self._thin = THIN * left.usual, THIN * right.usual

        def both(first: Floats, second: Floats) -> Floats:
            # The gap across the cutoff is used only if there is no other. It may be a donut, or
            # the very sorting that is to be found.
            gaps = np.append(first, second)
            return gaps if len(gaps) else np.array([left.scores[0] + right.scores[0]])

        self._gaps = both(left.gaps, right.gaps)
        self._full_gaps = both(left.full_gaps, right.full_gaps)
        self._usual_gap = _quantile(self._full_gaps, 0.5)

    @property
    def is_tied(self) -> bool:
        """Whether many rows repeat a score, even without the two fullest, which may be sorting."""
        rest = np.sort(self._sizes)[:-2]
        return bool(rest.sum() - len(rest) >= MASS_POINT_SHARE * rest.sum())

    @property
    def is_series(self) -> bool:
        """Whether scores on even steps avoid each other, as dates do that have a row each.

        Rows that fell on the steps by chance would tie at least half as often as they lie one step
        apart. So a binomial test asks whether ties are clearly under a third of both together.
        """
        step = self._fitted_step(_quantile(self._gaps, SMALL_GAPS))
        if not step:
            return False
        ties = int(self._sizes.sum()) - len(self._sizes)
        adjoining = int(np.count_nonzero(self._gaps < 1.5 * step))
        return ties < adjoining and bool(bdtr(ties, ties + adjoining, 1 / 3) < SERIES_LEVEL)

    @property
    def are_cells(self) -> bool:
        """Whether most scores are evenly spaced and have one size, as in a table of aggregates."""
        if not all(len(side.full_gaps) for side in self._sides):
            return False
        misses = np.abs(self._full_gaps / self._usual_gap - 1)
        weekdays = len(misses) >= FEWEST_DAILY_GAPS and self._fitted_step(self._usual_gap)
        even = np.mean(misses <= MONTHS) >= (FILLED if weekdays else MOST)
        return bool(even and np.mean(self._sizes == np.median(self._sizes)) >= MOST)

    def grid(self) -> Grid | None:
        """Give the even or uneven grid that the near scores lie on, if there is one."""
        are_full = min(side.usual for side in self._sides) >= MANY_ROWS
        step = self._fitted_step(self._usual_gap) or self._fitted_step(_quantile(self._gaps, 0.5))
        if step:
            gaps = np.concatenate([np.diff(s.scores[s.on_points(step)]) for s in self._sides])
            unbroken = np.count_nonzero(gaps < 1.5 * step) >= NEARLY_ALL * len(gaps)
            # Gaps among full scores are part of the scale, as weekends are among trading days.
            uneven = self._if_uneven() if are_full and not unbroken else None
            return uneven or self._even(step)
        if not are_full and (step := self._fitted_step(_quantile(self._gaps, SMALL_GAPS))):
            # Most points are empty. If rows fell on them independently, most scores would have one
            # row. Scores with several rows each are then no grid.
            return self._even(step) if np.median(self._sizes) < 2 else None
        # No step fits. The grid may be uneven, if most gaps are within a factor of 2 of the median.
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
        """Give a grid for --ties grid, where `grid` finds none."""
        if step := self._fitted_step(float(self._gaps.min())):
            return self._even(step)
        if not self.is_tied:
            raise NotEstimableError(
                "The scores near the cutoff neither repeat nor lie in even steps, so "
                f"{as_typed(ties='grid')} has nothing to count.",
                "Drop it, or round the scores first.",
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

    def _fitted_step(self, step: float) -> float | None:
        """Refine a guess at the step. Give None unless nearly all rows lie on its points.

        The refined step is Σ gaps / Σ multiples, over the gaps that are whole multiples of it.
        """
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
    """Whether most of the right side's first gaps are near whole multiples of a small one.

    This cheap check rules out a series, such as dates, for almost every continuous score.
    """
    side = sides[1]
    gaps = np.sort(np.diff(side.distance[side.starts[: min(side.distinct, FIRST_SCORES)]]))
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
    # Each run of scores within the tolerance of one another moves to the first of them.
    firsts = [side.scores[is_new] for side, is_new in zip(sides, opens, strict=True)]
    targets = [first[is_new.cumsum() - 1] for first, is_new in zip(firsts, opens, strict=True)]
    widest = max((side.scores - to).max() for side, to in zip(sides, targets, strict=True))
    gaps = np.concatenate([np.diff(first) for first in firsts])
    # Many continuous scores lie that close by chance, so the moves must be tiny beside the gaps.
    if not len(gaps) or widest > SAME_STEP * np.median(gaps):
        return sides
    return Sides(
        replace(side, distance=np.repeat(target, np.diff(side.starts)))
        for side, target in zip(sides, targets, strict=True)
    )
