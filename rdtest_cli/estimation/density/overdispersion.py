"""How much more the cells' counts vary than sampling makes them, and whether heaps recur.

A *heap* is a cell that is fuller than a smooth curve predicts, as round numbers are. A cell's
*place* is its index among the grid's points, which rises by 1 with each step along the score.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import lcm

import numpy as np
from scipy.special import fdtrc

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.estimates import BinResiduals, ScoreNoise
from rdtest_cli.estimation.fits.regression import block_diagonal, cubic, fit_counts
from rdtest_cli.estimation.score.cells import Cells, binned, cells_in_bin, wide_window
from rdtest_cli.estimation.variance.independent import DesignEffect
from rdtest_cli.estimation.variance.score_noise import shrinkage

PERIODS = range(2, 13)
"""Cycles of these lengths, in steps, are looked for."""
CYCLE_LEVEL = 0.001
"""A cycle is found if the p-value of its F-test is below this."""
ROUND_PERIODS = (5, 10, 12, 20, 25, 50, 100)
"""Heaps this many steps apart are looked for, where one would fall on a side's first cell."""
HEAP_LEVEL = 0.003
"""Such heaps are found if the p-value of their F-test is below this."""
FEWEST_SPARE = 6
"""A pattern is tested only if it leaves this many residual degrees of freedom."""
MOST_PATTERNS = 3
CERTAIN_ROWS = 20
"""If this many rows were expected in a run of empty cells, they are not empty by chance."""


@dataclass(frozen=True)
class Pattern:
    """A way in which the counts repeat every `period` steps.

    Without a `place` it is a cycle, in which each place modulo the period has its own factor. With
    one, only that place modulo the period has heaps. Heaps on a cell next to the cutoff look most
    like sorting, so they get this sharper test of a single factor.
    """

    period: int
    place: int | None = None

    def indicators(self, places: Ints) -> Floats:
        """Give places × terms dummies: period − 1 columns for a cycle, and one for heaps."""
        marked = np.arange(1, self.period) if self.place is None else [self.place % self.period]
        return np.equal.outer(places % self.period, marked).astype(np.float64)


def _indicators(patterns: Sequence[Pattern], places: Ints) -> Floats:
    return np.hstack([np.zeros((len(places), 0)), *(p.indicators(places) for p in patterns)])


@dataclass(frozen=True)
class RecurringHeaps:
    """A Poisson fit of the counts, in which patterns multiply a smooth curve."""

    patterns: Sequence[Pattern]
    coefficients: Floats
    """The log factor of each of the patterns' dummies."""
    places: Ints
    """The places of the cells that were fitted."""
    means: Floats
    """The fitted count at each of those places."""
    influence: Floats
    """Coefficients × places: how far a further row at a place moves each coefficient."""

    @property
    def period(self) -> int:
        return lcm(*(pattern.period for pattern in self.patterns))

    def indicators(self, places: Ints) -> Floats:
        return _indicators(self.patterns, places)

    def log_factors(self, places: Ints) -> Floats:
        """Give the logs of the places' factors, which average 1 over a period."""
        usual = np.exp(self.indicators(np.arange(self.period)) @ self.coefficients).mean()
        logs: Floats = self.indicators(places) @ self.coefficients - np.log(usual)
        return logs

    def add_to(self, variance: float, places: Ints, loadings: Floats, sensitivity: Floats) -> float:
        """Add the error of this fit to the variance of an estimate that shares some of its cells.

        That estimate's cells are at `places`. A further row in one moves it directly, by that entry
        of `loadings`. The row also moves the heaps' factors, and a rise in their logs lowers the
        estimate by `sensitivity`. So the variance grows by Σ ((direct + indirect)² − direct²) ·
        means. That may be negative, and the result is at least half of `variance`.
        """
        indirect = -sensitivity @ self.indicators(places) @ self.influence
        _, in_window, in_heaps = np.intersect1d(places, self.places, return_indices=True)
        direct = np.zeros(len(indirect))
        direct[in_heaps] = loadings[in_window]
        added = float((indirect * (indirect + 2 * direct)) @ self.means)
        return max(variance / 2, variance + added)


NO_HEAPS = RecurringHeaps((), np.zeros(0), np.zeros(0, np.intp), np.zeros(0), np.zeros((0, 0)))


@dataclass(frozen=True)
class Overdispersion:
    """How far the counts scatter about a smooth curve and any recurring heaps."""

    dispersion: float = 1.0
    """The counts' variance over that of sampling alone."""
    df: int = 0
    level: float = 1.0
    """The mean count of the cells that it was measured in."""
    heaps: RecurringHeaps = NO_HEAPS
    residuals: BinResiduals | None = None
    has_vacancy: bool = False
    """Whether one side's first cells are all but empty."""

    def excess(self, units: DesignEffect, variance: float, mean_count: float = 0.0) -> ScoreNoise:
        """Give what overdispersion adds to a `variance` that already has the units' design effect.

        That is variance · w · growth · (φ − 1), where φ is the dispersion over the design effect
        and w its shrinkage weight. `mean_count` is that of the cells which the estimate rests on.
        """
        dispersion = self.dispersion / units.factor
        weight, df = shrinkage(dispersion, self.df)
        # Noise in the cells' chances gives an excess in proportion to the counts, while rows that
        # come in groups give a constant one. The square root lies between the two.
        growth = max(1.0, mean_count / (self.level or 1)) ** 0.5
        added = variance * weight * growth * (dispersion - 1)
        return ScoreNoise(added, min(df, units.df), self.residuals)


class _WideWindow:
    """A least squares fit of the counts' roots on a cubic for each side, and on the `patterns`.

    It takes `count` cells of each side, after the `skipped` ones. Arrays have a row for each cell,
    with the left side first.
    """

    def __init__(
        self, cells: Cells, count: int, skipped: tuple[int, int], patterns: Sequence[Pattern]
    ) -> None:
        parts = [slice(first, first + count) for first in skipped]
        self._patterns = patterns
        self._counts = np.concatenate([cells.counts[side][parts[side]] for side in (0, 1)])
        places = [cells.places(side)[parts[side]] for side in (0, 1)]
        self._scores = np.concatenate([cells.scores[side][parts[side]] for side in (0, 1)])
        self._places = np.concatenate(places)
        left, right = (cubic(side.astype(np.float64)) for side in places)
        self._cubics = block_diagonal(left, right)
        self._left_cells = len(left)
        self._basis = np.hstack([_indicators(patterns, self._places), self._cubics])
        self._span = _orthonormal(self._basis)
        self._df = len(self._places) - self._span.shape[1]
        self._residuals = self._residualized(_roots(self._counts))

    def _residualized(self, columns: Floats) -> Floats:
        """Give the columns' residuals from the basis."""
        return columns - self._span @ (self._span.T @ columns)

    def p_over_level(self, pattern: Pattern) -> float:
        """Give the p-value of a further pattern's F-test, over the level that it must meet.

        So the pattern is found if the result is below 1. It is infinite if the window is too short
        for the test, or if the supposed heaps are dips.
        """
        indicators = pattern.indicators(self._places)
        # Heaps must occur twice, and a cycle about four times.
        fewest = 2 if pattern.place is not None else 4 * (pattern.period - 1)
        if indicators.sum() < fewest:
            return np.inf
        added = _orthonormal(self._residualized(indicators))
        terms = added.shape[1]
        explained = float(np.square(self._residuals @ added).sum())
        spare = self._df - terms
        if not terms or spare < FEWEST_SPARE:
            return np.inf
        # Sampling alone gives a residual variance of 1. The floor keeps tiny wiggles in far
        # smoother counts, such as made-up ones, from passing for heaps.
        noise = max((self._residuals @ self._residuals - explained) / spare, 0.5)
        p_value = float(fdtrc(terms, spare, explained / terms / noise))
        if pattern.place is None:
            return p_value / CYCLE_LEVEL
        are_fuller = self._residuals @ indicators[:, 0] > 0
        return p_value / HEAP_LEVEL if are_fuller else np.inf

    def overdispersion(self, merged: int) -> Overdispersion:
        """Measure the dispersion, Σ residuals²/df, among bins of `merged` cells each.

        With heaps, the residuals are Pearson's from a Poisson fit. Without, they are those of the
        counts' roots from the cubics.
        """

        def by_bin(by_cell: Floats) -> Floats:
            sides = np.split(by_cell, [self._left_cells])
            return np.concatenate([binned(side, merged) for side in sides])

        counts = by_bin(self._counts)
        span = _orthonormal(by_bin(self._cubics))
        pattern_terms = self._span.shape[1] - span.shape[1]
        df = len(counts) - span.shape[1] - pattern_terms // merged
        if df < 1:
            return Overdispersion()
        heaps = self._heaps() if self._patterns else NO_HEAPS
        if heaps.patterns:
            means = by_bin(heaps.means)
            residuals = (counts - means) / np.sqrt(means)
        else:
            residuals = _roots(counts) - span @ (_roots(counts) @ span)
        by_score = BinResiduals(by_bin(self._scores) / merged, residuals)
        dispersion = float(residuals @ residuals) / df
        return Overdispersion(dispersion, df, float(self._counts.mean()), heaps, by_score)

    def _heaps(self) -> RecurringHeaps:
        """Fit the patterns' factors by Poisson regression, with the influence (X′MX)⁻¹X′."""
        basis = self._basis
        dummies = slice(_indicators(self._patterns, self._places).shape[1])
        coefficients = fit_counts(basis, np.maximum(self._counts, 1e-3))
        means = np.exp(basis @ coefficients)
        covariance = np.linalg.pinv((basis.T * means) @ basis, 1e-12, hermitian=True)
        influence = covariance[dummies] @ basis.T
        return RecurringHeaps(self._patterns, coefficients[dummies], self._places, means, influence)


def _roots(counts: Floats) -> Floats:
    """Take Anscombe's roots, which have variance 1 under sampling alone."""
    return 2 * np.sqrt(counts + 3 / 8)


def _orthonormal(columns: Floats) -> Floats:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    spanning: Floats = vectors[:, sizes > 1e-7]
    return spanning


def vacant_bins(cells: Cells, side: int, merged: int = 1) -> int:
    """Count the empty bins at the start of side 0 or 1, or give 0 if they may be empty by chance.

    A bin is `merged` cells. On a grid, one with no more rows than thin scores have counts as empty.
    """
    here, other = (binned(cells.counts[k], merged) for k in (side, 1 - side))
    filled = here > (merged * cells.grid.thin[side] if cells.grid else 0)
    if not (filled.any() and len(other)):
        return 0
    empty = int(filled.argmax())
    expected_in_bin = min(np.median(here[empty : empty + 3]), np.median(other[:3]))
    return empty if expected_in_bin * empty >= CERTAIN_ROWS else 0


def overdispersion(cells: Cells, pairs: int) -> Overdispersion:
    """Find any recurring heaps, and measure the overdispersion, for a window of `pairs` pairs.

    Each side's vacant bins and the next one are left out, so that sorting does not count as noise.
    """
    cells = cells.bridged()
    merged = cells_in_bin(pairs)
    vacant = vacant_bins(cells, 0, merged), vacant_bins(cells, 1, merged)
    skipped = merged * (vacant[0] + 1), merged * (vacant[1] + 1)
    patterns: list[Pattern] = []
    windows: dict[int, _WideWindow] = {}

    def window(*more: Pattern) -> _WideWindow:
        """Give a window that spans over two periods of the patterns found, and of any `more`."""
        longest = max((pattern.period for pattern in [*patterns, *more]), default=1)
        count = max(wide_window(pairs), 2 * longest + 2)
        if count not in windows:
            windows[count] = _WideWindow(cells, count, skipped, tuple(patterns))
        return windows[count]

    def candidates() -> Iterator[Pattern]:
        yield from map(Pattern, PERIODS)
        for period in ROUND_PERIODS:
            if 2 * period < sum(map(len, cells.counts)):
                yield from (Pattern(period, place) for place in cells.firsts)

    # Patterns are added one at a time, since heaps at tens may come on top of those at fives.
    for _ in range(MOST_PATTERNS if cells.grid else 0):
        ratios = {pattern: window(pattern).p_over_level(pattern) for pattern in candidates()}
        best = min(ratios, key=ratios.__getitem__)
        if ratios[best] >= 1:
            break
        patterns.append(best)
        windows.clear()
    return replace(window().overdispersion(merged), has_vacancy=any(vacant))
