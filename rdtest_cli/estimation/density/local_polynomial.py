"""The density as the slope of the empirical distribution (Cattaneo, Jansson and Ma 2020)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from math import factorial

import numpy as np
from scipy.special import eval_hermitenorm

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Floats, Pair
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.density.smoothness import CountMisfit, is_stretched
from rdtest_cli.estimation.density.weighting import weighting
from rdtest_cli.estimation.estimates import DENSITY, DensityJump, Estimates, Limit, ScoreNoise
from rdtest_cli.estimation.fits.kernels import KERNELS, Kernel
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.neighbours import Neighbours
from rdtest_cli.estimation.fits.power_sums import Responses
from rdtest_cli.estimation.provenance import Reason, rddensity
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.sides import Side, Sides
from rdtest_cli.estimation.variance.independent import Dependence, DesignEffect

SPARE_SCORES = 20
"""A window holds this many distinct scores more than its fit has terms, where they exist."""
CLUSTERS_LEEWAY = 5
"""The design effect of given clusters is divided by this before the counts may rule it out.

Clusters may be wider than the bins, which then show only a part of that effect.
"""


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
        values = ranks[None, :] / (total_rows - 1)
        kernel = KERNELS[method.kernel]
        order = method.density_order + 2
        self._responses = Responses([DENSITY], values, Neighbours(unweighted, 0), kernel, order)

    def fit(self, order: int, bandwidth: float) -> LocalFit:
        return LocalFit.at(self._responses, order, np.array([bandwidth]))

    def jackknife(self, fit: LocalFit, power: int = 1) -> Floats:
        """Give the effect of each row in the window on the coefficient of (|x|/bandwidth)^power.

        It is the sum of the loadings of the rows ranked above that row, over n − 1. Tied rows all
        take the value of the lowest-ranked. The loadings sum to zero, so rows outside the window,
        and on the other side, have no effect.
        """
        side = self.side
        loadings = fit.loadings(power)[0]
        nearer = np.concatenate([[0.0], loadings.cumsum()])
        stops = side.starts[:-1] + 1 if side.sign > 0 else side.starts[1:] - 1
        stops = side.for_each_row(stops, fit.width)
        effects = -nearer[stops]
        if side.frequency is not None:  # only one of that row's observations is the lowest-ranked
            lowest = stops - 1 if side.sign > 0 else stops
            effects += side.sign * loadings[lowest] * (1 - 1 / side.frequency[lowest])
        effects /= self._total_rows - 1
        return effects


def local_polynomial_jump(dependence: Dependence, method: Method) -> Estimates | Reason:
    """Estimate the jump as rddensity does, or give the reason why that fit cannot be trusted."""
    sides = dependence.sides
    weights = weighting(dependence, method)
    distributions = [Distribution(side, sides.size, method) for side in sides]
    bandwidths = method.density_bandwidth
    widened = False
    pilots: dict[str, float] = {}
    if bandwidths is None:
        bandwidths, pilots = _select(distributions, sides, method)
        if dependence.is_checked and is_stretched(sides, bandwidths):
            return Reason.FAR_ROWS
        below, above = map(dependence.least_bandwidth, sides)
        widened = below > bandwidths[0] or above > bandwidths[1]
        bandwidths = max(bandwidths[0], below), max(bandwidths[1], above)
    limits = []
    effects = []
    for distribution, bandwidth in zip(distributions, bandwidths, strict=True):
        fit = distribution.fit(method.density_order + 1, bandwidth)
        fit.require_precision()
        factor = weights.factors[fit.side.index]
        limits.append(_limit(fit, factor, dependence, pilots))
        effects.append(fit.side.sign * factor * distribution.jackknife(fit) / bandwidth)
    left, right = limits
    variance = dependence.variance_of(effects)
    units = DesignEffect()
    if dependence.is_checked:
        independent = dependence.variance_if_independent(effects)
        units = dependence.design_effect(effects)
        misfit = CountMisfit.within(sides, bandwidths)
        # Ties may come from rounding, and clusters may be mere stretches of the score. Their rows
        # are then no copies of one another, so the measured dispersion replaces the design effect.
        leeway = 1 if dependence.description.from_score else CLUSTERS_LEEWAY
        if misfit.is_too_even_for(units.factor / leeway):
            units = DesignEffect(max(1, misfit.chi_square / misfit.df), misfit.df)
            variance = units.factor * independent
        if method.counts is None and misfit.is_too_rough_for(units.factor):
            return Reason.ROUGH_COUNTS
        variance = max(variance, independent)
    elif not variance:
        raise NotEstimableError(
            "The density has no variance, since every cluster has the same scores.",
            f"Drop {as_typed(like_rdrobust=True)} or {as_typed(ties='ignore')}, or use "
            f"{as_typed(no_density=True)}.",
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
        influence=dependence.influence_of(effects),
        factors=weights.factors,
        estimator=rddensity(method.density_order, at_given_bandwidths=not pilots),
        reason=Reason.DEFAULT,
    )
    return Estimates.one(jump, variance)


def _limit(
    fit: LocalFit, factor: float, dependence: Dependence, pilots: Mapping[str, float]
) -> Limit:
    """Give one side's density: the slope of the fitted F, times the sampling weights' `factor`."""
    side = fit.side
    bandwidth = float(fit.bandwidth[0])
    slope = factor * fit.coefficients[0, 1:] * np.arange(1, fit.order + 1) / bandwidth
    rows = side.distance.searchsorted(fit.bandwidth, "right")  # the window is closed
    units = dependence.units_among(side, rows)
    clusters = None if units is None else int(units[0])
    if clusters == 1:
        raise NotEstimableError(
            f"Too few clusters for the density: found 1 to the {side.name} of the cutoff, and its "
            "standard error needs 2.",
            f"Use a finer {flag('cluster')}.",
            lacking="clusters",
        )
    observations = side.observations_among(rows)[0]
    distinct = side.distinct_among(rows)[0]
    return Limit(bandwidth, int(observations), int(distinct), (*slope.tolist(),), clusters, pilots)


def _select(
    distributions: Sequence[Distribution], sides: Sides, method: Method
) -> tuple[Pair, dict[str, float]]:
    """Select each side's bandwidth, and give the two pilot bandwidths too.

    A candidate is [c·V/(2p·B²)]^(1/(2p + 1)), which minimizes an estimate's mean squared error. Its
    variance V comes from a fit at the pilot c, and its bias constant B from one at the pilot b.
    Each side takes the median of the candidates for its own limit, the difference and the sum.
    """
    left, right = sides
    kernel = KERNELS[method.kernel]
    p = method.density_order
    mean, sd = sides.mean_and_sd
    top = max(left.top, right.top)

    def floors(order: int) -> list[float]:
        """Give each side's least bandwidth for a fit of this order."""
        return [side.nth_distinct(SPARE_SCORES + order + 1) for side in sides]

    def normal_reference(order: int, power: int, factor: float) -> float:
        """Give the best bandwidth for one coefficient of a fit, if the score were normal."""
        z = np.float64(mean / sd)
        roughness = eval_hermitenorm(order, z) ** 2 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        with np.errstate(divide="ignore", over="ignore"):
            ratio = factor * _reference_constant(order, power) / (roughness * sides.size)
        return float(max(*floors(order), min(top, sd * ratio ** (1 / (2 * order + 1)))))

    b = normal_reference(p + 2, p + 1, (2 * p + 1) / 4)
    c = normal_reference(p, 1, 1 / (2 * p))

    # The four candidates are for the left limit, the right limit, their difference and their sum.
    # Coefficients are on powers of |x|/b or |x|/c, so the pilots enter the formula as b and b/c.
    omitted = [side.fit(p + 2, b).coefficients[0, p + 1] for side in distributions]
    bias_left, bias_right = _bias_constants(kernel, p)[1] * np.array(omitted)
    biases = np.array([bias_left, bias_right, bias_right - bias_left, bias_right + bias_left])
    by_side = [f.side.sum_of_squares(f.jackknife(f.fit(p, c))) for f in distributions]
    variances = np.array([*by_side, sum(by_side), sum(by_side)])
    with np.errstate(divide="ignore", invalid="ignore"):
        candidates = b * (variances * (b / c) / (2 * p * biases**2)) ** (1 / (2 * p + 1))
    candidates = np.fmin(candidates, [left.top, right.top, top, top])
    candidates = np.maximum(candidates, [*floors(p), max(floors(p)), max(floors(p))])
    for_left, for_right, *shared = candidates.tolist()
    chosen = sorted([for_left, *shared])[1], sorted([for_right, *shared])[1]
    return chosen, {"variance": c, "bias": b}


def _gram(kernel: Kernel, order: int) -> Floats:
    """Give the matrix S = ∫ r r′ K, where r = (1, u, …, u^order) and K is the kernel."""
    terms = np.arange(order + 1)
    return kernel.moments(2 * order + 1).take(np.add.outer(terms, terms))


@cache
def _bias_constants(kernel: Kernel, order: int) -> Floats:
    """Give the coefficients' bias constants S⁻¹m, with S of `_gram` and m = ∫ r u^(order + 1) K."""
    omitted = kernel.moments(2 * order + 2)[order + 1 :]
    return np.linalg.solve(_gram(kernel, order), omitted).astype(np.float64)


@cache
def _reference_constant(order: int, power: int) -> float:
    """Give one coefficient's variance constant over its squared bias constant.

    That is S⁻¹GS⁻¹ over (S⁻¹m/(order + 1)!)², both at the entry for `power`, where
    G = ∬ min(u, v) r(u) r(v)′ K(u) K(v). K is the uniform kernel, whichever the fit itself uses.
    """
    uniform = KERNELS["uniform"]
    i = np.arange(order + 1)[:, None]
    j = i.T
    brownian = (1 / (i + 2) + 1 / (j + 2)) / (i + j + 3)  # ∬ min(u, v) u^i v^j
    row = np.linalg.inv(_gram(uniform, order))[power]
    bias = _bias_constants(uniform, order)[power] / factorial(order + 1)
    return float(row @ brownian @ row / bias**2)
