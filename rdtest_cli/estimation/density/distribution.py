"""The density as the slope of the empirical distribution (Cattaneo, Jansson and Ma 2020)."""

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.fits.kernels import Kernel
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.neighbours import Neighbours
from rdtest_cli.estimation.fits.responses import Responses
from rdtest_cli.estimation.sides import Side

DENSITY = "density"


class Distribution:
    """The empirical distribution F on one side, signed so that it rises away from the cutoff.

    Its slope in the distance is then the density on either side.
    """

    def __init__(self, side: Side, total_rows: int) -> None:
        self.side = side
        self._total_rows = total_rows
        # F counts the rows at or below a score: up to a group's far end on the right, and from
        # its near end on the left.
        ranks = side.for_each_row(side.starts[1:] if side.sign > 0 else side.starts[:-1], len(side))
        unweighted = Side(side.sign, side.distance, side.rows)
        self._responses = Responses(
            [DENSITY], ranks[None, :] / (total_rows - 1), Neighbours(unweighted, 0)
        )

    def fit(self, kernel: Kernel, order: int, bandwidth: float) -> LocalFit:
        return LocalFit(self._responses, kernel, order, np.array([bandwidth]))

    def jackknife(self, fit: LocalFit) -> Floats:
        """Each row's effect on the slope in u: the weights of the rows above it, added.

        Tied rows all take the value of the lowest-ranked. The weights sum to zero, so rows outside
        the window, and on the other side, have no effect.
        """
        side = self.side
        nearer = np.concatenate([[0.0], fit.weights(1)[0].cumsum()])
        stops = side.starts[:-1] + 1 if side.sign > 0 else side.starts[1:] - 1
        effects: Floats = -nearer[side.for_each_row(stops, fit.width)] / (self._total_rows - 1)
        return effects
