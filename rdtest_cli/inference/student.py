"""Allow for standard errors that rest on few rows or scores, by way of Student's t."""

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.estimates import LARGEST_DF, Estimates
from rdtest_cli.inference.nulls.normal import SMALLEST_P, two_sided_quantile

POWER = 0.8
"""A jump counts as detectable if its own test finds it with this probability."""
MANY_COVARIATES = 5
TOLERATED_EXCESS = 1.5
"""With fewer covariates, or a size within this factor of its level, Max stays as in the paper."""


def degrees_of_freedom(estimates: Estimates, small_sample: bool = False) -> Floats:
    """Give each component's degrees of freedom, which are infinite where t is taken as normal.

    With `small_sample`, they are at most the effective rows behind the standard error.
    """
    jumps = estimates.jumps
    return np.array([min(j.df, j.effective_rows) if small_sample else j.df for j in jumps])


def _finite(df: Floats) -> Floats:
    return np.minimum(df, LARGEST_DF)


def normal_scores(t: Floats, df: Floats) -> Floats:
    """Give the normal score with the tail area that each t has under Student's distribution."""
    if np.isinf(df).all():
        return t
    tails = np.maximum(stdtr(_finite(df), -np.abs(t)), SMALLEST_P)
    return np.where(np.isinf(df), t, np.copysign(ndtri(tails), t))


def student_quantiles(df: Floats, alpha: float) -> Floats:
    """Give the |t| at which each component's two-sided p-value is alpha."""
    return np.where(np.isinf(df), two_sided_quantile(alpha), -stdtrit(_finite(df), alpha / 2))


def student_quantile(df: float, alpha: float) -> float:
    return float(student_quantiles(np.array([df]), alpha)[0])


def intervals(estimates: Estimates, df: Floats, alpha: float) -> Floats:
    """Give each jump's 1 − alpha interval, as 2 × k: the lower ends, and then the upper."""
    rows = zip(estimates.jumps, student_quantiles(df, alpha), estimates.std_errors, strict=True)
    return np.array([jump.interval(quantile, error) for jump, quantile, error in rows]).T


def detectable_jumps(estimates: Estimates, df: Floats, alpha: float) -> list[float]:
    """Give the jump that each component's own test finds with `POWER` (Bloom 1995).

    Its t is the sum of Student's quantiles at 1 − alpha/2 and at `POWER`.
    """
    needed = student_quantiles(df, alpha) + student_quantiles(df, 2 * (1 - POWER))
    rows = zip(estimates.jumps, needed.tolist(), estimates.std_errors.tolist(), strict=True)
    return [jump.at_t(t, error) for jump, t, error in rows]


def max_over_rejects(estimates: Estimates, alpha: float) -> bool:
    """Whether so many covariates rest on so few rows that Max needs the small-sample correction."""
    is_many = len(estimates.covariates) >= MANY_COVARIATES
    return is_many and uncorrected_max_size(estimates, alpha) > TOLERATED_EXCESS * alpha


def uncorrected_max_size(estimates: Estimates, alpha: float) -> float:
    """Estimate roughly how often Max rejects a true null without --small-sample.

    The components count as m = Σ min(λ, 1) independent ones, where λ are the eigenvalues of their
    correlation. Each is tested at alpha/m, while its t has the small-sample degrees of freedom.
    """
    independent = float(np.minimum(np.linalg.eigvalsh(estimates.correlation), 1).sum())
    critical = student_quantiles(degrees_of_freedom(estimates), alpha / independent)
    small_sample_df = _finite(degrees_of_freedom(estimates, small_sample=True))
    return independent * float(2 * stdtr(small_sample_df, -critical).mean())
