"""The values inside a condition. They have the same types whatever format the data came in."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from rdtest_cli.data.where.arithmetic import divided
from rdtest_cli.errors import InputError

EXACT = 2**53
"""Whole numbers beyond this lose digits as floats, and are kept as integers."""
DATE_FORM = "Write a date as in DATE '2010-09-01'."
NUMBER = "a number"
TEXT = "text"
TRUTH = "a condition"
DATE = "a date"
NULL = "NULL"


class MismatchError(Exception):
    """The types do not fit. The message gives the cause and the mend."""


@dataclass(frozen=True)
class Operand:
    series: pl.Series
    """A value for each row, or one for all."""
    shown: str
    spelt: pl.Series | None = None
    """A column's text, where that was read as something else."""
    is_literal: bool = False
    unread: InputError | None = None
    """Why a column was left as text."""
    is_column: bool = False

    @property
    def kind(self) -> str:
        dtype = self.series.dtype
        if dtype.is_numeric() or dtype == pl.Datetime:
            return NUMBER if dtype.is_numeric() else DATE
        return TEXT if dtype == pl.String else TRUTH if dtype == pl.Boolean else NULL

    @property
    def is_truth(self) -> bool:
        """Stata and SPSS store true and false as 1 and 0."""
        if self.kind == NUMBER:
            return bool(((self.series == 0) | (self.series == 1)).all())
        return self.kind == TRUTH

    def mismatch(self, wanted: str) -> Exception:
        mend = {
            frozenset((DATE, NUMBER)): DATE_FORM
            + " For its day, write DATE(column); for its year, YEAR(column).",
            frozenset((DATE, TEXT)): DATE_FORM,
            frozenset((NUMBER, TEXT)): "Text goes in single quotes, and numbers in none.",
            frozenset((TRUTH, TEXT)): "Join conditions with AND and OR.",
        }.get(frozenset((self.kind, wanted)), 'Write a comparison, as in "year >= 2000".')
        return self.unread or MismatchError(f"{self.shown} is {self.kind}, not {wanted}. {mend}")

    def number(self) -> pl.Series:
        """As floats or, if they are long, as integers."""
        series = self.series
        if self.kind == TEXT and self.is_literal:
            series = whole_or_float(series)
        if series.dtype == pl.Float32:  # by way of its digits, as an export to text has it
            short = series.cast(pl.String).cast(pl.Float64)
            return short.zip_with(series.abs().fill_null(0) < 2**24, series.cast(pl.Float64))
        if self.kind == DATE or (self.kind == TEXT and (not self.is_literal or series.has_nulls())):
            raise self.mismatch(NUMBER)
        return series if series.dtype == pl.Int128 else series.cast(pl.Float64)

    def floats(self) -> pl.Series:
        return self.number().cast(pl.Float64)

    def text(self) -> pl.Series:
        """Any column has a spelling, as it would in a text file."""
        if self.spelt is not None:
            return self.spelt.cast(pl.String)
        if self.kind in (TEXT, NULL):
            return self.series.cast(pl.String)
        if not self.is_column:
            raise self.mismatch(TEXT)
        return spelling(self.series)

    def truth(self) -> pl.Series:
        series = self.series
        if self.kind == TEXT and series.str.to_lowercase().is_in(["true", "false"]).all():
            return series.str.to_lowercase() == "true"
        if self.kind != NULL and not self.is_truth:
            raise self.unread or MismatchError(
                f'{self.shown} is no condition. Write it as in "year >= 2000".'
            )
        return series.cast(pl.Boolean)

    def date(self) -> pl.Series:
        if self.kind == TEXT and self.is_literal:
            try:
                return pl.Series([datetime.datetime.fromisoformat(self.series[0])])
            except ValueError:
                raise self.mismatch(DATE) from None
        if self.kind not in (DATE, NULL):
            raise self.mismatch(DATE)
        return self.series if self.kind == DATE else self.series.cast(pl.Datetime("us"))


def spelling(series: pl.Series) -> pl.Series:
    return series.cast(pl.String).str.replace(r"\.0$| 00:00:00\.0+$", "")


def whole_or_float(texts: pl.Series) -> pl.Series:
    floats = texts.cast(pl.Float64, strict=False)
    if not (floats.abs() >= EXACT).any():
        return floats
    whole = texts.cast(pl.Int128, strict=False)
    return whole if whole.count() == floats.count() else floats


def normalised(series: pl.Series) -> pl.Series:
    dtype = series.dtype
    if dtype.is_float():
        return series.fill_nan(None)  # polars ranks NaN above every number
    if dtype.is_integer() or (isinstance(dtype, pl.Decimal) and not dtype.scale):
        return series.cast(
            pl.Int128 if (series.cast(pl.Float64).abs() >= EXACT).any() else pl.Float64
        )
    if dtype == pl.Duration:
        return divided(series.dt.total_microseconds(), pl.Series([86_400e6]))
    if dtype.is_temporal():
        return series.cast(pl.Datetime("us", getattr(dtype, "time_zone", None)))
    return series.cast(pl.Float64) if dtype.is_numeric() else series


def combine(function: Callable[..., pl.Expr], *columns: pl.Series) -> pl.Series:
    """Apply an expression to series, of which some may have one value for all rows."""
    inputs = (pl.lit(series).first() if len(series) == 1 else pl.lit(series) for series in columns)
    return pl.select(function(*inputs)).to_series()


def alike(operands: Sequence[Operand]) -> list[pl.Series]:
    """The operands in one type, in which they can be compared."""
    known = [operand for operand in operands if operand.kind != NULL]
    if all(o.kind == TEXT or o.spelt is not None for o in known) and any(
        o.kind == TEXT for o in known
    ):
        as_read = {o.kind for o in known} - {TEXT}
        # Text meets a code as it is spelt, so '01' is not 1. Dates and truth values go by meaning.
        if not as_read or (as_read == {NUMBER} and _are_codes(known)):
            return [operand.text() for operand in operands]
    kinds = [o.kind for o in known if not o.is_literal] or [o.kind for o in known if o.kind != TEXT]
    if not kinds or kinds[0] == TEXT:
        for operand in known:
            if operand.kind != TEXT and operand.spelt is None:
                raise operand.mismatch(TEXT)
        return [operand.text() for operand in operands]
    if kinds[0] == DATE:
        return _same_clock([operand.date() for operand in operands])
    if kinds[0] == TRUTH and all(operand.kind != NUMBER for operand in known):
        return [operand.truth() for operand in operands]
    numbers = same_width([operand.number() for operand in operands])
    if any(operand.series.dtype == pl.Float32 for operand in operands):  # 0.1 is Stata's float 0.1
        return [series.cast(pl.Float32) for series in numbers]
    return numbers


def _are_codes(operands: Sequence[Operand]) -> bool:
    """Whether reading a column as numbers merged different texts, or a text is no number."""
    return any(
        whole_or_float(o.series).null_count() > o.series.null_count()
        if o.spelt is None
        else o.spelt.n_unique() > o.series.n_unique()
        for o in operands
    )


def same_width(numbers: Sequence[pl.Series]) -> list[pl.Series]:
    def is_whole(series: pl.Series) -> bool:
        return series.dtype == pl.Int128 or bool(((series % 1 == 0) & (series.abs() < 1e37)).all())

    exact = any(series.dtype == pl.Int128 for series in numbers) and all(map(is_whole, numbers))
    return [series.cast(pl.Int128 if exact else pl.Float64) for series in numbers]


def _same_clock(dates: list[pl.Series]) -> list[pl.Series]:
    """A date without a time zone is read on the clock of one that has it."""
    zoned = all(getattr(series.dtype, "time_zone", None) for series in dates)
    return [s.dt.convert_time_zone("UTC") if zoned else s.dt.replace_time_zone(None) for s in dates]
