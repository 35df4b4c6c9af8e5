"""The null distribution of sWald: Q = Σ λ_j χ²_1, where the `weights` λ are R's eigenvalues.

P(Q > q) = (1/2πi) ∫ exp(K(s) − sq) / s ds, where K(s) = −½ Σ log(1 − 2sλ_j) is the cumulant
generating function. Imhof's method takes this integral along the imaginary axis, where it
oscillates and a small tail is lost to cancellation. Here the path crosses the real axis at the
saddle point and bends to the right. The integrand then decays at once, and the trapezoid rule
keeps its relative accuracy in any tail.
"""

from collections.abc import Callable
from math import log

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, chdtri, expit

from rdtest_cli.arrays import Floats
from rdtest_cli.inference.nulls.normal import SMALLEST_P
from rdtest_cli.inference.nulls.roots import find_root

# The path is s(v) = saddle + width · (bend · (cosh v − 1) + i · sinh v). Its lower half mirrors its
# upper, so the integral is 1/π times the imaginary part of that over v ≥ 0. The weights are the
# trapezoid rule's, times s′(v)/(π · width).
_STEP = 1 / 16
_NODES = np.arange(0, 7, _STEP)
_BEND = 0.5
_PATH = _BEND * (np.cosh(_NODES) - 1) + 1j * np.sinh(_NODES)
_PATH_WEIGHTS = (_BEND * np.sinh(_NODES) + 1j * np.cosh(_NODES)) * _STEP / np.pi
_PATH_WEIGHTS[0] /= 2
# The saddle point need not be exact, so the best of a grid serves. For an upper tail, the grid is
# in shares of the way from zero to 1/(2 max λ), where K ends.
_UPPER_GRID = expit(np.linspace(-8, 12, 200))


def tail(q: float, weights: Floats) -> float:
    """Give P(Q > q)."""
    return 1.0 if q <= 1e-40 else _tail_near(q, weights)(q)


def _tail_near(q: float, weights: Floats) -> Callable[[float], float]:
    """Give the function v ↦ P(Q > v), for v close to q. Its path is the one that suits q."""
    upper = q >= weights.sum()
    if upper:
        grid = _UPPER_GRID / (2 * weights.max())
    else:  # left of the pole at zero, the same integral is minus the lower tail
        grid = -np.geomspace(1, 1 + len(weights) / 2, 200) / q
    cgf_on_grid = -np.log1p(-2 * np.outer(grid, weights)).sum(axis=1) / 2
    log_integrand = cgf_on_grid - grid * q - np.log(abs(grid))
    if log_integrand.min() < 2 * log(SMALLEST_P):
        return lambda _: SMALLEST_P if upper else 1.0
    saddle = grid[log_integrand.argmin()]
    # The log integrand's second derivative is K″(s) + 1/s².
    curvature = 2 * np.square(weights / (1 - 2 * saddle * weights)).sum() + saddle**-2
    width = curvature**-0.5
    s = saddle + width * _PATH
    cgf = _complex_cgf(s, weights)
    factors = width * _PATH_WEIGHTS / s

    def at(value: float) -> float:
        integral = float((np.exp(cgf - s * value) @ factors).imag)
        return min(1.0, max(SMALLEST_P, integral if upper else 1 + integral))

    return at


def _complex_cgf(s: NDArray[np.complex128], weights: Floats) -> NDArray[np.complex128]:
    """Give K(s) for each s.

    It goes by modulus and angle, which numpy vectorises, unlike the complex logarithm.
    """
    real = 1 - 2 * np.outer(s.real, weights)
    imaginary = -2 * np.outer(s.imag, weights)
    log_moduli = np.log(real * real + imaginary * imaginary).sum(axis=1) / 2
    angles = np.arctan2(imaginary, real).sum(axis=1)
    cgf: NDArray[np.complex128] = -(log_moduli + 1j * angles) / 2
    return cgf


def rejects(q: float, weights: Floats, alpha: float) -> bool:
    """Say whether P(Q > q) is below alpha.

    With m weights, Q lies between max λ · χ²_1 and max λ · χ²_m. Bounds settle most samples, and
    only the rest need the integral.
    """
    mean = float(weights.sum())
    largest = float(weights.max())
    # Q exceeds its mean at least as often as χ²_1 does, which is 0.317 of the time.
    if (q <= mean and alpha <= 0.3) or chdtrc(1, q / largest) >= alpha:
        return False
    return bool(chdtrc(len(weights), q / largest) < alpha or tail(q, weights) < alpha)


def critical_value(alpha: float, weights: Floats) -> float:
    """Give the q at which P(Q > q) is alpha."""
    squares, cubes = (float((weights**power).sum()) for power in (2, 3))
    # A shifted and scaled χ² with Q's first three moments is nearly right at usual levels. If the
    # root is within a margin of that guess, one path serves for the whole search.
    matched_df = squares**3 / cubes**2
    guess = float(weights.sum() + (chdtri(matched_df, alpha) - matched_df) * cubes / squares)
    margin = squares**0.5 / 3
    if guess > 6 * margin:
        near = _tail_near(guess, weights)
        if near(guess + margin) < alpha < near(guess - margin):
            return find_root(lambda q: log(near(q) / alpha), guess - margin, guess + margin, 1e-11)
    low, high = (float(weights.max() * chdtri(df, alpha)) for df in (1, len(weights)))
    return find_root(lambda q: log(tail(q, weights) / alpha), low, high, 1e-11)
