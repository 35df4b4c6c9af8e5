"""Units that stand in several rows with one score, as in a panel."""

from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.dependence.clusters import Clusters
from rdtest_cli.estimation.dependence.linear import Linear, Spread
from rdtest_cli.estimation.fits.local_fit import sum_of_squares
from rdtest_cli.estimation.sides import Side


@dataclass(frozen=True, kw_only=True)
class Units(Clusters):
    def spread(self, fit: Linear) -> Spread:
        found = super().spread(fit)
        return replace(found, df=found.effective)

    def _shares(self, side: Side, gains: Floats) -> tuple[Floats, Floats]:
        """A unit's rows are nearly copies, so their weights add before squaring."""
        shares = np.square(self.summed(side, gains))
        return shares.sum(axis=1), sum_of_squares(shares)
