"""The density's jump and its jackknife variance."""

from collections.abc import Mapping, Sequence

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.density.bandwidth import select_density
from rdtest_cli.estimation.density.distribution import DENSITY, Distribution
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.model import DensityJump, Jump, Limit, Method
from rdtest_cli.estimation.sides import Side, Sides


def density_jump(sides: Sides, method: Method) -> tuple[Jump, float, list[Floats]]:
    """The jump from the fit of order p + 1, its variance, and each row's effect on it.

    Sampling weights play no part.
    """
    kernel = KERNELS[method.kernel]
    distributions = [
        Distribution(side, sides[0].size + sides[1].size, method.density_order) for side in sides
    ]
    bandwidths = method.density_bandwidth
    pilots: dict[str, float] = {}
    if bandwidths is None:
        bandwidths, pilots = select_density(distributions, kernel, method.density_order)
    limits, effects = [], []
    for distribution, bandwidth in zip(distributions, bandwidths, strict=True):
        fit = distribution.fit(kernel, method.density_order + 1, bandwidth)
        fit.require_precision()
        limits.append(_limit(distribution.side, fit, pilots))
        effects.append(distribution.side.sign * distribution.jackknife(fit) / bandwidth)
    left, right = limits
    jump = DensityJump(DENSITY, right.value - left.value, left, right)
    by_row = [side.counted(own) for side, own in zip(distributions, effects, strict=True)]
    return jump, _variance(distributions, effects), by_row


def _limit(side: Side, fit: LocalFit, pilots: Mapping[str, float]) -> Limit:
    bandwidth = float(fit.bandwidth[0])
    slope = fit.coefficients[0, 1:] * np.arange(1, fit.order + 1) / bandwidth
    rows = side.distance.searchsorted(fit.bandwidth, "right")  # the window is closed
    clusters = None if side.clusters is None else int(side.clusters_among(rows)[0])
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


def _variance(distributions: Sequence[Distribution], effects: Sequence[Floats]) -> float:
    """Σ L², where L is each row's effect on the jump; with clusters, centred and summed first."""
    both = list(zip(distributions, effects, strict=True))
    codes = [side.clusters for side in (d.side for d in distributions) if side.clusters is not None]
    if not codes:
        return sum(side.sum_of_squares(effect) for side, effect in both)
    sizes, sums = np.zeros((2, max(own.max() for own in codes) + 1))
    for own, (side, effect) in zip(codes, both, strict=True):
        sizes += np.bincount(own, side.side.frequency, len(sizes))
        sums += np.bincount(own[: len(effect)], side.counted(effect), len(sizes))
    return float(np.square(sums - sizes * (sums.sum() / sizes.sum())).sum())
