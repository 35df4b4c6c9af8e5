"""The count test: the density's jump, from the rows in pairs of cells.

Pair the cells that are equally far from the cutoff, with R rows on the right and L on the left.
If the density is smooth, log(R/L) is an odd function of their distance d, and a jump θ in the log
of the density is its intercept. Given R + L, R is binomial, so θ comes from a logistic regression:
the *split*. A second regression, of R + L, gives the *level* that turns θ into two limits.
"""

from dataclasses import dataclass, replace
from math import atanh, exp, log, sqrt, tanh
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rdtest_cli.arrays import Floats, Pair
from rdtest_cli.errors import FitError
from rdtest_cli.estimation.density.pairs import CountVariance, PairedWindow
from rdtest_cli.estimation.density.weighting import weighting
from rdtest_cli.estimation.estimates import DENSITY, DensityJump, Estimates
from rdtest_cli.estimation.fits.regression import fit_counts
from rdtest_cli.estimation.provenance import COUNT_TEST, CountedCurve, Reason
from rdtest_cli.estimation.sample import Method

DIVERGED = 12.0
"""A fitted logit beyond ± this is taken to be diverging, as it does beside empty cells."""
SIGNS = np.array([-1, 1])
"""The signs of the left side and the right."""


class LogRatio(NamedTuple):
    """Inference on θ, the log of two limits' ratio, carried over to their difference."""

    theta: float
    std_error: float
    total: float
    """The sum of the limits."""

    def difference(self, theta: float) -> float:
        """Give the difference of two limits whose ratio is e^θ, which is total · tanh(θ/2)."""
        return self.total * tanh(theta / 2)

    def interval(self, quantile: float) -> Pair:
        reach = quantile * self.std_error
        return self.difference(self.theta - reach), self.difference(self.theta + reach)

    def t_against(self, difference: float) -> float:
        """Give the t of θ for the hypothesis that the limits differ by `difference`."""
        share = max(-1 + 1e-15, min(1 - 1e-15, difference / self.total))
        return (self.theta - 2 * atanh(share)) / self.std_error


@dataclass(frozen=True, kw_only=True)
class CountJump(DensityJump):
    """The count test's jump. Its intervals and tests come from θ, the log of the limits' ratio."""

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


class _Split(NamedTuple):
    """The logistic fit of R, given R + L. `on_right` and `information` have one entry per pair."""

    basis: Floats
    """Pairs × terms: 1, d, d³ and so on."""
    coefficients: Floats
    """One for each term. The first is θ."""
    on_right: Floats
    """The fitted chance p that a row of the pair lies on the right."""
    information: Floats
    """The variance of R, given R + L."""


class _Level(NamedTuple):
    """The Poisson fit of R + L."""

    basis: Floats
    """Pairs × terms: 1 and, if over two pairs have rows, d²."""
    coefficients: Floats
    exposure: Floats
    """For each pair, the log of the sum of its two cells' factors for heaps."""


def count_jump(window: PairedWindow, method: Method, reason: Reason) -> Estimates:
    """Estimate the jump, as the difference of the density's limits.

    Variances are found for θ, and multiplied by (difference/θ)². So the difference has the t of θ.
    """
    if not (window.counts * window.kernel).any():
        raise FitError(f"No score lies within the density's bandwidth of {window.bandwidth:.4g}.")
    split = _fit_split(window, method.density_order)
    level = _fit_level(window)
    variance = _variance_of_theta(window, split)
    weights = weighting(window.dependence, method)
    theta = float(split.coefficients[0]) + weights.log_ratio
    added = variance.noise.variance + weights.variance
    error = sqrt(variance.sampling + added)

    mean = _mean_limit(window, split, level, weights.factors)
    below, above = (2 * mean * expit(SIGNS * theta)).tolist()
    difference = 2 * mean * tanh(theta / 2)
    to_difference = (difference / theta if theta else mean) ** 2
    jump = CountJump(
        DENSITY,
        difference,
        window.limit(0, below),
        window.limit(1, above),
        df=variance.noise.df,
        score_noise=replace(variance.noise, variance=added * to_difference),
        influence=variance.influence,
        factors=weights.factors,
        roughness=error**2 / (variance.sampling + weights.variance),
        estimator=COUNT_TEST,
        reason=reason,
        curve=_curve(window, split, level, error, variance.independent),
        log_ratio=LogRatio(theta, error, below + above),
    )
    return Estimates.one(jump, variance.sampling * to_difference)


def odd_basis(distance: Floats, filled: int, order: int) -> Floats:
    """Give the pairs × terms basis 1, d, d³ and so on, with d scaled to end at 1.

    It has `order` odd powers, or fewer, so that the `filled` pairs, which have rows, outnumber the
    terms. But two such pairs keep the slope, since a trend would otherwise pass for a jump.
    """
    fewest_powers = min(filled - 1, 1)
    powers = min(order, max(filled - 2, fewest_powers))
    basis: Floats = (distance / distance[-1])[:, None] ** [0, *range(1, 2 * powers, 2)]
    return basis


def _fit_split(window: PairedWindow, order: int) -> _Split:
    """Fit logit p = θ + β₁d + β₂d³ + the log ratio of the cells' heaps, with the kernel's weights.

    Where cells are empty on one side only, θ would be infinite, so half a row is added to both
    cells of each pair that has rows. The fitted p(1 − p) then shrinks faster than θ grows, and an
    emptier side would give a smaller t. So if a side's first cells are empty, the information is
    taken at θ = β = 0.
    """
    right = window.counts[1]
    totals = window.counts.sum(axis=0)
    has_rows = totals * window.kernel > 0
    basis = odd_basis(window.distance, int(has_rows.sum()), order)
    offsets = window.log_heaps[1] - window.log_heaps[0]
    has_vacancy = window.overdispersion.has_vacancy
    coefficients = fit_counts(basis, right, window.kernel, offsets, totals)
    if has_vacancy or np.abs(basis @ coefficients)[has_rows].max() > DIVERGED:
        padded = right + has_rows / 2
        coefficients = fit_counts(basis, padded, window.kernel, offsets, totals + has_rows)
    on_right = expit(basis @ coefficients + offsets)
    row_variance = expit(offsets) * expit(-offsets) if has_vacancy else on_right * (1 - on_right)
    return _Split(basis, coefficients, on_right, totals * row_variance)


def _fit_level(window: PairedWindow) -> _Level:
    """Fit log(R + L) = a + b·d² + the exposure. A pair's sum is an even function of d."""
    totals = window.counts.sum(axis=0)
    powers = [0, 2] if np.count_nonzero(totals * window.kernel) > 2 else [0]
    basis = (window.distance / window.distance[-1])[:, None] ** powers
    exposure = np.log(np.exp(window.log_heaps).sum(axis=0))
    return _Level(basis, fit_counts(basis, totals, window.kernel, exposure), exposure)


def _variance_of_theta(window: PairedWindow, split: _Split) -> CountVariance:
    """Give the variance of θ in its parts. For independent rows it is Σ g²·I.

    To first order, the error of θ is Σ g·(R − p·(R + L)). With the basis X, the kernel K and the
    information I, the pairs' gains g are the first row of (X′KIX)⁻¹X′K. So a further row on the
    right adds g·(1 − p) to θ, and one on the left takes g·p from it.
    """
    basis, _, on_right, information = split
    kernel = window.kernel
    gains = kernel * (basis @ np.linalg.pinv((basis.T * kernel * information) @ basis)[0])
    return window.variance(
        of_counts=float(gains**2 @ information),
        loadings=np.append(-gains * on_right, gains * (1 - on_right)),
        sensitivity_to_heaps=np.outer(SIGNS, gains * information).ravel(),
        mean_count=float(kernel @ window.counts.sum(axis=0) / kernel.sum()) / 2,
    )


def _mean_limit(window: PairedWindow, split: _Split, level: _Level, factors: Pair) -> float:
    """Give the mean of the density's two limits.

    At the cutoff a pair has 2·e^a rows, where a is the level's intercept. The sides share them in
    the ratio e^θ, and each side's limit is multiplied by its mean sampling weight in `factors`.
    """
    of_pair = 2 * exp(level.coefficients[0]) * window.per_row
    limits = of_pair * expit(split.coefficients[0] * SIGNS) * factors
    return float(limits.mean())


def _curve(
    window: PairedWindow, split: _Split, level: _Level, error: float, independent: float
) -> CountedCurve:
    """Give each side's density as the level times the side's share, with the errors of its log.

    The two fits' errors are independent, so they add in squares. `error` is the full standard error
    of θ, and `independent` its variance for independent rows. The level's errors are scaled up as
    that of θ was, by `error`/√`independent`.
    """
    shares = np.array([1 - split.on_right, split.on_right])
    of_share = _log_share_errors(split, window.kernel, error)
    of_level = _index_errors(level.basis, window.kernel, window.counts.sum(axis=0))
    of_level = of_level * error / sqrt(independent)

    log_level = level.basis @ level.coefficients
    without_heaps = expit(np.outer(SIGNS, split.basis @ split.coefficients))
    return window.curve(
        fitted=np.exp(log_level + level.exposure) * window.per_row * shares,
        smooth=window.per_row * (2 * np.exp(log_level) * without_heaps),
        log_errors=np.hypot(of_share, of_level),
    )


def _log_share_errors(split: _Split, kernel: Floats, theta_error: float) -> Floats:
    """Give the standard errors of the log of each side's share of a pair, for the curve's band.

    The result is 2 × (1 + pairs): the left side first, and the cutoff before the pairs. By the
    delta method, se(log(1 − p)) = p · se(logit p) on the left, and se(log p) = (1 − p) ·
    se(logit p) on the right. At the cutoff, p is taken as a half. The logit's errors are scaled
    so that the one at the cutoff is `theta_error`, the full standard error of θ.
    """
    p = np.append(0.5, split.on_right)
    per_logit = np.array([p, 1 - p])
    logit_errors = _index_errors(split.basis, kernel, split.information)
    errors: Floats = per_logit * logit_errors * theta_error / logit_errors[0]
    return errors


def _index_errors(basis: Floats, kernel: Floats, information: Floats) -> Floats:
    """Give the 1 + pairs standard errors of a fit's index x′β: at the cutoff, and in each pair.

    Each is √(x′Vx). With the basis X, the kernel K and the information I, the coefficients have
    the loadings G = (X′KIX)⁻¹X′K, and the covariance V = GIG′.
    """
    loadings = np.linalg.pinv((basis.T * kernel * information) @ basis) @ (basis.T * kernel)
    covariance = (loadings * information) @ loadings.T
    at_cutoff = np.eye(basis.shape[1])[0]
    points = np.vstack([at_cutoff, basis])
    errors: Floats = np.sqrt(((points @ covariance) * points).sum(axis=1))
    return errors
