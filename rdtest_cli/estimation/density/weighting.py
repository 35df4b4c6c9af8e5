"""What sampling weights do to the density: each limit is multiplied by the mean weight there.

If that mean is continuous, the weighted density jumps just where the unweighted one does. So the
density is left as it is, which also spares it the weights' noise.
"""

from dataclasses import dataclass
from math import log

import numpy as np

from rdtest_cli.arrays import Floats, Pair
from rdtest_cli.estimation.fits.local_linear import LocalLinear, local_linear_fits
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.variance.independent import Dependence

CLEAR_ERRORS = 2
"""The mean of the bounded weights clearly jumps if it does so by over this many standard errors."""


@dataclass(frozen=True)
class Weighting:
    factors: Pair = (1.0, 1.0)
    """Each side's mean weight at the cutoff, over that of all rows."""
    variance: float = 0.0
    """The variance of their log ratio, which is independent of the counts."""

    @property
    def log_ratio(self) -> float:
        return log(self.factors[1] / self.factors[0])


def weighting(dependence: Dependence, method: Method) -> Weighting:
    """Give the mean weight's limits if it clearly jumps at the cutoff, or else factors of 1."""
    sides = dependence.sides
    if method.ties == "ignore" or sides[0].weights is None or sides[1].weights is None:
        return Weighting()
    weights = [sides[0].weights, sides[1].weights]
    present = [~np.isnan(w) for w in weights]
    totals = [float(np.nansum(side.counted(w))) for side, w in zip(sides, weights, strict=True)]
    if not all(totals):
        return Weighting()
    observations = sum(s.counted(p * 1.0).sum() for s, p in zip(sides, present, strict=True))
    mean = sum(totals) / observations
    lines = local_linear_fits(sides, method.donut, present)

    def limits(columns: list[Floats]) -> Weighting:
        """Fit each side's column, and give the two limits with the variance of their log ratio."""
        (below, on_left), (above, on_right) = map(LocalLinear.fit, lines, columns)
        if min(below, above) <= 0:
            return Weighting()
        variance = dependence.variance_of([-on_left / below, on_right / above])
        return Weighting((below, above), variance)

    # Bounded weights show a change of the sampling rate best, and a few huge ones cannot fake it.
    bounded = limits([w / (w + mean) for w in weights])
    plain = limits([w / mean for w in weights])
    is_clear = bounded.log_ratio**2 > CLEAR_ERRORS**2 * bounded.variance
    # A log ratio below 2/√(rows in the window) is at most a third of the density's standard error.
    matters = plain.log_ratio**2 * sum(line.observations for line in lines) > 4
    return plain if is_clear and matters else Weighting()
