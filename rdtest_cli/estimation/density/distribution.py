"""The density as the slope of the empirical distribution (Cattaneo, Jansson and Ma 2020)."""

from dataclasses import replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.estimates import DENSITY
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.neighbours import Neighbours
from rdtest_cli.estimation.fits.power_sums import Responses
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.sides import Side


class Distribution:
    """The empirical distribution F on one side, signed so that it rises away from the cutoff.

    Its slope in the distance is then the density on either side.
    """

    def __init__(self, side: Side, total_rows: int, method: Method) -> None:
        self.side = side
        self._total_rows = total_rows
        # F counts the rows at or below a score: up to a group's far end on the right, and from
        # its near end on the left.
        ends = side.observations_among(side.starts[1:] if side.sign > 0 else side.starts[:-1])
        ranks = side.for_each_row(ends, len(side))
        unweighted = side if side.weights is None else replace(side, weights=None)
        values, kernel = ranks[None, :] / (total_rows - 1), KERNELS[method.kernel]
        order = method.density_order + 2
        self._responses = Responses([DENSITY], values, Neighbours(unweighted, 0), kernel, order)

    def fit(self, order: int, bandwidth: float) -> LocalFit:
        return LocalFit.at(self._responses, order, np.array([bandwidth]))

    def jackknife(self, fit: LocalFit, power: int = 1) -> Floats:
        """Each row's effect on a coefficient in u: the loadings of the rows above it, added.

        Tied rows all take the value of the lowest-ranked. The loadings sum to zero, so rows outside
        the window, and on the other side, have no effect.
        """
        side = self.side
        loadings = fit.loadings(power)[0]
        nearer = np.concatenate([[0.0], loadings.cumsum()])
        stops = side.starts[:-1] + 1 if side.sign > 0 else side.starts[1:] - 1
        stops = side.for_each_row(stops, fit.width)
        effects = -nearer[stops]
        if side.frequency is not None:  # only one of that row's observations is the lowest-ranked
            row = stops - (side.sign > 0)
            effects += side.sign * loadings[row] * (1 - 1 / side.frequency[row])
        effects /= self._total_rows - 1
        return effects

    def sum_of_squares(self, effects: Floats) -> float:
        return float(self.side.counted(np.square(effects)).sum())
