"""Decide what a column holds: numbers, dates, truth values or text."""

import re
from string import ascii_lowercase

import polars as pl

from rdtest_cli.advice import flag
from rdtest_cli.data.columns.dates import read_dates
from rdtest_cli.data.columns.marks import Marks, mend_or_mark, numbers_among
from rdtest_cli.data.columns.numbers import NumberReader
from rdtest_cli.data.table import Column, Table
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import quoted

MISSING_MARKS = ["", "na", "n/a", "nan", "null", "#n/a", "<na>", "."]
MISSING_MARKS += [f".{letter}" for letter in ascii_lowercase]
MISSING_MARKS += ["#name?", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#spill!", "#calc!"]
LONGEST_CODE = 1e15


class ValueReader:
    """Reads every column of one input alike, whatever its format."""

    def __init__(self, table: Table, options: Options, notices: Notices) -> None:
        self._options = options
        self._notices = notices
        self._remarks = table.remarks
        self._numbers = NumberReader(options.decimal, table.habit)
        self.marks = Marks.parse(options.na_values, table.names)

    def _marks_of(self, column: Column) -> list[str]:
        return self.marks.of(column.name, is_derived=column.is_derived)

    def verbatim(self, column: Column) -> pl.Series:
        """The values with missing marks as nulls, and text left as text."""
        series = column.series
        if remark := self._remarks.get(column.name):
            self._notices.note(remark.code, remark.message, [column.name])
        if series.dtype.is_numeric():
            return self._without_codes(column, series)
        if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Object, pl.Time):
            raise InputError(
                f"{quoted(column.name)} holds values of type {series.dtype.base_type()}. "
                "Convert it to numbers, dates or text, or leave it out."
            )
        if series.dtype == pl.Null:
            return series.cast(pl.Float64)
        if series.dtype in (pl.Date, pl.Datetime):
            return self._without_dates(column, series)
        if series.dtype == pl.Boolean or series.dtype.is_temporal():
            return series
        cell = pl.first().cast(pl.String).str.strip_chars()
        if series.cast(pl.String).str.contains(r"\p{M}").any():  # accents typed apart
            cell = cell.str.normalize("NFC")
        missing = cell.str.to_lowercase().is_in([""] if column.is_derived else MISSING_MARKS)
        if marks := self._marks_of(column):
            missing |= cell.is_in(marks)
        return series.to_frame().select(pl.when(~missing).then(cell)).to_series()

    def codes(self, column: Column) -> pl.Series:
        """As `verbatim`, but codes that are all plain numbers become numbers, and sort as such.

        They stay text if that would merge two of them, such as 1.1 and 1.10.
        """
        cells = self.verbatim(column)
        if cells.dtype != pl.String:
            return _as_printed(cells)
        numbers = cells.cast(pl.Float64, strict=False)
        if numbers.count() < cells.count():
            return cells
        numbers = self._without_codes(column, numbers)
        cells = cells.set(numbers.is_null(), None)
        apart = numbers.n_unique() == cells.n_unique() and (numbers.abs() < LONGEST_CODE).all()
        return _as_printed(numbers) if apart else cells

    def typed(self, column: Column) -> pl.Series:
        """As `verbatim`, but text that spells numbers or dates becomes them."""
        cells = self.verbatim(column)
        if cells.dtype != pl.String:
            return cells
        if column.settled is None:
            numbers = self._numbers.read(column.name, cells)
        else:
            settled = column.settled.set(cells.is_null(), None)
            texts = cells.set(settled.is_not_null(), None)
            numbers = self._numbers.read(column.name, texts).fill_null(settled)
        stray = numbers.is_null() & cells.is_not_null()
        if not stray.any():
            self._check_units(column, cells)
            return self._without_codes(column, numbers)
        dates = read_dates(column.name, cells, self._options.date_format, column.place)
        if dates is not None:
            return self._without_dates(column, dates)
        words = cells.filter(stray)
        if numbers.count() > len(words) or numbers.drop_nulls().n_unique() > words.n_unique():
            mend = mend_or_mark(column.name, words[0])
            mend += f" If the values are codes, use {flag('categorical')}."
            raise column.refuse(stray, "is numeric but for some text", mend)
        return cells

    def _without_codes(self, column: Column, numbers: pl.Series) -> pl.Series:
        for code in numbers_among(self._marks_of(column)):
            # A code such as 999.9 may have been stored in single precision, here or in the past.
            stored = [code]
            if numbers.dtype == pl.Float32 or code % 1:
                stored.append(pl.Series([code]).cast(pl.Float32)[0])
            is_code = numbers.cast(pl.Float64).is_in(stored)
            numbers = pl.select(pl.when(~is_code).then(numbers)).to_series()
        return numbers

    def _without_dates(self, column: Column, dates: pl.Series) -> pl.Series:
        for mark in self._marks_of(column):
            if re.match(r"\d{4}-\d\d-\d\d", mark):
                spelt = dates.cast(pl.String).str.starts_with(mark.replace("T", " "))
                dates = pl.select(pl.when(~spelt).then(dates)).to_series()
        return dates

    def _check_units(self, column: Column, cells: pl.Series) -> None:
        percent = cells.str.ends_with("%")
        if not percent.any():
            return
        if not percent.all():
            rarer = percent if percent.sum() < cells.count() / 2 else ~percent
            raise column.refuse(rarer, "mixes percentages and plain numbers", "Use one form.")
        self._notices.note(
            "percent", f"{quoted(column.name)} is read in points: 12% is 12.", [column.name]
        )


def _as_printed(codes: pl.Series) -> pl.Series:
    """Make one code of fractions that agree to 15 digits, as 0.3 and 0.1 + 0.2 do."""
    if codes.dtype != pl.Float64:
        return codes
    levels = codes.drop_nulls().drop_nans().unique()
    fractions = levels.filter(levels != levels.floor())
    if fractions.is_empty():
        return codes
    return codes.replace(fractions, [float(f"{value:.15g}") for value in fractions])
