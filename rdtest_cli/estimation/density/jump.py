"""The density's jump and its jackknife variance."""

from collections.abc import Mapping

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.density.bandwidth import select_density
from rdtest_cli.estimation.density.distribution import DENSITY, Distribution
from rdtest_cli.estimation.density.smoothness import Misfit, is_stretched
from rdtest_cli.estimation.density.weighting import Weighting
from rdtest_cli.estimation.dependence.rows import Dependence, DesignEffect
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.model import DensityJump, Jump, Limit, Shared
from rdtest_cli.estimation.sample import Method

CLUSTERS_LEEWAY = 5
"""Bins show only a part of the design effect of clusters that are wider than they are."""


def density_jump(
    dependence: Dependence, weighting: Weighting, method: Method
) -> tuple[Jump, float, list[Floats]] | None:
    """The jump from the fit of order p + 1, its variance, and its influence.

    None where such a fit cannot be trusted.
    """
    kernel, sides = KERNELS[method.kernel], dependence.sides
    distributions = [
        Distribution(side, sides[0].size + sides[1].size, method.density_order) for side in sides
    ]
    bandwidths = method.density_bandwidth
    pilots: dict[str, float] = {}
    widened = False
    if bandwidths is None:
        bandwidths, pilots = select_density(distributions, kernel, method.density_order)
        if dependence.is_checked and is_stretched(sides, bandwidths):
            return None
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
    variance, influence = dependence.of_effects(effects)
    units = DesignEffect()
    if dependence.is_checked:
        alone = Dependence.of_effects(dependence, effects)[0]
        units, misfit = dependence.design_effect(effects), Misfit.within(sides, bandwidths)
        # Ties may come from rounding, and clusters may be mere stretches of the score.
        if misfit.rules_out(units.factor / (1 if dependence.said.found else CLUSTERS_LEEWAY)):
            units = DesignEffect(max(1, misfit.chi_square / misfit.df), misfit.df)
            influence = dependence.influence_of_counts(effects, variance := units.factor * alone)
        if method.counts is None and misfit.exceeds(units.factor):
            return None
        variance = max(variance, alone)
    elif not variance:
        raise NotEstimableError(
            "The density has no variance, since every cluster has the same scores. Drop "
            "--like-rdrobust or --ties ignore, or use --no-density."
        )
    from_weights = weighting.variance * (left.value**2 + right.value**2) / 2
    jump = DensityJump(
        DENSITY,
        right.value - left.value,
        left,
        right,
        df=units.df,
        widened=widened,
        shared=Shared(from_weights, np.inf, None) if from_weights else None,
        factors=weighting.factors,
    )
    return jump, variance, influence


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
