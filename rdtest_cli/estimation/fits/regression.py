"""Small regressions on bins: logistic, Poisson, and the bases that they use."""

import numpy as np
from scipy.special import expit

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import FitError

CUBIC_TERMS = 4
MOST_STEPS = 200
END = 40
"""Fitted logs and logits are clipped to ±END, where their exponentials are still exact enough."""
SETTLED_INDEX = 1e-7
"""A fit has converged when a step moves no fitted log or logit by more than this."""
SETTLED_GAIN = 1e-11
"""A fit has also converged when a step adds less than this to twice each bin's log likelihood.

This second rule is needed because, beside empty bins, a coefficient grows without end.
"""


def cubic(positions: Floats) -> Floats:
    """Give the powers 0 to 3 of the positions, as positions × terms.

    Ascending positions are mapped to [−1, 1], which keeps the basis well conditioned. With fewer
    than four positions, there are only as many terms as positions.
    """
    span = float(np.ptp(positions)) if len(positions) > 1 else 1.0
    centred = 2 * (positions - positions[:1]) / span - 1
    return np.vander(centred, min(CUBIC_TERMS, len(positions)), increasing=True).astype(np.float64)


def block_diagonal(left: Floats, right: Floats) -> Floats:
    """Join two matrices along the diagonal. Importing scipy.linalg for it would slow start-up."""
    both = np.zeros((len(left) + len(right), left.shape[1] + right.shape[1]))
    both[: len(left), : left.shape[1]] = left
    both[len(left) :, left.shape[1] :] = right
    return both


def fit_counts(
    basis: Floats,
    counts: Floats,
    weights: Floats | float = 1.0,
    offsets: Floats | float = 0.0,
    trials: Floats | None = None,
) -> Floats:
    """Give the coefficients β of a weighted Poisson or logistic regression, by Newton's method.

    `basis` is bins × terms, and the other arrays have an entry for each bin. With the index
    η = basis @ β + offsets, a count's mean is exp(η), or trials · expit(η) if there are trials.
    """
    # Start from least squares on the empirical logs or logits.
    if trials is None:
        working = np.log(counts + 0.5) - offsets
        information = counts + 0.5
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
        # A bin whose index is clipped at ±END goes no further, so it must not shorten the step.
        moves[index * np.sign(moves) >= END] = 0
        largest = float(np.abs(moves).max())
        coefficients += change / max(1.0, largest / 2)  # no index moves by more than 2
        if largest < SETTLED_INDEX or (weights * information * moves**2).max() < SETTLED_GAIN:
            return coefficients
    raise FitError("The fit to the counts of rows near the cutoff did not converge.")


def _weighted_fit(basis: Floats, values: Floats, weights: Floats) -> Floats:
    root = np.sqrt(weights)
    return np.linalg.lstsq(basis * root[:, None], values * root)[0].astype(np.float64)
