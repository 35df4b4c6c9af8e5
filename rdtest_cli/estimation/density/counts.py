"""The density's jump, from counts of rows.

Pair the cells that are equally far from the cutoff, with R and L rows. If the density is smooth,
log(R/L) is an odd function of that distance, and a jump θ is its intercept. Given R + L, R is
binomial, so this is a logistic regression.
"""

from dataclasses import dataclass, replace
from math import atanh, ceil, exp, log, sqrt, tanh
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rdtest_cli.arrays import Floats, Pair
from rdtest_cli.errors import FitError
from rdtest_cli.estimation.density.overdispersion import Overdispersion, overdispersion
from rdtest_cli.estimation.density.weighting import weighting
from rdtest_cli.estimation.estimates import DENSITY, DensityJump, Limit
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.regression import fit_counts
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.cells import Cells
from rdtest_cli.estimation.variance.independent import Dependence

FEWEST_PAIRS, USUAL_PAIRS = 3, 4
DIVERGED = 12.0
"""A logit beyond this comes from empty cells, and is on its way to infinity."""


@dataclass(frozen=True, kw_only=True)
class CountFit(DensityJump):
    """A density that was fitted to counts."""

    overdispersion: Overdispersion
    cells: Cells
    fitted: tuple[Floats, Floats]
    """The fitted density in each side's cells of the window, heaps included."""
    smooth: tuple[Floats, Floats]
    """The same with the heaps divided out, which is the curve that ends in the limits."""
    relative_errors: tuple[Floats, Floats]
    """The standard errors of the logs: of each side's limit, and then of its fitted values."""


class LogRatio(NamedTuple):
    """Inference on θ, the log of two limits' ratio, carried over to their difference."""

    theta: float
    std_error: float
    total: float
    """The sum of the limits."""

    def difference(self, theta: float) -> float:
        return self.total * tanh(theta / 2)

    def interval(self, quantile: float) -> Pair:
        reach = quantile * self.std_error
        return self.difference(self.theta - reach), self.difference(self.theta + reach)

    def t_against(self, difference: float) -> float:
        share = max(-1 + 1e-15, min(1 - 1e-15, difference / self.total))
        return (self.theta - 2 * atanh(share)) / self.std_error


@dataclass(frozen=True, kw_only=True)
class CountJump(CountFit):
    """Inference is on θ, the log of the limits' ratio."""

    theta: float
    theta_error: float

    @property
    def _log_ratio(self) -> LogRatio:
        return LogRatio(self.theta, self.theta_error, self.left.value + self.right.value)

    def comparable(self) -> tuple[float, float, float]:
        to_theta = self.theta / self.estimate if self.estimate else 2 / self._log_ratio.total
        return log(self.left.value), log(self.left.value) + self.theta, to_theta

    def interval(self, quantile: float, std_error: float) -> Pair:
        return self._log_ratio.interval(quantile)

    def at_t(self, t: float, std_error: float) -> float:
        return self._log_ratio.difference(t * self.theta_error)

    def t_against(self, value: float, std_error: float) -> float:
        return self._log_ratio.t_against(value)


def count_jump(
    cells: Cells, dependence: Dependence, method: Method
) -> tuple[CountJump, float, list[Floats]]:
    """Give the jump, and its sampling variance and influence, scaled to give it θ's t."""
    reach, distance, kernel = count_window(cells, method)
    pairs = len(kernel)
    left, right = (counts[:pairs] for counts in cells.counts)
    filled = int(np.count_nonzero(left + right))
    bandwidth = reach * cells.step
    if not filled:
        raise FitError(f"No score lies within the density's bandwidth of {bandwidth:.4g}.")

    rough, weights = overdispersion(cells, pairs), weighting(dependence, method)
    places = [cells.places(side)[:pairs] for side in (0, 1)]
    heaps = [rough.heaps.log_factors(at) if rough.heaps else np.zeros(pairs) for at in places]
    offsets = heaps[1] - heaps[0]
    # Fewer parameters than pairs, but never no slope: a trend would then pass for a jump.
    powers = min(method.density_order, max(filled - 2, min(filled - 1, 1)))
    basis = (distance / distance[-1])[:, None] ** [0, *range(1, 2 * powers, 2)]
    totals = left + right
    coefficients = fit_counts(basis, right, kernel, offsets, totals)
    if rough.has_vacancy or np.abs(basis @ coefficients)[totals > 0].max() > DIVERGED:
        # θ would be infinite. Half a row in each cell keeps it finite.
        coefficients = fit_counts(
            basis, right + (totals > 0) / 2, kernel, offsets, totals + (totals > 0)
        )
    shares = expit(basis @ coefficients + offsets)

    # Next to empty cells the fitted variance grows faster than θ, so it is taken under the null.
    information = totals * (
        expit(offsets) * expit(-offsets) if rough.has_vacancy else shares * (1 - shares)
    )
    loadings = kernel * (basis @ np.linalg.pinv((basis.T * kernel * information) @ basis)[0])
    variance = float(loadings**2 @ information)
    if rough.heaps:
        by_cell = np.append(-loadings * shares, loadings * (1 - shares))
        pull = np.outer([-1, 1], loadings * information).ravel()
        variance = rough.heaps.add_to(variance, np.concatenate(places), by_cell, pull)
    effects = [cells.for_each_row(s, loadings * (s.index - shares)) for s in dependence.sides]
    units = dependence.design_effect(effects)
    noise = rough.excess(units, variance * units.factor, float(kernel @ totals / kernel.sum()) / 2)
    noise = replace(noise, variance=noise.variance + weights.variance)
    error = sqrt(variance * units.factor + noise.variance)

    exposure = np.log(np.exp(heaps[0]) + np.exp(heaps[1]))
    even = (distance / distance[-1])[:, None] ** [0, 2][: 1 + (filled > 2)]
    level = fit_counts(even, totals, kernel, exposure)
    per_row = 1 / (cells.observations * cells.step)
    fitted = np.exp(even @ level + exposure) * per_row
    smooth = 2 * np.exp(even @ level) * per_row
    limits = 2 * exp(level[0]) * per_row * expit(coefficients[:1] * [-1, 1]) * weights.factors
    mean, theta = float(limits.mean()), float(coefficients[0]) + weights.log_ratio

    of_split = _fitted_errors(basis, kernel, information)
    of_split *= error / of_split[0]
    of_level = _fitted_errors(even, kernel, totals) * error / sqrt(variance)

    def limit(counts: Floats, sign: int) -> Limit:
        value = 2 * mean * float(expit(sign * theta))
        return Limit(bandwidth, int(counts.sum()), int(np.count_nonzero(counts)), (value,))

    difference = 2 * mean * tanh(theta / 2)
    scale = (difference / theta if theta else mean) ** 2
    jump = CountJump(
        DENSITY,
        difference,
        limit(left, -1),
        limit(right, 1),
        df=noise.df,
        score_noise=replace(noise, variance=noise.variance * scale),
        factors=weights.factors,
        theta=theta,
        theta_error=error,
        overdispersion=rough,
        cells=cells,
        relative_errors=(
            np.hypot(np.append(0.5, shares) * of_split, of_level),
            np.hypot(np.append(0.5, 1 - shares) * of_split, of_level),
        ),
        fitted=(fitted * (1 - shares), fitted * shares),
        smooth=(smooth * expit(-basis @ coefficients), smooth * expit(basis @ coefficients)),
    )
    sampling = variance * units.factor * scale
    return jump, sampling, dependence.scaled_influence(effects, sampling)


def _fitted_errors(basis: Floats, kernel: Floats, information: Floats) -> Floats:
    """Give the standard errors of a fit's linear index: at the cutoff, and then in each cell."""
    loadings = np.linalg.pinv((basis.T * kernel * information) @ basis) @ (basis.T * kernel)
    at = np.vstack([np.eye(basis.shape[1])[0], basis])
    errors: Floats = np.sqrt(((at @ ((loadings * information) @ loadings.T)) * at).sum(axis=1))
    return errors


def count_window(cells: Cells, method: Method) -> tuple[float, Floats, Floats]:
    """Give the window's reach, and each pair's distance and weight. Lengths are in steps."""
    width = _width(cells, method)
    middles = np.arange(0.5, min(ceil(width), *map(len, cells.counts)), dtype=np.float64)
    kernel = KERNELS[method.kernel].weights(middles, np.array([width]))[0]
    pairs = np.count_nonzero(kernel > 1e-9)
    return width + cells.hole, middles[:pairs] + cells.hole, kernel[:pairs]


def _width(cells: Cells, method: Method) -> float:
    """The window's width in steps, from the inner boundary of the first cells."""
    shorter = min(map(len, cells.counts))
    if method.density_bandwidth:
        return max(1e-9, min(shorter, min(method.density_bandwidth) / cells.step - cells.hole))
    filled = np.flatnonzero(cells.counts[0][:shorter] + cells.counts[1][:shorter])
    if len(filled) < FEWEST_PAIRS:
        raise FitError(
            f"Too few distinct scores for the density: found {len(filled)} on a side of the "
            f"cutoff, and the count test needs {FEWEST_PAIRS}."
        )
    usual = cells.usual_width
    return float(min(shorter, max(usual, filled[:USUAL_PAIRS][-1] + 1)))
