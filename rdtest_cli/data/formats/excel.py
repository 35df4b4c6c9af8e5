"""Excel workbooks."""

from collections.abc import Iterator, Sequence
from typing import Any

import fastexcel
import polars as pl

from rdtest_cli.data.formats import header
from rdtest_cli.data.formats.binary import ReaderError
from rdtest_cli.data.table import NumberHabit, Table
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, listed, quoted


def read_excel(content: bytes, options: Options, notices: Notices) -> Table:
    try:
        book = fastexcel.read_excel(content)
    except fastexcel.FastExcelError:
        raise ReaderError("not a whole workbook (if it is a zip archive, unpack it)") from None

    def cells(sheet: str, skip: int, **how: Any) -> pl.DataFrame:
        try:
            return pl.DataFrame(book.load_sheet(sheet, header_row=None, skip_rows=skip, **how))
        except fastexcel.FastExcelError as error:
            raise ReaderError(str(error)) from None

    skip = options.skip_rows or 0
    texts = {name: cells(name, skip, dtypes="string") for name in _candidates(book, options.sheet)}
    tops = {
        name: text.head(header.SEARCHED_ROWS).fill_null("").rows() for name, text in texts.items()
    }
    sheet = _choose(tops, options.running)
    if len(book.sheet_names) > 1 and options.sheet is None:
        notices.note("sheet", f"Read sheet {quoted(sheet)}; --sheet chooses another.")
    at = header.find(tops[sheet], options, notices, unit="row")
    text = texts[sheet].slice(at + 1)
    used = text.select(pl.any_horizontal(pl.all().str.strip_chars() != "")).to_series().arg_true()

    if used.is_empty():
        raise InputError(f"Sheet {quoted(sheet)} has a header but no rows. Check --sheet.")

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        # All columns: the reader's own choice of columns is off when the table is not at A1.
        typed = cells(sheet, skip + at + 1, schema_sample_rows=None)
        numbers = None
        for position in positions:
            series = typed.to_series(position)
            if series.dtype == pl.String:
                # Numbers in a column that also holds words come rounded to nine decimals.
                if numbers is None:
                    numbers = cells(sheet, skip + at + 1, dtypes="float")
                exact = numbers.to_series(position)
                rounded = (series.cast(pl.Float64, strict=False) != exact).fill_null(False)
                series = exact.cast(pl.String).zip_with(rounded, series)
            yield series.gather(used)

    first_rows = tops[sheet][at + 1 :]
    return Table(
        [name.strip() for name in tops[sheet][at]],
        load,
        place=lambda row: f"row {skip + at + 2 + used[row]:,}",
        habit=NumberHabit([cell for row in first_rows for cell in row], point_is_usual=False),
        ends_in_total=header.is_total(text.fill_null("").row(used[-1]), first_rows[:-1]),
    )


def _candidates(book: fastexcel.ExcelReader, sheet: str | None) -> list[str]:
    names = book.sheet_names
    if sheet is None:
        return names
    matching = [name for name in names if name.casefold() == sheet.casefold()]
    if not matching and sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        matching = [names[int(sheet) - 1]]
    if not matching:
        raise InputError(f"There is no sheet {quoted(sheet)}. Give --sheet one of {listed(names)}.")
    return matching


def _choose(tops: dict[str, list[tuple[str, ...]]], running: str) -> str:
    """The one sheet that has the running variable, or else the only one with anything in it."""
    naming = [name for name, rows in tops.items() if header.named_header(rows, running) is not None]
    possible = naming or [name for name, rows in tops.items() if rows] or list(tops)[:1]
    if len(possible) > 1:
        found = f"{counted(len(naming), 'sheet')} have" if naming else "No sheet has"
        raise InputError(
            f"{found} a column {quoted(running)}. Choose among {listed(possible)} with --sheet."
        )
    return possible[0]
