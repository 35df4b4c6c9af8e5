"""Spot the numbers that surveys write for a missing value, such as −99 and 9999."""

import re

import numpy as np
import polars as pl

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.data.table import Doubt
from rdtest_cli.wording import quoted

_CODE = re.compile(r"-\d|-?(9+[5-9]?0?|88+|77+|66+)(\.[5-9]*9)?|-10{3,}")
MOST_CODES = 6
"""On each side of the real values: refused, unknown, not asked and their like."""
LONE_GAP = 10
"""A heavy tail has one far value too, so a code in one row must lie this many ranges away."""


def _spelling(value: float) -> str:
    """Seven digits are what single precision keeps of 999.9."""
    return f"{value:.15g}" if value % 1 == 0 else f"{value:.7g}"


def _codes(values: Floats, low: float, high: float) -> list[float]:
    """Give the values at either end that look like codes and lie far from all the others."""
    if not any(_CODE.fullmatch(_spelling(end)) for end in (low, high)):
        return []
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    below, above = (_leading_codes(ends) for ends in (distinct, distinct[::-1]))
    # The widest reading comes first, or one code would hide in the range of another.
    readings = [(b, a) for b in range(below + 1) for a in range(above + 1) if a or b]
    for first, last in sorted(readings, key=sum, reverse=True):
        real = distinct[first : len(distinct) - last]
        if len(real) < 2:
            continue
        is_code: Flags = (distinct < real[0]) | (distinct > real[-1])
        codes = distinct[is_code]
        gaps = np.maximum(real[0] - codes, codes - real[-1])
        least = (real[-1] - real[0]) * (1 if counts[is_code].sum() > 1 else LONE_GAP)
        # An income of −99 is near zero on its scale, but no other is negative.
        is_far = (gaps > least) | ((codes <= -9) & (real[0] >= 0))
        if is_far.all():
            return [*map(float, codes)]
    return []


def coded_as_missing(name: str, values: Floats, low: float, high: float) -> Doubt | None:
    if not (codes := _codes(values, low, high)):
        return None
    spelt = [*map(_spelling, codes)]
    return Doubt(
        "missing_code",
        name,
        pl.Series(np.isin(values, codes)),
        lambda rows: (
            f"{quoted(name)} is {' or '.join(spelt)} in {rows}, far from its other values, and "
            f"that counts as a number. If it means missing, add --na-values={','.join(spelt)}, "
            "which holds for every column."
        ),
    )


def _leading_codes(values: Floats) -> int:
    is_code = [bool(_CODE.fullmatch(_spelling(value))) for value in values[:MOST_CODES]]
    return [*is_code, False].index(False)
