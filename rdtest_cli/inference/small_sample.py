"""Allow for standard errors that rest on few rows, by way of Student's t."""

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.model import Estimates
from rdtest_cli.inference.nulls.normal import SMALLEST_P, two_sided_quantile


def _freedom(estimates: Estimates) -> Floats:
    # The density's is infinite, which not every scipy takes.
    return np.array([min(jump.degrees_of_freedom, 1e15) for jump in estimates.jumps])


def normal_scores(estimates: Estimates) -> Floats:
    """For each t, the normal score with the tail area that t has under Student's distribution."""
    tails = np.maximum(stdtr(_freedom(estimates), -np.abs(estimates.t)), SMALLEST_P)
    scores: Floats = np.copysign(ndtri(tails), estimates.t)
    return scores


def student_quantiles(estimates: Estimates, alpha: float) -> Floats:
    """The |t| at which each component's two-sided p-value is alpha."""
    return -stdtrit(_freedom(estimates), alpha / 2).astype(np.float64)


def uncorrected_max_size(estimates: Estimates, alpha: float) -> float:
    """Roughly how often the uncorrected Max test rejects a true null.

    It treats the components as so many independent ones, counted as the eigenvalues' weight
    up to 1 each.
    """
    independent = float(np.minimum(np.linalg.eigvalsh(estimates.correlation), 1).sum())
    threshold = two_sided_quantile(alpha / independent)
    return independent * float(2 * stdtr(_freedom(estimates), -threshold).mean())
