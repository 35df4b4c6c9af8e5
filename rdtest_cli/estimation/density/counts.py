"""The density's jump or kink, from the counts of rows in pairs of cells."""

from dataclasses import dataclass, replace
from math import atanh, ceil, exp, log, sqrt, tanh
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rdtest_cli.arrays import Floats, Pair
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import FitError
from rdtest_cli.estimation.density.overdispersion import Overdispersion, overdispersion
from rdtest_cli.estimation.density.weighting import weighting
from rdtest_cli.estimation.estimates import (
    DENSITY,
    TOO_COARSE,
    DensityJump,
    Estimates,
    Limit,
    ScoreNoise,
    Skipped,
)
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.regression import fit_counts
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.score.cells import Cells
from rdtest_cli.estimation.variance.independent import Dependence

FEWEST_PAIRS, USUAL_PAIRS = 3, 4
PAIRS_FOR_KINK, ROWS_FOR_KINK = 6, 50
"""A kink needs so many filled cells and rows on each side of the window."""
DIVERGED = 12.0
"""A logit beyond this comes from empty cells, and is on its way to infinity."""


@dataclass(frozen=True, kw_only=True)
class CountFit(DensityJump):
    """A density that was fitted to counts."""

    overdispersion: Overdispersion
    cells: Cells
    fitted: Floats
    """The fitted density in each side's cells of the window, heaps included."""
    smooth: Floats
    """The same with the heaps divided out, which is the curve that ends in the limits."""
    relative_errors: Floats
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

    log_ratio: LogRatio

    def comparable(self) -> tuple[float, float, float]:
        theta, _, total = self.log_ratio
        to_theta = theta / self.estimate if self.estimate else 2 / total
        return log(self.left.value), log(self.left.value) + theta, to_theta

    def interval(self, quantile: float, std_error: float) -> Pair:
        return self.log_ratio.interval(quantile)

    def at_t(self, t: float, std_error: float) -> float:
        return self.log_ratio.difference(t * self.log_ratio.std_error)

    def t_against(self, value: float, std_error: float) -> float:
        return self.log_ratio.t_against(value)


@dataclass(frozen=True, kw_only=True)
class DensityKink(CountFit):
    @property
    def ratio(self) -> None:
        return None

    @property
    def _level(self) -> float:
        return (self.left.curve[0] + self.right.curve[0]) / 2

    def unit(self, sample: Sample) -> float:
        return self._level / sample.score_sd

    def comparable(self) -> tuple[float, float, float]:
        return self.left.value / self._level, self.right.value / self._level, 1 / self._level


class _Window:
    """The pairs of cells within the bandwidth. Lengths are in steps, and tables 2 × pairs."""

    def __init__(self, cells: Cells, dependence: Dependence, method: Method) -> None:
        self._cells, self._dependence, width = cells, dependence, _width(cells, method)
        middles = np.arange(0.5, min(ceil(width), *map(len, cells.counts)), dtype=np.float64)
        kernel = KERNELS[method.kernel].weights(middles, np.array([width]))[0]
        pairs = int(np.count_nonzero(kernel > 1e-9))
        self.reach, self.distance = width + cells.hole, middles[:pairs] + cells.hole
        self.kernel, self.bandwidth = kernel[:pairs], self.reach * cells.step
        self.per_row = 1 / (cells.observations * cells.step)
        self.counts = np.array([counts[:pairs] for counts in cells.counts])
        self._places = np.append(cells.places(0)[:pairs], cells.places(1)[:pairs])

    @cached_property
    def overdispersion(self) -> Overdispersion:
        return overdispersion(self._cells, len(self.kernel))

    @property
    def log_heaps(self) -> Floats:
        return self.overdispersion.heaps.log_factors(self._places)

    def limit(self, side: int, *curve: float) -> Limit:
        """Give a side's limit: the curve's level, or its slope if it has one."""
        rows, distinct = int(self.counts[side].sum()), int(np.count_nonzero(self.counts[side]))
        sign = (2 * side - 1) * (len(curve) - 1)
        return Limit(self.bandwidth, rows, distinct, curve, slope_sign=sign)

    def variance(
        self, plain: float, loadings: Floats, pull: Floats, mean_count: float
    ) -> tuple[float, float, ScoreNoise, list[Floats]]:
        """Give the variance with the heaps' error, the design effect, the excess and the influence.

        The estimate answers to a further row in a cell by `loadings`, and to its heap by −`pull`.
        """
        dependence, by_side = self._dependence, loadings.reshape(2, -1)
        plain = self.overdispersion.heaps.add_to(plain, self._places, loadings, pull)
        effects = [*map(self._cells.for_each_row, dependence.sides, by_side)]
        units = dependence.design_effect(effects)
        noise = self.overdispersion.excess(units, plain * units.factor, mean_count)
        influence = [] if dependence.holds_scores else dependence.influence_of(effects)
        return plain, units.factor, noise, influence


def count_jump(cells: Cells, dependence: Dependence, method: Method) -> Estimates:
    """Estimate the jump, with a variance that gives it the t of θ.

    Pair the cells that are equally far from the cutoff, with R and L rows. If the density is
    smooth, log(R/L) is an odd function of that distance, and a jump θ is its intercept. Given
    R + L, R is binomial, so this is a logistic regression.
    """
    window = _Window(cells, dependence, method)
    kernel, right, totals = window.kernel, window.counts[1], window.counts.sum(axis=0)
    if not (filled := int(np.count_nonzero(totals))):
        raise FitError(f"No score lies within the density's bandwidth of {window.bandwidth:.4g}.")
    weights, heaps = weighting(dependence, method), window.log_heaps.reshape(2, -1)
    rough, offsets = window.overdispersion, heaps[1] - heaps[0]
    # Fewer parameters than pairs, but never no slope: a trend would then pass for a jump.
    powers = min(method.density_order, max(filled - 2, min(filled - 1, 1)))
    u = window.distance / window.distance[-1]
    basis, has_rows = u[:, None] ** [0, *range(1, 2 * powers, 2)], totals > 0
    coefficients = fit_counts(basis, right, kernel, offsets, totals)
    if rough.has_vacancy or np.abs(basis @ coefficients)[has_rows].max() > DIVERGED:
        # θ would be infinite. Half a row in each cell keeps it finite.
        coefficients = fit_counts(basis, right + has_rows / 2, kernel, offsets, totals + has_rows)
    shares = expit(basis @ coefficients + offsets)

    # Next to empty cells the fitted variance grows faster than θ, so it is taken under the null.
    of_row = expit(offsets) * expit(-offsets) if rough.has_vacancy else shares * (1 - shares)
    information, split = totals * of_row, np.array([1 - shares, shares])
    loadings = kernel * (basis @ np.linalg.pinv((basis.T * kernel * information) @ basis)[0])
    variance, factor, noise, influence = window.variance(
        float(loadings**2 @ information),
        np.append(-loadings * shares, loadings * (1 - shares)),
        np.outer([-1, 1], loadings * information).ravel(),
        float(kernel @ totals / kernel.sum()) / 2,
    )
    added = noise.variance + weights.variance
    theta, error = float(coefficients[0]) + weights.log_ratio, sqrt(variance * factor + added)

    exposure, even = np.log(np.exp(heaps).sum(axis=0)), u[:, None] ** [0, 2][: 1 + (filled > 2)]
    level, signs = fit_counts(even, totals, kernel, exposure), np.array([-1, 1])
    limits = 2 * exp(level[0]) * window.per_row * expit(coefficients[0] * signs) * weights.factors
    mean = float(limits.mean())
    below, above = (2 * mean * expit(signs * theta)).tolist()
    difference = 2 * mean * tanh(theta / 2)
    scale = (difference / theta if theta else mean) ** 2
    of_split = _fitted_errors(basis, kernel, information)
    of_split = np.insert(split[::-1], 0, 0.5, axis=1) * of_split * error / of_split[0]
    of_level = _fitted_errors(even, kernel, totals) * error / sqrt(variance)
    smooth = 2 * np.exp(even @ level) * expit(np.outer(signs, basis @ coefficients))
    jump = CountJump(
        DENSITY,
        difference,
        window.limit(0, below),
        window.limit(1, above),
        df=noise.df,
        score_noise=replace(noise, variance=added * scale),
        influence=influence,
        factors=weights.factors,
        log_ratio=LogRatio(theta, error, below + above),
        overdispersion=rough,
        cells=cells,
        fitted=np.exp(even @ level + exposure) * window.per_row * split,
        smooth=window.per_row * smooth,
        relative_errors=np.hypot(of_split, of_level),
    )
    return Estimates.one(jump, variance * factor * scale)


def density_kink(cells: Cells, dependence: Dependence, method: Method) -> Estimates:
    """Estimate the change in the density's slope: that of its log, times its mean level.

    The log of the counts is one polynomial across the cutoff, plus a step, plus κ|x|/2. So κ is the
    change in the slope of the log density, and a jump in its level does not count.
    """
    too_coarse = Estimates.none(Skipped(DENSITY, TOO_COARSE))
    if min(map(np.count_nonzero, cells.counts)) < PAIRS_FOR_KINK:
        return too_coarse
    window = _Window(cells, dependence, method)
    if any(np.count_nonzero(n) < PAIRS_FOR_KINK or n.sum() < ROWS_FOR_KINK for n in window.counts):
        return too_coarse
    counts, kernel, heaps = window.counts.ravel(), np.tile(window.kernel, 2), window.log_heaps
    u = np.outer([-1, 1], window.distance / window.reach).ravel()
    smooth = np.vander(u, method.density_order + 2, increasing=True)
    basis = np.column_stack([np.abs(u) / 2, np.sign(u) / 2, smooth])
    kink, step, level, slope, *_ = coefficients = fit_counts(basis, counts, kernel, heaps)
    means = np.exp(np.clip(basis @ coefficients + heaps, -40, 40))
    loadings = np.linalg.pinv((basis.T * kernel * means) @ basis, 1e-12) @ (basis.T * kernel)
    of_kink, mean_count = loadings[0], float(kernel @ counts / kernel.sum())
    variance, factor, noise, influence = window.variance(
        float(of_kink**2 @ means), of_kink, of_kink * means, mean_count
    )

    levels = window.per_row * np.exp(np.clip(level + np.array([-0.5, 0.5]) * step, -40, 40))
    mean, edges = float(levels.mean()), np.zeros((2, basis.shape[1]))
    edges[:, 1], edges[:, 2] = (-0.5, 0.5), 1
    errors = np.sqrt(np.square(np.vstack([edges, basis]) @ loadings) @ means)
    errors *= sqrt(factor + noise.variance / variance)
    scale = (mean / window.bandwidth) ** 2
    jump = DensityKink(
        DENSITY,
        mean * float(kink) / window.bandwidth,
        window.limit(0, float(levels[0]), mean * float(kink / 2 - slope)),
        window.limit(1, float(levels[1]), mean * float(kink / 2 + slope)),
        df=noise.df,
        score_noise=replace(noise, variance=noise.variance * scale),
        influence=influence,
        of_slopes=True,
        overdispersion=window.overdispersion,
        cells=cells,
        fitted=(window.per_row * means).reshape(2, -1),
        smooth=(window.per_row * means / np.exp(heaps)).reshape(2, -1),
        relative_errors=np.column_stack([errors[:2], errors[2:].reshape(2, -1)]),
    )
    return Estimates.one(jump, variance * factor * scale)


def _fitted_errors(basis: Floats, kernel: Floats, information: Floats) -> Floats:
    """Give the standard errors of a fit's linear index: at the cutoff, and then in each cell."""
    loadings = np.linalg.pinv((basis.T * kernel * information) @ basis) @ (basis.T * kernel)
    at = np.vstack([np.eye(basis.shape[1])[0], basis])
    errors: Floats = np.sqrt(((at @ ((loadings * information) @ loadings.T)) * at).sum(axis=1))
    return errors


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
    return float(min(shorter, max(cells.usual_width, filled[:USUAL_PAIRS][-1] + 1)))
