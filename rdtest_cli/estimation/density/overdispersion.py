"""How much more the cells' counts vary than sampling makes them, and whether heaps recur."""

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
ROUND_PERIODS = (5, 10, 12, 20, 25, 50, 100)
CYCLE_LEVEL, HEAP_LEVEL = 0.001, 0.003
FEWEST_SPARE = 6
MOST_PATTERNS = 3
CERTAIN_ROWS = 20
"""Cells in which this many rows were due are not empty by chance."""


@dataclass(frozen=True)
class Pattern:
    """A cycle, in which each place modulo the period has its own factor; or one place's heaps.

    Heaps on a cell next to the cutoff look most like sorting, so they get a sharper test.
    """

    period: int
    place: int | None = None

    def indicators(self, places: Ints) -> Floats:
        marked = np.arange(1, self.period) if self.place is None else [self.place % self.period]
        return np.equal.outer(places % self.period, marked).astype(np.float64)


def _indicators(patterns: Sequence[Pattern], places: Ints) -> Floats:
    return np.hstack([np.zeros((len(places), 0)), *(p.indicators(places) for p in patterns)])


@dataclass(frozen=True)
class RecurringHeaps:
    """A Poisson fit of the counts, in which patterns multiply a smooth curve."""

    patterns: Sequence[Pattern]
    coefficients: Floats
    places: Ints
    means: Floats
    influence: Floats
    """How each coefficient answers to a further row at each of the places."""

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

        A further row at the places moves that estimate by `loadings`. It also moves the heaps'
        factors, and a rise in their logs lowers the estimate by `sensitivity`.
        """
        indirect = -sensitivity @ self.indicators(places) @ self.influence
        _, in_window, in_heaps = np.intersect1d(places, self.places, return_indices=True)
        direct = np.zeros(len(indirect))
        direct[in_heaps] = loadings[in_window]
        return max(
            variance / 2, variance + float((indirect * (indirect + 2 * direct)) @ self.means)
        )


NO_HEAPS = RecurringHeaps((), np.zeros(0), np.zeros(0, np.intp), np.zeros(0), np.zeros((0, 0)))


@dataclass(frozen=True)
class Overdispersion:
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
        """What the overdispersion adds to a variance that has the units' design effect in it."""
        dispersion = self.dispersion / units.factor
        weight, df = shrinkage(dispersion, self.df)
        # It grows with the counts if it is noise in the chances, and not if rows come in groups.
        growth = max(1.0, mean_count / (self.level or 1)) ** 0.5
        added = variance * weight * growth * (dispersion - 1)
        return ScoreNoise(added, min(df, units.df), self.residuals)


class _WideWindow:
    """The cells of a wide window, less a cubic for each side and the patterns already found."""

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
        self._cubics, self._split = block_diagonal(left, right), len(left)
        self._basis = np.hstack([_indicators(patterns, self._places), self._cubics])
        self._span = _orthonormal(self._basis)
        self._df = len(self._places) - self._span.shape[1]
        self._residuals = self._rest(_roots(self._counts))

    def _rest(self, columns: Floats) -> Floats:
        return columns - self._span @ (self._span.T @ columns)

    def evidence(self, pattern: Pattern) -> float:
        """The p-value of the pattern's F-test over the level that it must meet."""
        indicators = pattern.indicators(self._places)
        fewest = 2 if pattern.place is not None else 4 * (pattern.period - 1)
        if indicators.sum() < fewest:
            return np.inf
        added = _orthonormal(self._rest(indicators))
        terms, gain = added.shape[1], float(np.square(self._residuals @ added).sum())
        spare = self._df - terms
        if not terms or spare < FEWEST_SPARE:
            return np.inf
        # Counts that are smoother than sampling makes them, as made-up ones are, have no heaps.
        noise = max((self._residuals @ self._residuals - gain) / spare, 0.5)
        p_value = float(fdtrc(terms, spare, gain / terms / noise))
        if pattern.place is None:
            return p_value / CYCLE_LEVEL
        return p_value / HEAP_LEVEL if self._residuals @ indicators[:, 0] > 0 else np.inf

    def overdispersion(self, merged: int) -> Overdispersion:
        """Measure it among bins of so many cells."""

        def by_bin(by_cell: Floats) -> Floats:
            sides = np.split(by_cell, [self._split])
            return np.concatenate([binned(side, merged) for side in sides])

        counts, span = by_bin(self._counts), _orthonormal(by_bin(self._cubics))
        df = len(counts) - span.shape[1] - (self._span.shape[1] - span.shape[1]) // merged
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
        basis, first = self._basis, slice(_indicators(self._patterns, self._places).shape[1])
        coefficients = fit_counts(basis, np.maximum(self._counts, 1e-3))
        means = np.exp(basis @ coefficients)
        influence = np.linalg.pinv(basis.T * means @ basis, 1e-12, hermitian=True)[first] @ basis.T
        return RecurringHeaps(self._patterns, coefficients[first], self._places, means, influence)


def _roots(counts: Floats) -> Floats:
    """Take Anscombe's roots, which have variance 1 under sampling alone."""
    return 2 * np.sqrt(counts + 3 / 8)


def _orthonormal(columns: Floats) -> Floats:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    spanning: Floats = vectors[:, sizes > 1e-7]
    return spanning


def vacant_bins(cells: Cells, side: int, merged: int = 1) -> int:
    """How many of a side's first bins are all but empty, if that cannot be chance."""
    here, other = (binned(cells.counts[k], merged) for k in (side, 1 - side))
    filled = here > (merged * cells.grid.thin[side] if cells.grid else 0)
    if not (filled.any() and len(other)):
        return 0
    empty = int(filled.argmax())
    due = min(np.median(here[empty : empty + 3]), np.median(other[:3])) * empty
    return empty if due >= CERTAIN_ROWS else 0


def overdispersion(cells: Cells, pairs: int) -> Overdispersion:
    """Measure it beyond each side's first bin that has rows, so that bunching is not noise."""
    cells, merged = cells.bridged(), cells_in_bin(pairs)
    vacant = vacant_bins(cells, 0, merged), vacant_bins(cells, 1, merged)
    skipped = merged * (vacant[0] + 1), merged * (vacant[1] + 1)
    patterns: list[Pattern] = []
    windows: dict[int, _WideWindow] = {}

    def window(*more: Pattern) -> _WideWindow:
        count = max(wide_window(pairs), *(2 * p.period + 2 for p in [Pattern(1), *patterns, *more]))
        if count not in windows:
            windows[count] = _WideWindow(cells, count, skipped, tuple(patterns))
        return windows[count]

    def candidates() -> Iterator[Pattern]:
        yield from map(Pattern, PERIODS)
        for period in ROUND_PERIODS:
            if 2 * period < sum(map(len, cells.counts)):
                yield from (Pattern(period, place) for place in cells.firsts)

    # Heaps at tens may come on top of those at fives.
    for _ in range(MOST_PATTERNS if cells.grid else 0):
        evidence = {pattern: window(pattern).evidence(pattern) for pattern in candidates()}
        best = min(evidence, key=evidence.__getitem__)
        if evidence[best] >= 1:
            break
        patterns.append(best)
        windows.clear()
    return replace(window().overdispersion(merged), has_vacancy=any(vacant))
