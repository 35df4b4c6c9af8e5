"""Clusters whose rows are taken together across the cutoff, with the leverage correction CR2."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.fits.local_fit import sum_of_squares
from rdtest_cli.estimation.score.sides import Side
from rdtest_cli.estimation.variance.clusters import Clusters
from rdtest_cli.estimation.variance.independent import DesignEffect
from rdtest_cli.estimation.variance.leverage import corrected_sums
from rdtest_cli.estimation.variance.linear import JumpVariance, LinearFit
from rdtest_cli.estimation.variance.shrinkage import shrinkage_weight, shrunk_df
from rdtest_cli.threads import share

ENOUGH_UNITS, MOST_OF_A_SIDE = 16, 2 / 3
"""A window is widened to hold so many units, but never for a side's last, which may lie far out."""
TAIL = 6.0
"""Tests decide near this t²."""
_DF = np.geomspace(1e9, 1, 200)
_SHORTFALLS = TAIL - _DF * np.log1p(TAIL / _DF)


@dataclass(frozen=True, kw_only=True)
class Units(Clusters):
    """Bandwidths are still selected with rdrobust's variance, so that they equal its own."""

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
        shares = np.add(*share(squared_loadings, (0, 1), self._threads))
        totals = shares.sum(axis=1)
        df = _tail_df(shares / totals[:, None])
        influence = np.array([*share(influence_on, range(len(df)), self._threads)])
        residual_sd = np.sqrt(sum_of_squares(influence) / totals)
        return JumpVariance([influence], np.array([residual_sd, residual_sd]), df, df, ())

    def design_effect(self, effects: Sequence[Floats]) -> DesignEffect:
        """The effect is at least 1: a few clusters may agree by chance, and balanced ones do."""
        independent = self.variance_if_independent(effects)
        if self.holds_scores or not independent:
            return DesignEffect()
        factor = max(1.0, self.variance_of(effects)[0] / independent)
        # Degrees of freedom are for the worst case, in which all of a unit's rows pull one way.
        count, both = int(self.of_row.max()) + 1, zip(self.sides, effects, strict=True)
        sums = np.add(*(self.summed(s, np.abs(s.counted(e))[None], count) for s, e in both))
        df = float(_tail_df(np.square(sums) / sum_of_squares(sums))[0])
        return DesignEffect(factor, shrunk_df(df, shrinkage_weight(factor, df)))


@dataclass(frozen=True, kw_only=True)
class CrossedUnits(Units):
    """Units with clusters that cut across them, as years do in a panel.

    Two-way clustering (Cameron, Gelbach and Miller 2011) gives V(units) + V(clusters) − V(cells),
    where a cell is a unit's rows in one cluster. The last two terms count only if they add to it.
    """

    clusters: Ints
    cells: Ints

    @cached_property
    def _other_ways(self) -> list[Units]:
        return [Units(sides=self.sides, of_row=codes) for codes in (self.clusters, self.cells)]

    def _sampling_variance(self, fit: LinearFit) -> JumpVariance:
        units = super()._sampling_variance(fit)
        clusters, cells = (way._sampling_variance(fit) for way in self._other_ways)
        variance = np.where(units.sampling_variances, units.sampling_variances, np.inf)
        added = np.maximum(clusters.sampling_variances - cells.sampling_variances, 0) / variance
        df = (1 + added) ** 2 / (1 / units.df + added * (1 + added) / clusters.df)
        df = np.minimum(df, units.df)
        influence = [part * np.sqrt(1 + added)[:, None] for part in units.influence]
        return replace(units, influence=influence, effective_rows=df, df=df)

    def variance_of(self, effects: Sequence[Floats]) -> tuple[float, list[Floats]]:
        variance, influence = super().variance_of(effects)
        return variance + self.added_by_clusters(effects), influence

    def added_by_clusters(self, effects: Sequence[Floats]) -> float:
        by_clusters, by_cells = (way.variance_of(effects)[0] for way in self._other_ways)
        return max(by_clusters - by_cells, 0)


def _tail_df(shares: Floats) -> Floats:
    """The df of the χ²/df whose Laplace transform at TAIL/2 is that of Σ share · χ²₁.

    That matches the tail of t. Satterthwaite's (Σ share²)⁻¹ matches the variance, and is too
    cautious where a few units have most of the weight.
    """
    shortfalls = TAIL - np.log1p(TAIL * shares).sum(axis=1)
    df: Floats = np.exp(np.interp(np.log(shortfalls), np.log(_SHORTFALLS), np.log(_DF)))
    return df
