"""Small regressions on bins: logistic, Poisson, and the bases that they use."""

import numpy as np
from scipy.special import expit

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import FitError

CUBIC_TERMS = 4
MOST_STEPS = 200
END = 40
"""Fitted logs and logits stay within this, where their exponentials are still exact enough."""
SETTLED_INDEX, SETTLED_GAIN = 1e-7, 1e-11
"""A fit has converged when a step moves no fitted log by more than the first of these.

Beside empty cells a coefficient runs off without end. Such a fit has converged when a step adds
less than the second to twice the log likelihood of every cell.
"""


def cubic(positions: Floats) -> Floats:
    """Build a well-conditioned cubic basis, with no more terms than positions."""
    span = float(np.ptp(positions)) if len(positions) > 1 else 1.0
    centred = 2 * (positions - positions[:1]) / span - 1
    return np.vander(centred, min(CUBIC_TERMS, len(positions)), increasing=True).astype(np.float64)


def block_diagonal(left: Floats, right: Floats) -> Floats:
    """Join two matrices along the diagonal. Importing scipy.linalg for it would slow start-up."""
    both = np.zeros((len(left) + len(right), left.shape[1] + right.shape[1]))
    both[: len(left), : left.shape[1]], both[len(left) :, left.shape[1] :] = left, right
    return both


def fit_counts(
    basis: Floats,
    counts: Floats,
    weights: Floats | float = 1.0,
    offsets: Floats | float = 0.0,
    trials: Floats | None = None,
) -> Floats:
    """Find the maximum likelihood coefficients: logistic if there are trials, or else Poisson."""
    if trials is None:
        working, information = np.log(counts + 0.5) - offsets, counts + 0.5
    else:
        share = (counts + 0.5) / (trials + 1)
        working = np.log(share / (1 - share)) - offsets
        information = trials * share * (1 - share)
    coefficients = _weighted_fit(basis, working, weights * information)
    for _ in range(MOST_STEPS):
        index = np.clip(basis @ coefficients + offsets, -END, END)
        means = np.exp(index) if trials is None else trials * expit(index)
        information = np.maximum(means if trials is None else means * expit(-index), 1e-12)
        change = _weighted_fit(basis, (counts - means) / information, weights * information)
        moves = basis @ change
        # A cell that has reached its end goes no further, and so must not shorten the step.
        moves[index * np.sign(moves) >= END] = 0
        largest = float(np.abs(moves).max())
        coefficients += change / max(1.0, largest / 2)
        if largest < SETTLED_INDEX or (weights * information * moves**2).max() < SETTLED_GAIN:
            return coefficients
    raise FitError("The fit to the counts of rows near the cutoff did not converge.")


def _weighted_fit(basis: Floats, values: Floats, weights: Floats) -> Floats:
    root = np.sqrt(weights)
    return np.linalg.lstsq(basis * root[:, None], values * root)[0].astype(np.float64)
