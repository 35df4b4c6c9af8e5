"""The density's bandwidths: on each side, the median of three MSE-optimal candidates."""

from collections.abc import Sequence
from functools import cache
from math import factorial

import numpy as np
from scipy.special import eval_hermitenorm

from rdtest_cli.arrays import Floats, Pair
from rdtest_cli.estimation.density.distribution import Distribution
from rdtest_cli.estimation.fits.kernels import KERNELS, Kernel
from rdtest_cli.estimation.score.sides import Sides

SPARE_SCORES = 20
"""A window holds this many distinct scores more than its fit has terms, where they exist."""


def select_density(
    distributions: Sequence[Distribution], kernel: Kernel, p: int
) -> tuple[Pair, dict[str, float]]:
    """Select the left and right bandwidths for a fit of order p, and give the pilots too."""
    left, right = sides = Sides(distribution.side for distribution in distributions)
    rows, top = left.size + right.size, max(left.top, right.top)
    mean, sd = sides.mean_and_sd

    def floors(order: int) -> list[float]:
        return [side.nth_distinct(SPARE_SCORES + order + 1) for side in sides]

    def normal_reference(order: int, power: int, factor: float) -> float:
        z = np.float64(mean / sd)
        roughness = eval_hermitenorm(order, z) ** 2 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        with np.errstate(divide="ignore", over="ignore"):
            ratio = factor * _reference_constant(order, power) / (roughness * rows)
        return float(max(*floors(order), min(top, sd * ratio ** (1 / (2 * order + 1)))))

    b = normal_reference(p + 2, p + 1, (2 * p + 1) / 4)
    c = normal_reference(p, 1, 1 / (2 * p))

    # Candidates for the left limit, the right limit, their difference and their sum.
    omitted = [side.fit(p + 2, b).coefficients[0, p + 1] for side in distributions]
    bias_left, bias_right = _bias_constants(kernel, p)[1] * np.array(omitted) * [-1, 1]
    biases = np.array([bias_left, bias_right, bias_right - bias_left, bias_right + bias_left])
    by_side = [side.sum_of_squares(side.jackknife(side.fit(p, c))) for side in distributions]
    variances = np.array([*by_side, sum(by_side), sum(by_side)])
    with np.errstate(divide="ignore", invalid="ignore"):
        candidates = b * (variances * (b / c) / (2 * p * biases**2)) ** (1 / (2 * p + 1))
    candidates = np.fmin(candidates, [left.top, right.top, top, top])
    candidates = np.maximum(candidates, [*floors(p), max(floors(p)), max(floors(p))])
    for_left, for_right, *shared = candidates.tolist()
    chosen = sorted([for_left, *shared])[1], sorted([for_right, *shared])[1]
    return chosen, {"variance": c, "bias": b}


def _gram(kernel: Kernel, order: int) -> Floats:
    terms = np.arange(order + 1)
    return kernel.moments(2 * order + 1).take(np.add.outer(terms, terms))


@cache
def _bias_constants(kernel: Kernel, order: int) -> Floats:
    """S⁻¹m, with S = ∫ r r′ K and m = ∫ r u^(order + 1) K."""
    omitted = kernel.moments(2 * order + 2)[order + 1 :]
    return np.linalg.solve(_gram(kernel, order), omitted).astype(np.float64)


@cache
def _reference_constant(order: int, power: int) -> float:
    """Variance over squared bias of one coefficient, always for the uniform kernel."""
    uniform = KERNELS["uniform"]
    i = np.arange(order + 1)[:, None]
    j = i.T
    brownian = (1 / (i + 2) + 1 / (j + 2)) / (i + j + 3)  # ∬ min(u, v) u^i v^j
    row = np.linalg.inv(_gram(uniform, order))[power]
    bias = _bias_constants(uniform, order)[power] / factorial(order + 1)
    return float(row @ brownian @ row / bias**2)
