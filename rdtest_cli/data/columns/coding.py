"""Code a column as the numbers that are tested."""

from math import isinf, isnan

import numpy as np
import polars as pl

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.data.columns.marks import mend_or_mark
from rdtest_cli.data.selection import check_covariate_count
from rdtest_cli.data.table import Column
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.keys import Key
from rdtest_cli.memory import require_memory
from rdtest_cli.options.choices import MOST_LEVELS
from rdtest_cli.wording import quoted

YES, NO = ["yes", "true", "y", "t"], ["no", "false", "n", "f"]
MICROSECONDS_A_DAY = 86_400e6
# Squares and fourth powers of values in this range neither overflow nor vanish.
LARGEST, SMALLEST = 1e60, 1e-60
MOST_OBSERVATIONS = 10**12


def as_truth(values: pl.Series) -> pl.Series:
    """Yes/no and true/false text as booleans; anything else as it is."""
    if values.dtype != pl.String or not values.head(100).str.to_lowercase().is_in(YES + NO).all():
        return values
    lower = values.str.to_lowercase()
    return lower.is_in(YES) if lower.is_in(YES + NO).all() else values


def _as_numeric(column: Column, values: pl.Series) -> pl.Series:
    values = as_truth(values)
    if values.dtype == pl.String:
        words = values.is_not_null() & values.cast(pl.Float64, strict=False).is_null()
        raise column.refuse(
            words,
            "must be numeric but holds text",
            f"Check the column's name, or use {flag('na_values')}.",
        )
    if values.dtype == pl.Duration:
        return values.dt.total_microseconds() / MICROSECONDS_A_DAY
    if values.dtype.is_temporal():
        return values.dt.epoch("us") / MICROSECONDS_A_DAY
    return values.cast(pl.Float64)


def as_floats(column: Column, values: pl.Series) -> Floats:
    """Finite numbers with NaN for missing. Dates and durations count in days."""
    return with_range(column, values)[0]


def with_range(column: Column, values: pl.Series) -> tuple[Floats, float, float]:
    """As `as_floats`, with the least and the greatest of them and zero."""
    if not isinstance(values.dtype, pl.Float64):
        values = _as_numeric(column, values)
    numbers = values.to_numpy()
    if isnan(high := numbers.max(initial=0)):
        numbers = values.fill_nan(None).to_numpy()  # R's NA is a kind of NaN that numpy warns of
        low, high = np.fmin.reduce(numbers, initial=0), np.fmax.reduce(numbers, initial=0)
    else:
        low = numbers.min(initial=0)
    size = max(high, -low)
    if isinf(size):
        mend = mend_or_mark(column.name, numbers[np.isinf(numbers)][0])
        raise column.refuse(pl.Series(np.isinf(numbers)), "has an infinite value", mend)
    if size > LARGEST or 0 < size < SMALLEST:
        problem = f"is too {'large' if size > 1 else 'small'} to compute with"
        raise column.refuse(pl.Series(np.abs(numbers) == size), problem, "Rescale the column.")
    return numbers, float(low), float(high)


def as_counts(column: Column, values: pl.Series) -> Floats:
    counts = as_floats(column, values)
    wrong = (counts < 0) | (np.floor(counts) < counts)
    if wrong.any():
        mend = f"Counts are whole and not negative; for sampling weights, use {flag('weights')}."
        raise column.refuse(pl.Series(wrong), "is no count of rows", mend)
    total = np.nansum(counts)
    if not 0 < total <= MOST_OBSERVATIONS:
        raise InputError(
            f"{quoted(column.name)} adds up to {total:,.0f}, and must to between 1 and "
            f"{MOST_OBSERVATIONS:,}. Check {flag('frequency')}."
        )
    return counts


def as_indicators(column: Column, values: pl.Series, declared: bool) -> dict[str, Floats]:
    """A 0/1 covariate for each level, named column=level. Unless `declared`, many are a slip."""
    if values.dtype.is_float():
        values = values.fill_nan(None)
    levels = values.drop_nulls().unique().sort()
    if len(levels) > MOST_LEVELS and not declared:
        raise InputError(
            f"{quoted(column.name)} has {len(levels):,} levels, and a category may have "
            f"{MOST_LEVELS}. It is probably an identifier: leave it out of {flag('covariates')}, "
            f"or insist with {flag('categorical')}."
        )
    check_covariate_count(len(levels))
    require_memory(8 * len(levels) * len(values), f"The levels of {quoted(column.name)}")
    codes = values.rank("dense").cast(pl.Float64).to_numpy()
    missing = codes * 0  # NaN where the value is missing, and 0 elsewhere
    return {
        level_name(column.name, level): (codes == code) + missing
        for code, level in enumerate(levels, start=1)
    }


def alike_levels(values: pl.Series) -> list[str]:
    """Two levels that differ only in case, spacing, letter width or a final full stop, if any."""
    if values.dtype != pl.String:
        return []
    levels = values.drop_nulls().unique().sort()
    keys = levels.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+|\.$", "")
    repeated = keys.filter(keys.is_duplicated())
    return levels.filter(keys == repeated[0]).head(2).to_list() if len(repeated) else []


def as_codes(values: pl.Series) -> Ints:
    """Levels numbered from 0, whatever the row order. A missing value stands in as the first."""
    values = values.fill_nan(None) if values.dtype.is_float() else values
    levels = values.drop_nulls().unique().sort()
    codes = values.replace_strict(levels, np.arange(len(levels)), default=0, return_dtype=pl.Int64)
    return codes.fill_null(0).to_numpy().astype(np.intp)


def level_name(column: str, level: object) -> Key:
    """Codes have 15 digits, but for whole numbers, whose every digit tells them apart."""
    if isinstance(level, float):
        level = f"{level:.0f}" if level.is_integer() and abs(level) >= 1e15 else f"{level:.15g}"
    return Key(column, str(level))
