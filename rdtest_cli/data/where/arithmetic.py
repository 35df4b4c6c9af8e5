"""Arithmetic with plain Python's results.

polars divides by way of the reciprocal, and its logarithms miss whole numbers. Either moves rows
that lie on a condition's boundary.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import polars as pl

WHOLE = 2**52
"""Floats from here on have no fraction."""


def _applied(function: Callable[..., np.ndarray], *columns: pl.Series) -> pl.Series:
    with np.errstate(all="ignore"):
        found = function(
            *np.broadcast_arrays(*(column.cast(pl.Float64).to_numpy() for column in columns))
        )
    return pl.Series(found, dtype=pl.Float64, nan_to_null=True)


def divided(left: pl.Series, right: pl.Series, how: np.ufunc = np.divide) -> pl.Series:
    """Missing where `right` is 0."""
    return _applied(lambda a, b: np.where(b == 0, np.nan, how(a, b)), left, right)


def as_in_python(
    exact: Callable[..., float], quick: Callable[..., np.ndarray]
) -> Callable[..., pl.Series]:
    """numpy's last digit depends on the processor, so `quick` only finds the function's domain."""

    def both(*columns: np.ndarray) -> np.ndarray:
        found = quick(*columns)
        usual = np.isfinite(2 * found) & np.isfinite(columns).all(axis=0)
        found[usual] = [*map(exact, *(column[usual].tolist() for column in columns))]
        return found

    return lambda *columns: _applied(both, *columns)


def logarithm(values: pl.Series, base: float) -> pl.Series:
    exact = {2.0: math.log2, 10.0: math.log10}.get(base) or (lambda x: math.log(x, base))
    return as_in_python(exact, lambda x: np.log(x) / np.log(base or np.nan))(values)


def rounded(values: pl.Series, unit: Fraction) -> pl.Series:
    """To a multiple of the unit. Halves, as they are written in decimals, go away from zero."""
    times, over = float(unit.numerator), float(unit.denominator)

    def nearest(x: np.ndarray) -> np.ndarray:
        units = np.floor(np.abs(x) * over / times)
        units += np.abs(x) >= (units + 0.5) * times / over
        return np.where(units < WHOLE, np.sign(x) * units * times / over, x)

    return _applied(nearest, values)


def total(values: pl.Series) -> pl.Series:
    """Rounded once, whatever the order of the rows."""
    numbers = values.drop_nulls()
    return pl.Series([math.fsum(numbers) if (numbers.abs() < 1e290).all() else numbers.sum()])
