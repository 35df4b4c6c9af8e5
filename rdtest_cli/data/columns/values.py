"""Decide what a column holds: numbers, dates, truth values or text."""

from collections.abc import Callable
from dataclasses import dataclass
from string import ascii_lowercase

import polars as pl

from rdtest_cli.data.columns.dates import read_dates
from rdtest_cli.data.columns.numbers import NumberReader
from rdtest_cli.data.table import Table
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import quoted, shown

MISSING_MARKS = ["", "na", "n/a", "nan", "null", "#n/a", "<na>", "."]
MISSING_MARKS += [f".{letter}" for letter in ascii_lowercase]


@dataclass(frozen=True)
class Column:
    """A column as loaded, with the way from a row's index to its place in the input."""

    name: str
    series: pl.Series
    place: Callable[[int], str]

    def refuse(self, rows: pl.Series, problem: str, mend: str) -> InputError:
        """An error that shows the first of the flagged rows."""
        row = rows.arg_true()[0]
        value = shown(self.series[row])
        return InputError(f"{quoted(self.name)} {problem}: {value} on {self.place(row)}. {mend}")


class ValueReader:
    """Reads every column of one input alike, whatever its format."""

    def __init__(self, table: Table, options: Options, notices: Notices) -> None:
        self._options = options
        self._notices = notices
        self._numbers = NumberReader(options.decimal, table.habit)
        codes = pl.Series(options.na_values, dtype=pl.String).cast(pl.Float64, strict=False)
        self._missing_numbers: list[float] = codes.drop_nulls().to_list()

    def verbatim(self, column: Column) -> pl.Series:
        """The values with missing marks as nulls, and text left as text."""
        series = column.series
        if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Object, pl.Time):
            raise InputError(
                f"{quoted(column.name)} holds values of type {series.dtype.base_type()}. "
                "Convert it to numbers, dates or text, or leave it out."
            )
        if series.dtype == pl.Null:
            return series.cast(pl.Float64)
        if series.dtype.is_numeric():
            return self._without_codes(series)
        if series.dtype == pl.Boolean or series.dtype.is_temporal():
            return series
        cell = pl.first().cast(pl.String).str.strip_chars()
        if series.cast(pl.String).str.contains(r"\p{M}").any():  # accents typed apart
            cell = cell.str.normalize("NFC")
        missing = cell.str.to_lowercase().is_in(MISSING_MARKS)
        if self._options.na_values:
            missing |= cell.is_in(self._options.na_values)
        return series.to_frame().select(pl.when(~missing).then(cell)).to_series()

    def codes(self, column: Column) -> pl.Series:
        """As `verbatim`, but codes that are all plain numbers become numbers, and sort as such."""
        cells = self.verbatim(column)
        if cells.dtype != pl.String:
            return cells
        numbers = cells.cast(pl.Float64, strict=False)
        return self._without_codes(numbers) if numbers.count() == cells.count() else cells

    def typed(self, column: Column) -> pl.Series:
        """As `verbatim`, but text that spells numbers or dates becomes them."""
        cells = self.verbatim(column)
        if cells.dtype != pl.String:
            return cells
        numbers = self._numbers.read(column.name, cells)
        stray = numbers.is_null() & cells.is_not_null()
        if not stray.any():
            self._check_units(column, cells)
            return self._without_codes(numbers)
        dates = read_dates(column.name, cells, self._options.date_format, column.place)
        if dates is not None:
            return dates
        words = cells.filter(stray)
        if numbers.count() > len(words) or numbers.drop_nulls().n_unique() > words.n_unique():
            raise column.refuse(
                stray,
                "is numeric but for some text",
                "Mend it, or mark it as missing with --na-values; if the values are codes, "
                "use --categorical.",
            )
        return cells

    def _without_codes(self, numbers: pl.Series) -> pl.Series:
        for code in self._missing_numbers:
            stored = pl.Series([code]).cast(pl.Float32)[0] if numbers.dtype == pl.Float32 else code
            numbers = numbers.set((numbers.cast(pl.Float64) == stored).fill_null(False), None)
        return numbers

    def _check_units(self, column: Column, cells: pl.Series) -> None:
        percent = cells.str.ends_with("%")
        if not percent.any():
            return
        if not percent.all():
            rarer = percent if percent.sum() < cells.count() / 2 else ~percent
            raise column.refuse(rarer, "mixes percentages and plain numbers", "Use one form.")
        self._notices.note("percent", f"{quoted(column.name)} is read in points: 12% is 12.")
