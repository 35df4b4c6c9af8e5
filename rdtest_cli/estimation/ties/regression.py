"""The small regressions on a grid's cells: logistic, Poisson, and a cubic's residuals."""

from math import ceil, sqrt

import numpy as np
from scipy.special import expit

from rdtest_cli.arrays import Floats

FEWEST_WIDE = 12
MOST_PAIRS = 16
"""A window has at most so many bins on a side: among sparse cells, roughness cannot be seen."""
CUBIC_TERMS = 4


def wide_window(cells: int) -> int:
    """How many cells a side's noise is measured in. The first, where rows may bunch, is not one."""
    return max(FEWEST_WIDE, ceil(1.5 * cells))


def cells_in_bin(pairs: int) -> int:
    return ceil(pairs / MOST_PAIRS)


def binned(by_cell: Floats, merged: int) -> Floats:
    """Sums of so many cells. A last bin that is not full is left out."""
    bins = len(by_cell) // merged
    sums: Floats = by_cell[: bins * merged].reshape(bins, merged, *by_cell.shape[1:]).sum(axis=1)
    return sums


def cubic(positions: Floats) -> Floats:
    """A well-conditioned basis, with no more terms than positions."""
    span = float(np.ptp(positions)) if len(positions) > 1 else 1.0
    centred = 2 * (positions - positions[:1]) / span - 1
    return np.vander(centred, min(CUBIC_TERMS, len(positions)), increasing=True).astype(np.float64)


def block_diagonal(left: Floats, right: Floats) -> Floats:
    """A basis that fits each side on its own. Importing scipy.linalg for it would slow start-up."""
    both = np.zeros((len(left) + len(right), left.shape[1] + right.shape[1]))
    both[: len(left), : left.shape[1]], both[len(left) :, left.shape[1] :] = left, right
    return both


def trust(dispersion: float, freedom: float, errors: float = 1, excess: float = 0.25) -> float:
    """How much of an estimated excess of noise is believed: none at 1, and all of a clear one.

    It is clear from so many standard `errors`, and in any case from `excess`.
    """
    if freedom < 1:
        return 0.0
    return min(1.0, max(0.0, dispersion - 1) / min(errors * sqrt(2 / freedom), excess))


def trusted_df(freedom: float, believed: float) -> float:
    """Of an excess that counts with the factor that `trust` gives.

    The usual Satterthwaite value, freedom · (φ/(φ − 1))², is too large for a moderate excess.
    """
    return freedom / believed**2 if believed > 1e-6 else np.inf


def fit_counts(
    basis: Floats,
    counts: Floats,
    weights: Floats | float = 1.0,
    offsets: Floats | float = 0.0,
    trials: Floats | None = None,
) -> Floats:
    """Maximum likelihood coefficients: logistic if there are trials, and otherwise Poisson."""
    if trials is None:
        working, information = np.log(counts + 0.5) - offsets, counts + 0.5
    else:
        share = (counts + 0.5) / (trials + 1)
        working = np.log(share / (1 - share)) - offsets
        information = trials * share * (1 - share)
    coefficients = _weighted_fit(basis, working, weights * information)
    for _ in range(50):
        index = np.clip(basis @ coefficients + offsets, -40, 40)
        means = np.exp(index) if trials is None else trials * expit(index)
        information = np.maximum(means if trials is None else means * expit(-index), 1e-12)
        change = _weighted_fit(basis, (counts - means) / information, weights * information)
        largest = float(np.abs(basis @ change).max())
        coefficients += change / max(1.0, largest / 2)
        if largest < 1e-7:
            break
    return coefficients


def _weighted_fit(basis: Floats, values: Floats, weights: Floats) -> Floats:
    root = np.sqrt(weights)
    return np.linalg.lstsq(basis * root[:, None], values * root)[0].astype(np.float64)
