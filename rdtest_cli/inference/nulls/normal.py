"""Normal tails and correlation matrices, as all the null distributions need them."""

import numpy as np
from scipy.special import ndtr, ndtri

from rdtest_cli.arrays import Floats

SMALLEST_P = 1e-300
"""P-values stop here, short of underflow, so that none is ever reported as zero."""
RANK_TOLERANCE = 1e-10
"""An eigenvalue below this share of the largest is taken for rounding error."""


def two_sided_p(t: Floats) -> Floats:
    p: Floats = np.maximum(2 * ndtr(-np.abs(t)), SMALLEST_P)
    return p


def two_sided_quantile(alpha: float) -> float:
    return float(-ndtri(alpha / 2))


def spectrum(correlation: Floats) -> tuple[Floats, Floats]:
    """Give the eigenvalues that are not rounding error, and their eigenvectors as k × rank."""
    values, vectors = np.linalg.eigh(correlation)
    kept = values > RANK_TOLERANCE * values[-1]
    return values[kept], vectors[:, kept]


def matrix_root(correlation: Floats) -> Floats:
    """Give L, of shape k × rank, such that LL′ is the correlation matrix."""
    values, vectors = spectrum(correlation)
    return vectors * np.sqrt(values)
