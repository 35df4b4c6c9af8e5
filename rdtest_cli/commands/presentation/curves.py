"""The fitted curves behind a jump, with their standard errors, for drawing."""

from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.covariates.balance import corrected_fits
from rdtest_cli.estimation.covariates.bandwidth import Selection
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.covariates.controlled import ControlledFit, held_fixed
from rdtest_cli.estimation.density.local_polynomial import Distribution
from rdtest_cli.estimation.estimates import CovariateJump, Jump
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.score.sides import Sides
from rdtest_cli.estimation.variance.independent import Dependence

POINTS = 80


@dataclass(frozen=True)
class Curve:
    """One side's fitted curve, from the cutoff outwards."""

    scores: Floats
    values: Floats
    errors: Floats


def as_fitted(jump: Jump, part: Part) -> Sample:
    """Give the part's sample with this column net of what its jump holds fixed.

    Net of controls, it is NaN beyond its window.
    """
    sample = part.sample
    method = part.method
    if not isinstance(jump, CovariateJump) or method.window:
        return sample
    column, controls = held_fixed(jump, sample)
    if not sample.controls:
        return replace(sample, covariates={jump.name: column})
    cases = CompleteCases(jump.name, column, part.structure.dependence, method)
    sides = cases.dependence.sides
    fit = ControlledFit(jump, column, cases, controls)
    net = np.full(len(column), np.nan)
    limits = (jump.left, jump.right)
    for side, block, limit, errors in zip(
        sides, fit.model.blocks, limits, fit.residuals, strict=True
    ):
        net[side.rows[: len(errors)]] = errors + limit.curve @ block.terms[: len(limit.curve)]
    return replace(sample, covariates={jump.name: net})


def curves(
    jump: Jump, std_error: float, sample: Sample, dependence: Dependence, method: Method
) -> list[Curve]:
    """Give both curves. Their errors are scaled to the jump's, which may allow for more."""
    sides = dependence.sides
    limits = (jump.left, jump.right)
    column = jump.pick(None, sample.covariates)
    if method.window:  # flat, and the sides share the error by their rows
        covariances = [np.array([[1 / max(limit.rows, 1)]]) for limit in limits]
    elif column is None:
        covariances = _of_density(jump, sides, method)
    else:
        covariances = _of_covariate(jump, sample, dependence, method)
    both = zip(covariances, limits, strict=True)
    k = method.deriv
    variance = sum(v[k, k] / limit.bandwidth ** (2 * k) for v, limit in both)
    scale = std_error / np.sqrt(variance) if variance else 0.0
    by_side = []
    for side, limit, covariance in zip(sides, limits, covariances, strict=True):
        distance = np.linspace(0, min(limit.bandwidth, side.top), POINTS)
        powers = np.vander(distance / limit.bandwidth, len(limit.curve), increasing=True)
        variances = np.maximum(((powers @ covariance) * powers).sum(axis=1), 0)
        by_side.append(
            Curve(side.sign * distance, powers @ limit.curve, scale * np.sqrt(variances))
        )
    return by_side


def _of_covariate(
    jump: Jump, sample: Sample, dependence: Dependence, method: Method
) -> list[Floats]:
    cases = CompleteCases(jump.name, sample.covariates[jump.name], dependence, method)
    responses = cases.gather([jump.name], [sample.covariates[jump.name]])
    loadings = []
    influences = []
    for fit in corrected_fits(responses, Selection.of(jump), method):
        loadings.append([fit.loadings(power) for power in range(len(jump.left.curve))])
        influences.append(
            [cases.dependence.coefficient_influence(fit.higher, row) for row in loadings[-1]]
        )
    # On a grid the rows may show none of the noise, which is then taken as even.
    stacks = map(np.vstack, loadings if dependence.on_grid else influences)
    return [stack @ stack.T for stack in stacks]


def _of_density(jump: Jump, sides: Sides, method: Method) -> list[Floats]:
    covariances = []
    for side, limit in zip(sides, (jump.left, jump.right), strict=True):
        distribution = Distribution(side, sides.size, method)
        fit = distribution.fit(len(limit.curve), limit.bandwidth)
        effects = np.array([j * distribution.jackknife(fit, j) for j in range(1, fit.order + 1)])
        effects /= limit.bandwidth
        covariances.append(np.array([*map(side.counted, effects)]) @ effects.T)
    return covariances
