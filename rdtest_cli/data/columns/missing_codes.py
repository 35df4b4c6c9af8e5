"""Spot the numbers that surveys write for a missing value, such as −99 and 9999."""

import re

import numpy as np
import polars as pl

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.data.table import SuspectedCodes

_CODE = re.compile(r"-\d|-?(9+[5-9]?0?|88+|77+|66+)(\.[5-9]*9)?|-10{3,}")
MOST_CODES = 6
"""On each side of the real values: refused, unknown, not asked and their like."""
LONE_GAP = 10
"""A heavy tail has one far value too, so a code in one row must lie this many ranges away."""
DEEP_CODE = -7
LAST_SHALLOW_CODE = -3
"""Surveys count their negative codes from −9 up to the first, and from −1 down to the second."""
LEAST_HOLE = 3
"""Between those two runs lies a step of at least this, which a real scale would have filled."""


def suspected_codes(name: str, values: Floats, low: float, high: float) -> SuspectedCodes | None:
    """`low` and `high` are the values' ends, which settle most columns without a pass."""
    if not (_looks_like_code(low) or _looks_like_code(high)):
        return None
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    is_far = _far_codes(distinct, counts)
    is_high_code = is_far & (distinct > 0)
    negative = _negative_codes(distinct[~is_high_code], counts[~is_high_code])
    codes = np.union1d(distinct[is_far], negative)
    if not len(codes):
        return None
    return SuspectedCodes(name, [*map(_as_mark, codes)], pl.Series(np.isin(values, codes)))


def _spelling(value: float) -> str:
    """Seven digits are what single precision keeps of 999.9."""
    return f"{value:.15g}" if value % 1 == 0 else f"{value:.7g}"


def _as_mark(value: float) -> str:
    """The usual spelling if --na-values would find the value by it, and else every digit."""
    usual = _spelling(value)
    return usual if value in (float(usual), float(np.float32(usual))) else repr(float(value))


def _looks_like_code(value: float) -> bool:
    return bool(_CODE.fullmatch(_spelling(value)))


def _leading_codes(values: Floats) -> int:
    return [*map(_looks_like_code, values[:MOST_CODES]), False].index(False)


def _far_codes(distinct: Floats, counts: Ints) -> Flags:
    """Flag the values at either end that look like codes and lie far from all the others."""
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
            return is_code
    return np.zeros(len(distinct), dtype=bool)


def _negative_codes(distinct: Floats, counts: Ints) -> Floats:
    """Find codes such as −9, −8, −2 and −1, of which some lie right beside the real values.

    All negative values must look like codes, with a hole after the deep ones.
    """
    none = np.zeros(0)
    negatives = distinct[distinct < 0]
    if distinct[0] > DEEP_CODE or len(distinct) - len(negatives) < 2:
        return none
    if not all(map(_looks_like_code, negatives)) or _is_scale(distinct):
        return none
    holes = np.flatnonzero(np.diff(distinct[: len(negatives) + 1]) >= LEAST_HOLE)
    deep = int(holes[-1]) + 1 if len(holes) else 0
    if (deep_rows := counts[:deep].sum()) < 2:
        return none
    if _is_symmetric(distinct[deep:]):  # such as −1, 0, 1
        return distinct[:deep]
    # A real tail thins out, so it has fewer rows beyond a hole than on the hole's near side.
    is_tail = distinct[deep] < LAST_SHALLOW_CODE and deep_rows <= counts[deep]
    return none if is_tail or len(negatives) > MOST_CODES else negatives


def _is_symmetric(distinct: Floats) -> bool:
    return np.array_equal(distinct, -distinct[::-1])


def _is_scale(distinct: Floats) -> bool:
    """Whether the negative values mirror the others, or continue their equal steps."""
    return _is_symmetric(distinct) or not np.ptp(np.diff(distinct))
