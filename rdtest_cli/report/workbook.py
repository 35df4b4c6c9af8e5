"""Lay blocks out in Excel. Numbers are numbers, and text is never a formula."""

import datetime
import io
import re
from collections.abc import Sequence
from functools import cache
from math import ceil
from typing import Any

import xlsxwriter

from rdtest_cli.report.blocks import Block, Paragraph, References, SectionHeading, TitledTable, only
from rdtest_cli.report.document import Number, Tabular, tail, visible

WIDEST_NAMES = 48
PARAGRAPH_WIDTH = 100
LINE_HEIGHT = 14
HIGHEST_ROW = 409
"""Excel's limit, in points."""


def render(blocks: Sequence[Block]) -> bytes:
    """Give each table a sheet, and an appendix's text the last."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(1980, 1, 1)})
        for table in only(TitledTable, blocks):
            name = f"Table {table.number}" if table.number else "Table"
            _table(_Sheet(book, name), table.in_full or table)
        if only(Paragraph, blocks):
            _text(_Sheet(book, "Text"), blocks)
    return buffer.getvalue()


def _table(sheet: "_Sheet", table: TitledTable) -> None:
    if table.title:
        sheet.line(table.title, bold=True)
    for part in table.parts:
        if part.caption:
            sheet.line(part.caption, italic=True)
        sheet.table(part)
    sheet.finish(f"Notes. {table.note}" if table.note else "")


def _text(sheet: "_Sheet", blocks: Sequence[Block]) -> None:
    for block in blocks:
        match block:
            case SectionHeading():
                sheet.line(block.text, bold=True)
            case Paragraph():
                if block.heading:
                    sheet.line(block.heading, bold=True)
                sheet.paragraph(block.text)
            case References():
                sheet.line(block.heading, bold=True)
                for work in block.works:
                    sheet.paragraph("".join(work.entry))
    sheet.finish("")


class _Sheet:
    def __init__(self, book: Any, name: str) -> None:
        self._sheet = book.add_worksheet(name)
        self._style = cache(lambda **look: book.add_format({"valign": "top", **look}))
        self._row = 0
        self._widths: dict[int, int] = {}

    def line(self, text: str, **look: Any) -> None:
        self._text(0, text, **look)
        self._row += 1

    def paragraph(self, text: str) -> None:
        self._widths[0] = PARAGRAPH_WIDTH
        self._make_room(text)
        self.line(text, text_wrap=True)

    def table(self, table: Tabular) -> None:
        spans = table.spans()
        for title, run in spans:
            for column in run:
                shown = title if column == run[0] else ""
                self._text(
                    column,
                    shown,
                    top=1,
                    bottom=int(bool(title) and len(run) > 1),
                    align="center_across" if len(run) > 1 else "right",
                )
        self._row += bool(spans)
        for column, heading in enumerate(table.headings):
            align = "right" if heading.numeric else "left"
            self._text(
                column,
                heading.text,
                top=int(not spans),
                bottom=1,
                align=align,
                indent=int(bool(column) and not heading.numeric),
            )
        for index, row in enumerate(table.rows, start=1):
            self._row += 1
            rules = {
                "top": int(index == len(table.rows) + 1 - table.footer),
                "bottom": int(index == len(table.rows)),
            }
            for column, cell in enumerate(row):
                align = "right" if table.headings[column].numeric else "left"
                if isinstance(cell, Number):
                    form = _number_format(cell, table.padding(cell, column))
                    look = self._style(num_format=form, align=align, **rules)
                    self._sheet.write_number(self._row, column, cell.value, look)
                else:
                    self._text(
                        column,
                        cell,
                        align=align,
                        text_wrap=not column,
                        indent=int(bool(column) and align == "left"),
                        **rules,
                    )
        self._row += 2
        for column, width in enumerate(table.widths(len)):
            self._widths[column] = max(self._widths.get(column, 0), min(width, WIDEST_NAMES) + 3)

    def finish(self, note: str) -> None:
        for column, width in self._widths.items():
            self._sheet.set_column(column, column, width)
        if note:
            last = max(1, len(self._widths) - 1)
            look = self._style(text_wrap=True)
            self._sheet.merge_range(self._row, 0, self._row, last, "", look)
            self._text(0, note, text_wrap=True)
            self._make_room(note)
        self._sheet.hide_gridlines(2)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)

    def _make_room(self, text: str) -> None:
        """Make this row as high as a text needs that wraps across all columns."""
        lines = ceil(len(text) / max(sum(self._widths.values()), 16)) + 1
        self._sheet.set_row(self._row, min(HIGHEST_ROW, LINE_HEIGHT * lines))

    def _text(self, column: int, text: str, **look: Any) -> None:
        text = visible(text)
        if re.fullmatch(r"<r>.*</r>", text):  # the library would take this for its own markup
            text += " "
        write = self._sheet.write_string if text else self._sheet.write_blank
        write(self._row, column, text, self._style(**look))


def _number_format(cell: Number, padding: str) -> str:
    """The format that shows the value as the other formats print it."""
    decimals, marks = tail(cell)
    form = "0" + re.sub(r"\d", "0", decimals.partition("e")[0])
    if "e" in decimals:
        form += "E+00"
    if cell.startswith("<"):
        form = f'[<{float(cell[1:]):.1E}]"{cell}";{form}'
    if cell.startswith("("):
        form = f'"("{form}'
    if marks:
        form += f'"{marks}"'
    return form + "".join(f"_{char}" for char in padding)
