"""Correct the correlation of draws that come from resampling or permuting rows.

Such draws miss the noise that rows share because they have the same or nearby scores. That noise
can correlate the components otherwise than the rows do.
"""

from collections.abc import Sequence

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.estimates import Jump, correlation_of
from rdtest_cli.estimation.variance.covariance import blended
from rdtest_cli.inference.nulls.normal import spectrum

LARGEST_DRAW = 10
"""Draws are clipped at ± this to measure their correlation, so that no huge one decides it."""


def recorrelated(draws: Floats, jumps: Sequence[Jump]) -> Floats:
    """Give the draws, k × draws, with their correlation moved towards that of the bins' residuals.

    With D their correlation and B the blended one, the result is B^½ D^−½ times the draws. If the
    bins show no clearly different correlation, the draws stay as they are.
    """
    if sum(bool(jump.score_noise) for jump in jumps) < 2:
        return draws
    clipped = draws.clip(-LARGEST_DRAW, LARGEST_DRAW)
    drawn = correlation_of(clipped @ clipped.T)
    wanted = blended(drawn, jumps)
    if wanted is drawn:
        return draws
    return _matrix_power(wanted, 0.5) @ _matrix_power(drawn, -0.5) @ draws


def _matrix_power(correlation: Floats, exponent: float) -> Floats:
    values, vectors = spectrum(correlation)
    return np.asarray(vectors * values**exponent @ vectors.T, dtype=np.float64)
