"""The null distribution of sWald: Q = Σ λ_j χ²_1.

P(Q > q) = (1/2πi) ∫ exp(K(s) − sq) / s ds, with K the cumulant generating function. Imhof's
method takes this integral along the imaginary axis, where it oscillates and a small tail is lost
to cancellation. Here the path crosses the real axis at the saddle point and bends to the right.
The integrand then decays at once, and the trapezoid rule keeps its relative accuracy in any tail.
"""

from collections.abc import Callable
from math import log

import numpy as np
from scipy.special import chdtrc, chdtri, expit

from rdtest_cli.arrays import Floats
from rdtest_cli.inference.nulls.normal import SMALLEST_P
from rdtest_cli.inference.nulls.roots import find_root

_STEP = 1 / 16
_NODES = np.arange(0, 7, _STEP)
_BEND = 0.5
_PATH = _BEND * (np.cosh(_NODES) - 1) + 1j * np.sinh(_NODES)
_PATH_WEIGHTS = (_BEND * np.sinh(_NODES) + 1j * np.cosh(_NODES)) * _STEP / np.pi
_PATH_WEIGHTS[0] /= 2
# The saddle point need not be exact, so the best of a grid serves.
_UPPER_GRID = expit(np.linspace(-8, 12, 200))


def tail(q: float, weights: Floats) -> float:
    """P(Q > q)."""
    return 1.0 if q <= 1e-40 else _tail_near(q, weights)(q)


def _tail_near(q: float, weights: Floats) -> Callable[[float], float]:
    """The tail along the path that suits q, which serves for values close to q too."""
    upper = q >= weights.sum()
    if upper:
        grid = _UPPER_GRID / (2 * weights.max())
    else:  # left of the pole at zero, the same integral is minus the lower tail
        grid = -np.geomspace(1, 1 + len(weights) / 2, 200) / q
    heights = -np.log1p(-2 * np.outer(grid, weights)).sum(axis=1) / 2 - grid * q - np.log(abs(grid))
    if heights.min() < 2 * log(SMALLEST_P):
        return lambda _: SMALLEST_P if upper else 1.0
    saddle = grid[heights.argmin()]
    width = (2 * np.square(weights / (1 - 2 * saddle * weights)).sum() + saddle**-2) ** -0.5
    s = saddle + width * _PATH
    # Σ log(1 − 2sλ) by modulus and angle, which numpy vectorises, unlike the complex logarithm.
    real, imaginary = 1 - 2 * np.outer(s.real, weights), -2 * np.outer(s.imag, weights)
    modulus = np.log(real * real + imaginary * imaginary).sum(axis=1) / 2
    exponent = -(modulus + 1j * np.arctan2(imaginary, real).sum(axis=1)) / 2
    factors = width * _PATH_WEIGHTS / s

    def at(value: float) -> float:
        integral = float((np.exp(exponent - s * value) @ factors).imag)
        return min(1.0, max(SMALLEST_P, integral if upper else 1 + integral))

    return at


def rejects(q: float, weights: Floats, alpha: float) -> bool:
    """Whether P(Q > q) is below alpha, which bounds settle for most samples."""
    total, largest = float(weights.sum()), float(weights.max())
    # Q exceeds its mean at least as often as χ²_1 does, which is 0.317 of the time.
    if (q <= total and alpha <= 0.3) or chdtrc(1, q / largest) >= alpha:
        return False
    return bool(chdtrc(len(weights), q / largest) < alpha or tail(q, weights) < alpha)


def critical_value(alpha: float, weights: Floats) -> float:
    """The q at which P(Q > q) is alpha."""
    second, third = (float((weights**power).sum()) for power in (2, 3))
    shape, margin = second**3 / third**2, second**0.5 / 3
    # The χ² with the same three moments is nearly right at usual levels, and one path then serves.
    guess = float(weights.sum() + (chdtri(shape, alpha) - shape) * third / second)
    if guess > 6 * margin:
        near = _tail_near(guess, weights)
        if near(guess + margin) < alpha < near(guess - margin):
            return find_root(lambda q: log(near(q) / alpha), guess - margin, guess + margin, 1e-11)
    low, high = (float(weights.max() * chdtri(df, alpha)) for df in (1, len(weights)))
    return find_root(lambda q: log(tail(q, weights) / alpha), low, high, 1e-11)
