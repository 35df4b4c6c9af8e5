"""The density's jump and its jackknife variance."""

from collections.abc import Mapping

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.density.bandwidth import select_density
from rdtest_cli.estimation.density.distribution import DENSITY, Distribution
from rdtest_cli.estimation.density.weighting import Weighting
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.model import DensityJump, Jump, Limit, Shared
from rdtest_cli.estimation.sample import Method


def density_jump(
    dependence: Dependence, weighting: Weighting, method: Method
) -> tuple[Jump, float, list[Floats]]:
    """The jump from the fit of order p + 1, its variance, and its influence."""
    kernel, sides = KERNELS[method.kernel], dependence.sides
    distributions = [
        Distribution(side, sides[0].size + sides[1].size, method.density_order) for side in sides
    ]
    bandwidths = method.density_bandwidth
    pilots: dict[str, float] = {}
    widened = False
    if bandwidths is None:
        bandwidths, pilots = select_density(distributions, kernel, method.density_order)
        below, above = map(dependence.narrowest, sides)
        widened = below > bandwidths[0] or above > bandwidths[1]
        bandwidths = max(bandwidths[0], below), max(bandwidths[1], above)
    limits, effects = [], []
    for distribution, bandwidth in zip(distributions, bandwidths, strict=True):
        fit = distribution.fit(kernel, method.density_order + 1, bandwidth)
        fit.require_precision()
        factor = weighting.factors[fit.side.index]
        limits.append(_limit(fit, factor, dependence, pilots))
        effects.append(fit.side.sign * factor * distribution.jackknife(fit) / bandwidth)
    left, right = limits
    from_weights = weighting.variance * (left.value**2 + right.value**2) / 2
    jump = DensityJump(
        DENSITY,
        right.value - left.value,
        left,
        right,
        widened=widened,
        shared=Shared(from_weights, np.inf, None) if from_weights else None,
        factors=weighting.factors,
    )
    return jump, *dependence.of_effects(effects)


def _limit(
    fit: LocalFit, factor: float, dependence: Dependence, pilots: Mapping[str, float]
) -> Limit:
    side, bandwidth = fit.side, float(fit.bandwidth[0])
    slope = factor * fit.coefficients[0, 1:] * np.arange(1, fit.order + 1) / bandwidth
    rows = side.distance.searchsorted(fit.bandwidth, "right")  # the window is closed
    units = dependence.units_among(side, rows)
    clusters = None if units is None else int(units[0])
    if clusters == 1:
        raise NotEstimableError(
            f"Too few clusters for the density: found 1 to the {side.name} of the cutoff, and its "
            "standard error needs 2. Use a finer --cluster."
        )
    distinct = int(side.distinct_among(rows)[0])
    return Limit(
        bandwidth,
        int(side.observations_among(rows)[0]),
        distinct,
        clusters,
        tuple(slope.tolist()),
        pilots,
    )
