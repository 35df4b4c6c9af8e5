"""One bracketed root finder. Importing scipy.optimize would cost more than a typical run."""

from collections.abc import Callable


def find_root(
    function: Callable[[float], float], low: float, high: float, tolerance: float
) -> float:
    """Find where a monotone function is zero between two ends, by the Illinois method.

    `tolerance` is for the function's value. If that has the same sign at both ends, give the end
    at which it is nearer to zero.
    """
    at_low, at_high = function(low), function(high)
    if at_low * at_high >= 0:
        return low if abs(at_low) <= abs(at_high) else high
    for _ in range(200):
        if abs(at_high) <= tolerance or low == high:
            break
        middle = high - at_high * (high - low) / (at_high - at_low)
        at_middle = function(middle)
        if at_middle * at_high < 0:
            low, at_low = high, at_high
        else:
            at_low /= 2
        high, at_high = middle, at_middle
    return high
