"""The density's jump and its jackknife variance, as in rddensity."""

from collections.abc import Mapping

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.density.bandwidth import select_density
from rdtest_cli.estimation.density.distribution import Distribution
from rdtest_cli.estimation.density.smoothness import CountMisfit, is_stretched
from rdtest_cli.estimation.density.weighting import weighting
from rdtest_cli.estimation.estimates import DENSITY, DensityJump, Limit, ScoreNoise
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.variance.independent import Dependence, DesignEffect

CLUSTERS_LEEWAY = 5
"""Bins show only a part of the design effect of clusters that are wider than they are."""


def local_polynomial_jump(
    dependence: Dependence, method: Method
) -> tuple[DensityJump, float, list[Floats]] | None:
    """Give the jump, its variance and its influence; or None if the fit cannot be trusted."""
    kernel, sides, weights = KERNELS[method.kernel], dependence.sides, weighting(dependence, method)
    distributions = [Distribution(side, sides.size, method) for side in sides]
    bandwidths = method.density_bandwidth
    pilots: dict[str, float] = {}
    widened = False
    if bandwidths is None:
        bandwidths, pilots = select_density(distributions, kernel, method.density_order)
        if dependence.is_checked and is_stretched(sides, bandwidths):
            return None
        below, above = map(dependence.least_bandwidth, sides)
        widened = below > bandwidths[0] or above > bandwidths[1]
        bandwidths = max(bandwidths[0], below), max(bandwidths[1], above)
    limits, effects = [], []
    for distribution, bandwidth in zip(distributions, bandwidths, strict=True):
        fit = distribution.fit(method.density_order + 1, bandwidth)
        fit.require_precision()
        factor = weights.factors[fit.side.index]
        limits.append(_limit(fit, factor, dependence, pilots))
        effects.append(fit.side.sign * factor * distribution.jackknife(fit) / bandwidth)
    left, right = limits
    variance, influence = dependence.variance_of(effects)
    units = DesignEffect()
    if dependence.is_checked:
        independent = dependence.variance_if_independent(effects)
        units, misfit = dependence.design_effect(effects), CountMisfit.within(sides, bandwidths)
        # Ties may come from rounding, and clusters may be mere stretches of the score.
        leeway = 1 if dependence.description.from_score else CLUSTERS_LEEWAY
        if misfit.rules_out(units.factor / leeway):
            units = DesignEffect(max(1, misfit.chi_square / misfit.df), misfit.df)
            influence = dependence.scaled_influence(effects, variance := units.factor * independent)
        if method.counts is None and misfit.exceeds(units.factor):
            return None
        variance = max(variance, independent)
    elif not variance:
        raise NotEstimableError(
            "The density has no variance, since every cluster has the same scores. Drop "
            "--like-rdrobust or --ties ignore, or use --no-density."
        )
    from_weights = weights.variance * (left.value**2 + right.value**2) / 2
    jump = DensityJump(
        DENSITY,
        right.value - left.value,
        left,
        right,
        df=units.df,
        widened=widened,
        score_noise=ScoreNoise(from_weights) if from_weights else None,
        factors=weights.factors,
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
    observations, distinct = side.observations_among(rows)[0], side.distinct_among(rows)[0]
    return Limit(bandwidth, int(observations), int(distinct), (*slope.tolist(),), clusters, pilots)
