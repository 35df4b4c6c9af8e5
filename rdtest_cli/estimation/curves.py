"""The fitted curves behind a jump, with their standard errors, for drawing."""

from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.covariates.controlled import ControlledFits
from rdtest_cli.estimation.covariates.shared_rows import SharedRows
from rdtest_cli.estimation.density.distribution import Distribution
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.model import CovariateJump, Jump
from rdtest_cli.estimation.parts import Part
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.sides import Sides

POINTS = 80


@dataclass(frozen=True)
class Curve:
    """On one side, from the cutoff outwards."""

    scores: Floats
    values: Floats
    errors: Floats


def as_fitted(jump: Jump, part: Part) -> Sample:
    """The part's sample, with this covariate net of any controls."""
    sample, method = part.sample, part.method
    if not (sample.controls and isinstance(jump, CovariateJump)) or method.window:
        return sample
    column = sample.covariates[jump.name]
    shared = SharedRows.of([jump.name], sample, part.arranged.dependence, method)
    fits = ControlledFits(shared.dependence, sample.controls, [jump], method)
    return replace(sample, covariates={jump.name: fits.net_of_controls(jump, column)})


def curves(
    jump: Jump, std_error: float, sample: Sample, whole: Dependence, method: Method
) -> list[Curve]:
    """The errors are scaled to agree with the jump's, which may allow for more than the rows."""
    sides, limits = whole.sides, (jump.left, jump.right)
    column = jump.own(None, sample.covariates)
    if method.window:  # flat, and the sides share the error by their rows
        covariances = [np.array([[1 / max(limit.rows, 1)]]) for limit in limits]
    elif column is None:
        covariances = _of_density(jump, sides, method)
    else:
        covariances = _of_covariate(jump, sample, whole, method)
    both = zip(covariances, limits, strict=True)
    k = method.deriv
    scale = std_error / np.sqrt(sum(own[k, k] / limit.bandwidth ** (2 * k) for own, limit in both))
    found = []
    for side, limit, covariance in zip(sides, limits, covariances, strict=True):
        distance = np.linspace(0, min(limit.bandwidth, side.top), POINTS)
        powers = np.vander(distance / limit.bandwidth, len(limit.curve), increasing=True)
        variances = np.maximum(((powers @ covariance) * powers).sum(axis=1), 0)
        found.append(Curve(side.sign * distance, powers @ limit.curve, scale * np.sqrt(variances)))
    return found


def _of_covariate(jump: Jump, sample: Sample, whole: Dependence, method: Method) -> list[Floats]:
    shared = SharedRows.of([jump.name], sample, whole, method)
    responses = shared.gather([jump.name], [sample.covariates[jump.name]])
    weights, influences = [], []
    for own, limit in zip(responses, (jump.left, jump.right), strict=True):
        fit = LocalFit.at(
            own, KERNELS[method.kernel], len(limit.curve) - 1, np.array([limit.bandwidth])
        )
        weights.append([fit.weights(power) for power in range(len(limit.curve))])
        influences.append([shared.dependence.of_coefficient(fit, row) for row in weights[-1]])
    # On a grid the rows may show none of the noise, which is then taken as even.
    stacks = map(np.vstack, weights if whole.on_grid else influences)
    return [stack @ stack.T for stack in stacks]


def _of_density(jump: Jump, sides: Sides, method: Method) -> list[Floats]:
    covariances = []
    for side, limit in zip(sides, (jump.left, jump.right), strict=True):
        distribution = Distribution(side, sides[0].size + sides[1].size, method.density_order)
        fit = distribution.fit(KERNELS[method.kernel], len(limit.curve), limit.bandwidth)
        effects = np.array([j * distribution.jackknife(fit, j) for j in range(1, fit.order + 1)])
        effects /= limit.bandwidth
        covariances.append(np.array([*map(side.counted, effects)]) @ effects.T)
    return covariances
