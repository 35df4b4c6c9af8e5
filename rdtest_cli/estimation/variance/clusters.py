"""The variance of clustered rows: on each side apart, across the cutoff, or two ways."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rdtest_cli.arrays import Floats, Ints, blocks
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.fits.local_fit import LocalFit, sum_of_squares
from rdtest_cli.estimation.score.sides import Side
from rdtest_cli.estimation.variance.independent import Dependence, DesignEffect
from rdtest_cli.estimation.variance.leverage import corrected_sums
from rdtest_cli.estimation.variance.linear import JumpVariance, LinearFit
from rdtest_cli.estimation.variance.score_noise import shrinkage
from rdtest_cli.threads import share

ENOUGH_UNITS = 16
"""A selected window is widened until it holds so many units on each side."""
MOST_OF_A_SIDE = 2 / 3
"""No more than this share of a side's units is required, since the last ones may lie far out."""
TAIL = 6.0
"""Degrees of freedom are chosen to match the tail of t at this t², near which tests decide."""
# The table from which `_tail_df` interpolates.
_DF = np.geomspace(1e9, 1, 200)
_SHORTFALLS = TAIL - _DF * np.log1p(TAIL / _DF)


@dataclass(frozen=True, kw_only=True)
class Clusters(Dependence):
    """Clusters as in rdrobust: each side has its own variance, and the two are added."""

    by_neighbours: ClassVar[bool] = False

    of_row: Ints
    """Each row's cluster, as a code from 0, in the sample's order."""

    @property
    def units(self) -> Ints:
        return self.of_row

    @cached_property
    def codes(self) -> list[Ints]:
        """The clusters of each side's rows."""
        return [self.of_row.take(side.rows) for side in self.sides]

    @cached_property
    def _firsts(self) -> list[Ints]:
        """On each side, the rows at which a new cluster appears."""
        firsts = []
        for codes in self.codes:
            first = np.full(codes.max() + 1, len(codes))
            np.minimum.at(first, codes, np.arange(len(codes)))
            firsts.append(np.sort(first[first < len(codes)]))
        return firsts

    def units_among(self, side: Side, counts: Ints) -> Ints:
        return self._firsts[side.index].searchsorted(counts)

    def rows_to_hold(self, side: Side, units: int) -> int:
        return int(self._firsts[side.index][:units][-1]) + 1

    def independent_parts(self) -> int:
        return sum(map(len, self._firsts))

    def summed(self, side: Side, by_row: Floats, least: int = 0) -> Floats:
        """Add up d × rows within the clusters: d × clusters, padded with zeros to `least`."""
        codes = self.codes[side.index][: by_row.shape[1]]
        return np.array([np.bincount(codes, row, least) for row in by_row], dtype=np.float64)

    def coefficient_influence(self, fit: LocalFit, loadings: Floats) -> Floats:
        """Give each cluster's Σ W e, with the fit's own residuals e, as d × clusters.

        For m observations in G clusters, it is scaled by √((m − 1)/(m − order − 1) · G/(G − 1)).
        """
        rows = fit.observations
        clusters = self.units_among(fit.side, fit.counts)
        self.require_units(fit)
        by_row = np.empty((len(fit.coefficients), fit.width))
        for block in blocks(fit.width, len(by_row)):
            np.multiply(loadings[:, block], fit.residuals(block), out=by_row[:, block])
        correction = (rows - 1) / (rows - fit.order - 1) * clusters / (clusters - 1)
        sums = self.summed(fit.side, by_row)
        sums *= np.sqrt(correction)[:, None]
        return sums

    def pilot_variance(self, fit: LocalFit, power: int) -> Floats:
        return sum_of_squares(self.coefficient_influence(fit, fit.loadings(power)))

    def _loading_moments(self, side: Side, loadings: Floats) -> tuple[Floats, Floats]:
        """Give Σ s and Σ s² over the clusters, where s is a cluster's Σ W². This overwrites W."""
        shares = self.summed(side, side.per_observation(np.square(loadings, out=loadings)))
        return shares.sum(axis=1), sum_of_squares(shares)

    def variance_of(self, effects: Sequence[Floats]) -> float:
        return float(np.square(self.influence_of(effects)[0]).sum())

    def influence_of(self, effects: Sequence[Floats]) -> list[Floats]:
        """Centre the effects at their mean, and add them within clusters across the cutoff."""
        sizes, sums = np.zeros((2, max(codes.max() for codes in self.codes) + 1))
        for side, codes, effect in zip(self.sides, self.codes, effects, strict=True):
            sizes += np.bincount(codes, side.frequency, len(sizes))
            sums += np.bincount(codes[: len(effect)], side.counted(effect), len(sizes))
        return [sums - sizes * (sums.sum() / sizes.sum())]

    def aligned(self, influence: Sequence[Floats]) -> list[Floats]:
        return list(influence)

    def links_of_columns(self, links: Ints) -> list[Ints]:
        of_cluster = np.zeros(self.of_row.max() + 1, dtype=np.intp)
        of_cluster[self.of_row] = links
        if self.spans_cutoff:
            return [of_cluster]
        return [2 * of_cluster, 2 * of_cluster + 1]  # a cluster's two sides count as two units


@dataclass(frozen=True, kw_only=True)
class Units(Clusters):
    """Clusters whose rows count together across the cutoff, with the leverage correction CR2.

    Bandwidths are still selected with rdrobust's variance, so that they equal its own.
    """

    spans_cutoff: ClassVar[bool] = True

    enough: int = ENOUGH_UNITS

    def least_bandwidth(self, side: Side) -> float:
        wanted = min(self.enough, int(MOST_OF_A_SIDE * len(self._firsts[side.index])))
        return side.just_beyond(self.rows_to_hold(side, wanted)) if wanted > 2 else 0.0

    def _sampling_variance(self, fit: LinearFit) -> JumpVariance:
        count = int(self.of_row.max()) + 1

        def squared_loadings(index: int) -> Floats:
            return np.square(self.summed(self.sides[index], fit.loadings(index), count))

        def influence_on(column: int) -> Floats:
            total = np.zeros(count)
            for regression in fit.regressions(column):
                both = zip(self.codes, regression.counts, strict=True)
                units = np.concatenate([codes[:rows] for codes, rows in both])
                total += corrected_sums(regression, units, count)
            return total

        # Degrees of freedom are for the worst case: on each side, a unit's rows are copies.
        # Its share of the variance then goes with (Σ W on the left)² + (Σ W on the right)².
        shares = np.add(*share(squared_loadings, (0, 1), self._threads))
        totals = shares.sum(axis=1)
        df = _tail_df(shares / totals[:, None])
        influence = np.array([*share(influence_on, range(len(df)), self._threads)])
        residual_sd = np.sqrt(sum_of_squares(influence) / totals)
        return JumpVariance([influence], np.array([residual_sd, residual_sd]), df, df)

    def design_effect(self, effects: Sequence[Floats]) -> DesignEffect:
        """Give the units' variance over that of independent rows, and the df of that ratio.

        The ratio is at least 1. A smaller one may be chance among a few clusters, or come from
        clusters that are balanced across the cutoff.
        """
        independent = self.variance_if_independent(effects)
        if self.holds_scores or not independent:
            return DesignEffect()
        factor = max(1.0, self.variance_of(effects) / independent)
        # Degrees of freedom are for the worst case, in which all of a unit's rows pull one way.
        count = int(self.of_row.max()) + 1

        def absolute_sums(side: Side, effect: Floats) -> Floats:
            return self.summed(side, np.abs(side.counted(effect))[None], count)

        sums = np.add(*map(absolute_sums, self.sides, effects))
        df = float(_tail_df(np.square(sums) / sum_of_squares(sums))[0])
        return DesignEffect(factor, shrinkage(factor, df)[1])


@dataclass(frozen=True, kw_only=True)
class CrossedUnits(Units):
    """Units with clusters that cut across them, as years do in a panel.

    Two-way clustering (Cameron, Gelbach and Miller 2011) gives V(units) + V(clusters) − V(cells),
    where a cell is a unit's rows in one cluster. The last two terms count only if their difference
    is positive.
    """

    clusters: Ints
    cells: Ints

    @cached_property
    def _other_ways(self) -> list[Units]:
        return [Units(sides=self.sides, of_row=codes) for codes in (self.clusters, self.cells)]

    def _sampling_variance(self, fit: LinearFit) -> JumpVariance:
        """Scale the units' variance by 1 + a, where a = max(V(clusters) − V(cells), 0) / V(units).

        The df solve (1 + a)²/df = 1/df(units) + a(1 + a)/df(clusters), and are at most the units'.
        """
        units = super()._sampling_variance(fit)
        clusters, cells = (way._sampling_variance(fit) for way in self._other_ways)
        variance = np.where(units.sampling_variances, units.sampling_variances, np.inf)
        added = np.maximum(clusters.sampling_variances - cells.sampling_variances, 0) / variance
        df = (1 + added) ** 2 / (1 / units.df + added * (1 + added) / clusters.df)
        df = np.minimum(df, units.df)
        influence = [part * np.sqrt(1 + added)[:, None] for part in units.influence]
        return replace(units, influence=influence, effective_rows=df, df=df)

    def variance_of(self, effects: Sequence[Floats]) -> float:
        return super().variance_of(effects) + self.added_by_clusters(effects)

    def added_by_clusters(self, effects: Sequence[Floats]) -> float:
        by_clusters, by_cells = (way.variance_of(effects) for way in self._other_ways)
        return max(by_clusters - by_cells, 0)


def _tail_df(shares: Floats) -> Floats:
    """Give the df that solve df · log(1 + TAIL/df) = Σ log(1 + TAIL · share), for each jump.

    `shares` is jumps × units, and each of its rows adds up to 1. With these df, χ²/df and
    Σ share · χ²₁ have the same Laplace transform at TAIL/2, which matches the tail of t.
    Satterthwaite's 1/Σ share² matches the variance instead, and is too cautious where a few units
    have most of the weight.
    """
    shortfalls = TAIL - np.log1p(TAIL * shares).sum(axis=1)
    df: Floats = np.exp(np.interp(np.log(shortfalls), np.log(_SHORTFALLS), np.log(_DF)))
    return df
