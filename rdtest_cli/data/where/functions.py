"""The functions that a condition may call."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl

from rdtest_cli.data.where.arithmetic import as_in_python, divided, logarithm, rounded, total
from rdtest_cli.data.where.operands import MismatchError, Operand, alike, combine, same_width

MANY = 10**6


@dataclass(frozen=True)
class SqlFunction:
    apply: Callable[..., pl.Series]
    """From operands."""
    fewest: int = 1
    most: int = 1


def _fixed(operand: Operand) -> float:
    values = operand.floats()
    if len(values) != 1 or values.has_nulls():
        raise MismatchError(f"{operand.shown} must be one number.")
    return float(values[0])


def _whole(operand: Operand) -> int:
    value = max(-MANY, min(MANY, _fixed(operand)))
    if value % 1:
        raise MismatchError(f"{operand.shown} must be a whole number.")
    return int(value)


def remainder(left: Operand, right: Operand) -> pl.Series:
    a, b = same_width([left.number(), right.number()])
    if a.dtype.is_float():
        return divided(a, b, np.remainder)
    return combine(lambda a, b: a % pl.when(b != 0).then(b), a, b)


def _round(value: Operand, to: Operand | None = None) -> pl.Series:
    """A whole number counts decimals, as in SQL. Any other is the unit, as in Stata."""
    given = max(-300, min(300, _fixed(to))) if to else 0
    unit = Fraction(repr(max(abs(given), 1e-280))) if given % 1 else Fraction(10) ** -int(given)
    return rounded(value.floats(), unit)


def _repeats(value: Operand) -> pl.Series:
    """How many rows have this row's value."""
    rows = pl.when(pl.col("value").is_not_null()).then(pl.len().over("value").cast(pl.Int64))
    return value.series.to_frame("value").select(rows).to_series()


def _substring(text: Operand, start: Operand, length: Operand | None = None) -> pl.Series:
    first = _whole(start)
    return text.text().str.slice(first - (first > 0), max(_whole(length), 0) if length else None)


def date_part(part: str, dates: pl.Series) -> pl.Series:
    name = part.upper().removesuffix("S")
    if name not in _DATE_PARTS:
        raise MismatchError(f"a date's parts are {', '.join(_DATE_PARTS)}, not {part!r}.")
    return _DATE_PARTS[name](dates).cast(pl.Float64)


_DATE_PARTS: dict[str, Callable[[pl.Series], pl.Series]] = {
    "YEAR": lambda dates: dates.dt.year(),
    "QUARTER": lambda dates: dates.dt.quarter(),
    "MONTH": lambda dates: dates.dt.month(),
    "WEEK": lambda dates: dates.dt.week(),
    "DAY": lambda dates: dates.dt.day(),
    "DOW": lambda dates: dates.dt.weekday() % 7,
    "ISODOW": lambda dates: dates.dt.weekday(),
    "DOY": lambda dates: dates.dt.ordinal_day(),
    "HOUR": lambda dates: dates.dt.hour(),
    "MINUTE": lambda dates: dates.dt.minute(),
    "SECOND": lambda dates: dates.dt.second(),
}


def _of_part(part: str) -> SqlFunction:
    return SqlFunction(lambda dates: date_part(part, dates.date()))


def _of_number(function: Callable[[pl.Series], pl.Series]) -> SqlFunction:
    return SqlFunction(lambda value: function(value.floats()))


def _from_math(name: str) -> SqlFunction:
    return _of_number(as_in_python(getattr(math, name), getattr(np, name)))


def _mean(values: pl.Series) -> pl.Series:
    return divided(total(values), pl.Series([values.count()]))


def _of_text(function: Callable[[pl.Series], pl.Series]) -> SqlFunction:
    return SqlFunction(lambda value: function(value.text()))


def _of_texts(function: Callable[..., pl.Expr], fewest: int, most: int) -> SqlFunction:
    return SqlFunction(lambda *all_: combine(function, *(o.text() for o in all_)), fewest, most)


def _of_alike(function: Callable[..., pl.Expr], fewest: int, most: int) -> SqlFunction:
    return SqlFunction(lambda *operands: combine(function, *alike(operands)), fewest, most)


def _of_column(summary: Callable[[pl.Expr], pl.Expr]) -> SqlFunction:
    return SqlFunction(lambda value: combine(summary, value.floats()))


def is_among(value: Operand, *options: Operand) -> pl.Series:
    """As SQL's IN: unknown where nothing matches but something is missing."""
    sought, *others = alike([value, *options])
    return combine(
        lambda first, *rest: pl.any_horizontal(first == one for one in rest), sought, *others
    )


FUNCTIONS = {
    "ABS": SqlFunction(lambda value: value.number().abs()),
    "CEIL": _of_number(pl.Series.ceil),
    "FLOOR": _of_number(pl.Series.floor),
    "SIGN": _of_number(pl.Series.sign),
    "SQRT": _of_number(pl.Series.sqrt),
    **{name.upper(): _from_math(name) for name in ("cbrt", "exp", "sin", "cos")},
    **{name.upper(): _from_math(name) for name in ("log1p", "log2", "log10")},
    "LN": _from_math("log"),
    "LOG": SqlFunction(
        lambda value, base=None: logarithm(value.floats(), _fixed(base) if base else math.e), 1, 2
    ),
    "POWER": SqlFunction(
        lambda a, b: as_in_python(math.pow, np.power)(a.floats(), b.floats()), 2, 2
    ),
    "MOD": SqlFunction(remainder, 2, 2),
    "ROUND": SqlFunction(_round, 1, 2),
    "LOWER": _of_text(lambda text: text.str.to_lowercase()),
    "UPPER": _of_text(lambda text: text.str.to_uppercase()),
    "TRIM": _of_text(lambda text: text.str.strip_chars()),
    "LTRIM": _of_text(lambda text: text.str.strip_chars_start()),
    "RTRIM": _of_text(lambda text: text.str.strip_chars_end()),
    "LENGTH": _of_text(lambda text: text.str.len_chars()),
    "SUBSTR": SqlFunction(_substring, 2, 3),
    "LEFT": SqlFunction(lambda text, count: text.text().str.head(_whole(count)), 2, 2),
    "RIGHT": SqlFunction(lambda text, count: text.text().str.tail(_whole(count)), 2, 2),
    "REPLACE": _of_texts(lambda text, old, new: text.str.replace_all(old, new, literal=True), 3, 3),
    "CONCAT": _of_texts(lambda *texts: pl.concat_str(texts, ignore_nulls=True), 1, MANY),
    "STARTS_WITH": _of_texts(lambda text, start: text.str.starts_with(start), 2, 2),
    "ENDS_WITH": _of_texts(lambda text, end: text.str.ends_with(end), 2, 2),
    "STRPOS": _of_texts(
        lambda text, part: pl.when(text.is_not_null()).then(
            (text.str.find(part, literal=True) + 1).fill_null(0)
        ),
        2,
        2,
    ),
    "REGEXP_LIKE": _of_texts(lambda text, pattern: text.str.contains(pattern), 2, 2),
    "COALESCE": _of_alike(pl.coalesce, 1, MANY),
    "NULLIF": _of_alike(lambda value, mark: pl.when(value.ne_missing(mark)).then(value), 2, 2),
    "GREATEST": _of_alike(pl.max_horizontal, 1, MANY),
    "LEAST": _of_alike(pl.min_horizontal, 1, MANY),
    "IF": SqlFunction(pl.Series, 3, 3),  # for its name and arity: the evaluator makes it a CASE
    "DATE": SqlFunction(lambda value: value.date().dt.truncate("1d")),
    "DATE_PART": SqlFunction(
        lambda part, dates: date_part(str(part.text()[0]), dates.date()), 2, 2
    ),
    **{part: _of_part(part) for part in ("YEAR", "QUARTER", "MONTH", "DAY", "HOUR")},
    "MIN": _of_alike(pl.Expr.min, 1, 1),
    "MAX": _of_alike(pl.Expr.max, 1, 1),
    "AVG": _of_number(_mean),
    "MEDIAN": _of_column(pl.Expr.median),
    "STDDEV": _of_column(pl.Expr.std),
    "SUM": _of_number(total),
    "QUANTILE_CONT": SqlFunction(
        lambda value, share: combine(lambda v: v.quantile(_fixed(share), "linear"), value.floats()),
        2,
        2,
    ),
    "REPEATS": SqlFunction(_repeats),
    # Stata's.
    "MISSING": SqlFunction(
        lambda *all_: combine(pl.any_horizontal, *(o.series.is_null() for o in all_)), 1, MANY
    ),
    "INLIST": SqlFunction(is_among, 2, MANY),
    "INRANGE": _of_alike(lambda value, low, high: (low <= value) & (value <= high), 3, 3),
}
_ALSO = {
    "CEILING": "CEIL",
    "POW": "POWER",
    "SUBSTRING": "SUBSTR",
    "CHAR_LENGTH": "LENGTH",
    "IFNULL": "COALESCE",
    "STDEV": "STDDEV",
    "MI": "MISSING",
}
FUNCTIONS |= {alias: FUNCTIONS[name] for alias, name in _ALSO.items()}
