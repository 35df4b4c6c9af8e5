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


def density_jump(sides: Sides, method: Method) -> tuple[Jump, float]:
    """The jump from the fit of order p + 1, and its variance. Sampling weights play no part."""
    kernel = KERNELS[method.kernel]
    distributions = [Distribution(side, sum(map(len, sides))) for side in sides]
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
    return jump, _variance(sides, effects)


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
    return Limit(bandwidth, int(rows[0]), distinct, clusters, tuple(slope.tolist()), pilots)


def _variance(sides: Sides, effects: Sequence[Floats]) -> float:
    """Σ L², where L is each row's effect on the jump; with clusters, centred and summed first."""
    if sides[0].clusters is None:
        return sum(float(np.square(effect).sum()) for effect in effects)
    codes = [side.clusters for side in sides if side.clusters is not None]
    sizes = np.bincount(np.concatenate(codes))
    sums = np.zeros(len(sizes))
    for side_codes, effect in zip(codes, effects, strict=True):
        sums += np.bincount(side_codes[: len(effect)], weights=effect, minlength=len(sizes))
    return float(np.square(sums - sizes * (sums.sum() / sizes.sum())).sum())
