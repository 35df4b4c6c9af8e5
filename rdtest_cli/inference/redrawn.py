"""Carry the scores' noise into a null that was drawn by resampling or permuting rows."""

from collections.abc import Sequence

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.estimates import Jump, correlation_of
from rdtest_cli.estimation.variance.covariance import blended
from rdtest_cli.inference.nulls.normal import spectrum

WILD = 10
"""A draw beyond this says nothing more of a correlation."""


def recorrelated(draws: Floats, jumps: Sequence[Jump]) -> Floats:
    """Turn components × draws to the correlation that the scores show, if that differs."""
    if sum(bool(jump.score_noise) for jump in jumps) < 2:
        return draws
    tame = draws.clip(-WILD, WILD)
    drawn = correlation_of(tame @ tame.T)
    wanted = blended(drawn, jumps)
    return draws if wanted is drawn else _power(wanted, 0.5) @ _power(drawn, -0.5) @ draws


def _power(correlation: Floats, exponent: float) -> Floats:
    values, vectors = spectrum(correlation)
    return np.asarray(vectors * values**exponent @ vectors.T, dtype=np.float64)
