"""The functions that a condition may call."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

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
    return int(max(-MANY, min(MANY, _fixed(operand))))


def remainder(left: Operand, right: Operand) -> pl.Series:
    return combine(
        lambda a, b: a % pl.when(b != 0).then(b), *same_width([left.number(), right.number()])
    )


def _round(value: Operand, digits: Operand | None = None) -> pl.Series:
    places = max(-300, min(300, _whole(digits))) if digits else 0
    floats = value.floats()
    return floats.round(places) if places >= 0 else (floats * 10.0**places).round() * 10.0**-places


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
    own, *others = alike([value, *options])
    return combine(
        lambda first, *rest: pl.any_horizontal(first == one for one in rest), own, *others
    )


FUNCTIONS = {
    "ABS": SqlFunction(lambda value: value.number().abs()),
    "CEIL": _of_number(pl.Series.ceil),
    "FLOOR": _of_number(pl.Series.floor),
    "SIGN": _of_number(pl.Series.sign),
    "SQRT": _of_number(pl.Series.sqrt),
    "CBRT": _of_number(pl.Series.cbrt),
    "EXP": _of_number(pl.Series.exp),
    "LN": _of_number(pl.Series.log),
    "LOG1P": _of_number(pl.Series.log1p),
    "LOG2": _of_number(lambda values: values.log(2)),
    "LOG10": _of_number(pl.Series.log10),
    "LOG": SqlFunction(
        lambda value, base=None: value.floats().log(_fixed(base) if base else math.e), 1, 2
    ),
    "SIN": _of_number(pl.Series.sin),
    "COS": _of_number(pl.Series.cos),
    "POWER": SqlFunction(lambda a, b: combine(pl.Expr.pow, a.floats(), b.floats()), 2, 2),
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
    "IF": SqlFunction(
        lambda test, *both: combine(
            lambda t, a, b: pl.when(t).then(a).otherwise(b), test.truth(), *alike(both)
        ),
        3,
        3,
    ),
    "DATE": SqlFunction(lambda value: value.date().dt.truncate("1d")),
    "DATE_PART": SqlFunction(
        lambda part, dates: date_part(str(part.text()[0]), dates.date()), 2, 2
    ),
    **{part: _of_part(part) for part in ("YEAR", "QUARTER", "MONTH", "DAY", "HOUR")},
    "MIN": _of_alike(pl.Expr.min, 1, 1),
    "MAX": _of_alike(pl.Expr.max, 1, 1),
    "AVG": _of_column(pl.Expr.mean),
    "MEDIAN": _of_column(pl.Expr.median),
    "STDDEV": _of_column(pl.Expr.std),
    "SUM": _of_column(pl.Expr.sum),
    "QUANTILE_CONT": SqlFunction(
        lambda value, share: combine(lambda v: v.quantile(_fixed(share), "linear"), value.floats()),
        2,
        2,
    ),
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
