"""Units whose rows are taken together on both sides of the cutoff, with a leverage correction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.dependence.clusters import Clusters
from rdtest_cli.estimation.dependence.leverage import corrected_sums
from rdtest_cli.estimation.dependence.linear import Linear, Spread
from rdtest_cli.estimation.dependence.rows import Dependence, DesignEffect
from rdtest_cli.estimation.fits.local_fit import sum_of_squares
from rdtest_cli.estimation.sides import Side
from rdtest_cli.estimation.ties.regression import trust, trusted_df
from rdtest_cli.threads import share

ENOUGH_UNITS = 16
MOST_OF_A_SIDE = 2 / 3
"""A window is never widened for a side's last units, which may lie far away."""
TAIL = 6.0
"""About the t² at which tests decide."""
_DF = np.geomspace(1e9, 1, 200)
_SHORTFALLS = TAIL - _DF * np.log1p(TAIL / _DF)


@dataclass(frozen=True, kw_only=True)
class Units(Clusters):
    """Bandwidths are still selected with rdrobust's variance, so that they equal its own."""

    spans_cutoff: ClassVar[bool] = True

    enough: int = ENOUGH_UNITS

    def narrowest(self, side: Side) -> float:
        wanted = min(self.enough, int(MOST_OF_A_SIDE * len(self._firsts[side.index])))
        return side.just_beyond(self.rows_to_hold(side, wanted)) if wanted > 2 else 0.0

    def _from_rows(self, fit: Linear) -> Spread:
        count = int(self.of_row.max()) + 1

        def total_gains(index: int) -> Floats:
            gains, side = fit.gains(index), self.sides[index]
            return np.square(self.summed(side, gains, count))

        def influence_on(column: int) -> Floats:
            total = np.zeros(count)
            for regression in fit.regressions(column):
                both = zip(self.codes, regression.counts, strict=True)
                codes = np.concatenate([own[:rows] for own, rows in both])
                total += corrected_sums(regression, codes, count)
            return total

        # Degrees of freedom are for the worst case: on each side, a unit's rows are copies.
        shares = np.add(*share(total_gains, (0, 1), self._at_once))
        totals = shares.sum(axis=1)
        df = _freedom(shares / totals[:, None])
        influence = np.array([*share(influence_on, range(len(df)), self._at_once)])
        typical = np.sqrt(sum_of_squares(influence) / totals)
        return Spread([influence], np.array([typical, typical]), df, df, [None] * len(df))

    def design_effect(self, effects: Sequence[Floats]) -> DesignEffect:
        """It is at least 1: a few clusters may agree by chance, and balanced ones always do."""
        alone = Dependence.of_effects(self, effects)[0]
        if self.holds_scores or not alone:
            return DesignEffect()
        factor = max(1.0, self.of_effects(effects)[0] / alone)
        df = self.freedom_of(effects)
        return DesignEffect(factor, trusted_df(df, trust(factor, df)))

    def freedom_of(self, effects: Sequence[Floats]) -> float:
        """For the worst case, in which all of a unit's rows pull the same way."""
        count = int(self.of_row.max()) + 1
        both = zip(self.sides, effects, strict=True)
        sums = np.add(*(self.summed(s, np.abs(s.counted(own))[None], count) for s, own in both))
        return float(_freedom(np.square(sums) / sum_of_squares(sums))[0])


def _freedom(shares: Floats) -> Floats:
    """The df of the χ²/df whose Laplace transform at TAIL/2 is that of Σ share · χ²₁.

    That matches the tail of t. Satterthwaite's (Σ share²)⁻¹ matches the variance, and is too
    cautious where a few units have most of the weight.
    """
    shortfalls = TAIL - np.log1p(TAIL * shares).sum(axis=1)
    df: Floats = np.exp(np.interp(np.log(shortfalls), np.log(_SHORTFALLS), np.log(_DF)))
    return df
