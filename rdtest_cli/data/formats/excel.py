"""Excel workbooks."""

import logging
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import fastexcel
import polars as pl

from rdtest_cli.advice import flag
from rdtest_cli.data.formats import header
from rdtest_cli.data.formats.choosing import candidates, the_one
from rdtest_cli.data.formats.sheet_sizes import Extent, sheet_extents
from rdtest_cli.data.summary_rows import EDGE_ROWS, labelled_summaries
from rdtest_cli.data.table import NumberHabit, ReaderError, Table, corrupt
from rdtest_cli.errors import InputError, RdtestError
from rdtest_cli.memory import require_memory
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import cause_of, quoted

# Or Python would print its remarks on empty columns.
logging.getLogger("fastexcel").addHandler(logging.NullHandler())

BYTES_A_CELL = 80
SPARSE_AREA = 2 * 10**7
SPARSE_SHARE = 0.01


def read_excel(content: bytes, options: Options, notices: Notices) -> Table:
    try:
        book = fastexcel.read_excel(content)
    except fastexcel.FastExcelError:
        if "EncryptedPackage".encode("utf-16-le") in content:
            raise ReaderError("it has a password. Save it from Excel without one.") from None
        if "WordDocument".encode("utf-16-le") in content:
            raise ReaderError("it is a Word document. Save its table as CSV.") from None
        raise corrupt("not a whole workbook") from None

    def cells(sheet: str, skip: int, **how: Any) -> pl.DataFrame:
        try:
            return pl.DataFrame(book.load_sheet(sheet, header_row=None, skip_rows=skip, **how))
        except fastexcel.FastExcelError as error:
            raise ReaderError(f"{cause_of(error)}. Save sheet {quoted(sheet)} as CSV.") from None

    skip = options.skip_rows or 0
    extents = sheet_extents(content)
    tops = {}
    refusals = {}
    text = pl.DataFrame()
    for name in candidates(book.sheet_names, options, "sheet"):
        try:
            if name in extents:
                _check_size(name, extents[name])
            loaded = cells(name, skip, dtypes="string")
        except (ReaderError, RdtestError) as error:  # no matter, if the data are on another sheet
            refusals[name] = error
            continue
        tops[name] = loaded.head(header.SEARCHED_ROWS).fill_null("").rows()
        if header.named_header(tops[name], options.running) is not None:
            text = loaded
    naming = [
        n for n, rows in tops.items() if header.named_header(rows, options.running) is not None
    ]
    if refusals and not naming:
        raise next(iter(refusals.values()))
    others = [name for name, rows in tops.items() if rows] or list(tops)[:1]
    sheet = the_one(naming, others, len(book.sheet_names), options, notices, "sheet")
    for name in refusals:
        notices.note("sheet", f"Sheet {quoted(name)} could not be read, and was passed over.")
    at = header.find(tops[sheet], options, notices, unit="row")
    text = (text if naming else cells(sheet, skip, dtypes="string")).slice(at + 1)
    used = text.select(pl.any_horizontal(pl.all().str.strip_chars() != "")).to_series().arg_true()
    if used.is_empty():
        raise InputError(f"Sheet {quoted(sheet)} has a header but no rows. Check {flag('sheet')}.")

    @cache
    def body(dtypes: str | None) -> pl.DataFrame:
        """All columns: the reader's own choice of columns is off when the table is not at A1."""
        try:
            return cells(sheet, skip + at + 1, dtypes=dtypes, schema_sample_rows=None)
        except ReaderError:  # it cannot find the type of a column with an error such as #NAME?
            if dtypes:
                raise
            return text

    def settled(position: int) -> pl.Series:
        """The numeric cells. Text and dates cannot be read as truth values, and numbers can."""
        floats = body("float")
        truths = body("boolean")
        spelt = text.to_series(position).cast(pl.Float64, strict=False)
        is_number = truths.to_series(position).is_not_null() & spelt.is_not_null()
        return floats.to_series(position).set(~is_number, None).gather(used)

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        for position in positions:
            series = body(None).to_series(position).gather(used)
            numbers = settled(position) if series.dtype == pl.String else None
            yield numbers if numbers is not None and numbers.count() == series.count() else series

    def text_cells() -> list[str]:
        rows = zip(first_rows, body("boolean").head(len(first_rows)).rows(), strict=False)
        return [cell for row in rows for cell, truth in zip(*row, strict=False) if truth is None]

    first_rows = tops[sheet][at + 1 :]
    edges = used.head(header.SEARCHED_ROWS), used.tail(2 * EDGE_ROWS)
    first, last = (text[rows].fill_null("").rows() for rows in edges)
    return Table(
        [name.strip() for name in tops[sheet][at]],
        load,
        place=lambda row: f"row {skip + at + 2 + used[row]:,}",
        habit=NumberHabit(text_cells, point_is_usual=False),
        summaries=labelled_summaries(first, last, len(used)),
        settled=settled,
    )


def _check_size(sheet: str, extent: Extent) -> None:
    if extent.area > SPARSE_AREA and extent.cells < SPARSE_SHARE * extent.area:
        raise InputError(
            f"Sheet {quoted(sheet)} reaches to column {extent.last_column} and row "
            f"{extent.last_row:,}, but is nearly empty. Delete the stray cell there (Ctrl+End "
            "finds it), or copy the data to a new sheet."
        )
    require_memory(BYTES_A_CELL * extent.area, f"Sheet {quoted(sheet)}", "Save it as CSV.")
