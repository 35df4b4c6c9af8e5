"""Lay blocks out as a Word file, with the three rules of a journal's table."""

import datetime
import io
import zipfile
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import docx
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt

from rdtest_cli.report.blocks import (
    Block,
    Figure,
    Paragraph,
    References,
    SectionHeading,
    TitledTable,
    only,
)
from rdtest_cli.report.digits import with_minus
from rdtest_cli.report.document import Number, Tabular, visible

UNDATED = datetime.datetime(1980, 1, 1)
# Sizes are in points.
TEXT_WIDTH, TEXT_HEIGHT = 468, 570
HEADING_SIZE = 14
TEXT_SIZE = 11
FONT_SIZE = 9
"""Of tables and their notes."""
DIGIT = FONT_SIZE / 2
MARGIN = 2
WIDER_FONT = 1.2
"""Word breaks a number that its cell cannot hold, so there is room for a font this much wider."""
GLYPH_DIGITS = {
    ".": 0.5,
    ",": 0.5,
    "(": 0.67,
    ")": 0.67,
    "-": 1.13,
    "+": 1.13,
    "<": 1.13,
    "%": 1.67,
}
"""The widths in Times New Roman that are not about a digit's."""
NARROWEST_NAMES = 14
"""In digits."""
ROWS_ON_A_PAGE = 32
"""A table with no more rows than this is kept on one page."""


def render(blocks: Sequence[Block]) -> bytes:
    """The figures must be PNG.

    Word has no floats, so a tall table amid the text would leave pages nearly empty. As in a
    manuscript, all text comes first, and then the tables, the figures and the references.
    """
    file = docx.Document()
    for section in file.sections:
        section.left_margin = section.right_margin = Inches(1)
    normal: Any = file.styles["Normal"]
    normal.font.name = "Times New Roman"
    normal.font.size = Pt(FONT_SIZE)
    normal.paragraph_format.space_after = Pt(0)
    normal.paragraph_format.line_spacing = 1
    for block in blocks:
        match block:
            case SectionHeading():
                _title(file, block.text, apart=False).font.size = Pt(HEADING_SIZE)
            case Paragraph():
                _text(file, block)
    for table in only(TitledTable, blocks):
        _table(file, table)
    for figure in only(Figure, blocks):
        _figure(file, figure)
    for references in only(References, blocks):
        _references(file, references)
    about = file.core_properties
    about.author = about.last_modified_by = about.comments = ""
    about.created = about.modified = UNDATED
    buffer = io.BytesIO()
    file.save(buffer)
    return _undated(buffer)


def _text(file: Any, paragraph: Paragraph) -> None:
    pointer = paragraph.pointer(lambda block: str(block.number))
    text = f"{paragraph.text} {pointer}".rstrip()
    if paragraph.heading:
        _paragraph(file, paragraph.run_in_heading, f" {text}").runs[0].bold = True
    else:
        _paragraph(file, text)


def _table(file: Any, table: TitledTable) -> None:
    if table.title:
        number = f"Table {table.number}. " if table.number else ""
        _title(file, number + table.title, apart=bool(table.number))
    fits_a_page = sum(len(part.rows) + 1 for part in table.parts) <= ROWS_ON_A_PAGE
    for part in table.parts:
        _in_parts(file, part, keep_with_next=fits_a_page or part is table.parts[-1])
    _note(file, table.note)


def _references(file: Any, references: References) -> None:
    _title(file, references.heading, apart=True)
    for work in references.works:
        entry = file.add_paragraph()
        before, journal, after = work.entry
        entry.add_run(before)
        entry.add_run(journal).italic = True
        entry.add_run(after)
        form = entry.paragraph_format
        form.left_indent = Inches(0.25)
        form.first_line_indent = Inches(-0.25)
        form.keep_with_next = work is not references.works[-1]


def _paragraph(file: Any, *pieces: str) -> Any:
    paragraph = file.add_paragraph()
    paragraph.paragraph_format.space_after = Pt(8)
    for piece in pieces:
        paragraph.add_run(visible(piece)).font.size = Pt(TEXT_SIZE)
    return paragraph


def _title(file: Any, text: str, apart: bool) -> Any:
    title = _heading(file, text, apart)
    title.bold = True
    title.font.size = Pt(TEXT_SIZE)
    return title


def _note(file: Any, text: str) -> None:
    if text:
        note = file.add_paragraph()
        note.paragraph_format.keep_together = True
        note.add_run("Notes. ").italic = True
        note.add_run(visible(text))


def _figure(file: Any, figure: Figure) -> None:
    """Its caption is in the same paragraph, which no program parts from it."""
    picture = figure.picture
    _title(file, f"Figure {figure.number}. {picture.caption}", apart=True).add_break()
    paragraph = file.paragraphs[-1]
    paragraph.paragraph_format.keep_together = True
    paragraph.paragraph_format.keep_with_next = bool(picture.note)
    shape = paragraph.add_run().add_picture(io.BytesIO(picture.content))
    shrink = min(1, Pt(TEXT_WIDTH) / shape.width, Pt(TEXT_HEIGHT) / shape.height)
    shape.width, shape.height = int(shape.width * shrink), int(shape.height * shrink)
    shape._inline.docPr.set("descr", visible(picture.caption))
    _note(file, picture.note)


def _in_parts(file: Any, table: Tabular, keep_with_next: bool) -> None:
    if table.caption:
        _heading(file, table.caption).italic = True
    widths: list[float] = []
    for k, heading in enumerate(table.headings):
        cells = [visible(row[k]) + table.padding(row[k], k) for row in table.rows]
        width = max(3, *map(len, cells + table.heading_lines(k)))
        widths.append(max(width, _room_for_numbers(table, k)) if heading.numeric else width + 2)
    words = (word for row in table.rows for word in row[0].split())
    least = min(widths[0], max(NARROWEST_NAMES, min(2 + max(map(len, words), default=0), 30)))
    gap = 2 * MARGIN / DIGIT
    for columns in table.parts([least, *widths[1:]], int(TEXT_WIDTH / DIGIT) - 1, gap):
        _tabular(file, table, columns, [(widths[column] + gap) * DIGIT for column in columns])
        space = file.add_paragraph().paragraph_format
        space.line_spacing = Pt(5)
        space.keep_with_next = keep_with_next


def _digits(text: str) -> float:
    return sum(GLYPH_DIGITS.get(char, 1) for char in text)


def _room_for_numbers(table: Tabular, column: int) -> float:
    """In digits, beyond the cell's left margin, which numbers may use too."""
    numbers = (row[column] for row in table.rows if isinstance(row[column], Number))
    widths = (WIDER_FONT * _digits(text) + _digits(table.padding(text, column)) for text in numbers)
    return max(widths, default=0) - MARGIN / DIGIT


def _heading(file: Any, text: str, apart: bool = False) -> Any:
    paragraph = file.add_paragraph()
    paragraph.paragraph_format.space_before = Pt(24 if apart else 0)
    paragraph.paragraph_format.space_after = Pt(4)
    paragraph.paragraph_format.keep_with_next = True
    return paragraph.add_run(visible(text))


def _tabular(file: Any, table: Tabular, columns: Sequence[int], widths: list[float]) -> None:
    widths[0] = min(widths[0], TEXT_WIDTH - sum(widths[1:]))
    spare = (TEXT_WIDTH - sum(widths)) / len(widths)
    widths = [width + spare for width in widths]
    made = file.add_table(0, len(columns))
    made.autofit = False
    margins = _element("tblCellMar")
    margins.extend(_element(side, w=20 * MARGIN, type="dxa") for side in ("left", "right"))
    made._tbl.tblPr.find(qn("w:tblLook")).addprevious(margins)
    for column, width in zip(made.columns, widths, strict=True):
        column.width = Pt(width)

    def add_row(
        texts: Sequence[str], *, top: bool = False, bottom: bool = False, repeated: bool = False
    ) -> Any:
        row = made.add_row()
        if repeated:
            row._tr.get_or_add_trPr().append(_element("tblHeader"))
        cells = row.cells
        for cell, column in zip(cells, columns, strict=True):
            _fill(cell.paragraphs[0], texts[column], table, column)
            _rule(cell, top=top, bottom=bottom)
            cell.paragraphs[0].paragraph_format.keep_with_next = len(table.rows) <= ROWS_ON_A_PAGE
            if repeated:
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
        return cells

    spans = table.spans(columns)
    if spans:
        cells = add_row([""] * len(table.headings), repeated=True)
        for title, run in spans:
            cell = cells[columns.index(run[0])].merge(cells[columns.index(run[-1])])
            cell.paragraphs[0].add_run(visible(title))
            cell.paragraphs[0].alignment = (
                WD_ALIGN_PARAGRAPH.CENTER if len(run) > 1 else WD_ALIGN_PARAGRAPH.RIGHT
            )
            _rule(cell, top=True, bottom=bool(title) and len(run) > 1)
    add_row(
        [heading.text for heading in table.headings],
        top=not spans,
        bottom=True,
        repeated=True,
    )
    shown = [index for run in table.runs(columns) for index in run]
    rows = [table.rows[index] for index in shown]
    ruled = len(table.rows) - table.footer
    for index, row in zip(shown, rows, strict=True):
        add_row(row, top=index == ruled, bottom=index == shown[-1])
    for index, (row, below) in enumerate(pairwise(rows), start=2 if spans else 1):
        if row[0] and not below[0]:  # a long name runs on beside the standard error
            made.cell(index, 0).merge(made.cell(index + 1, 0))


def _fill(paragraph: Any, text: str, table: Tabular, column: int) -> None:
    form = paragraph.paragraph_format
    form.space_before = form.space_after = Pt(1.5 if len(table.rows) <= ROWS_ON_A_PAGE else 0.3)
    if table.headings[column].numeric:
        padding = table.padding(text, column)
        paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        form.left_indent = Pt(-MARGIN)
        form.right_indent = Pt(DIGIT * _digits(padding))
    elif column:
        form.left_indent = Pt(2 * DIGIT)
    if text:
        paragraph.add_run(with_minus(text) if isinstance(text, Number) else visible(text))


def _rule(cell: Any, *, top: bool, bottom: bool) -> None:
    if sides := [side for side, is_ruled in (("top", top), ("bottom", bottom)) if is_ruled]:
        borders = _element("tcBorders")
        borders.extend(_element(side, val="single", sz=6, color="000000") for side in sides)
        properties = cell._tc.get_or_add_tcPr()
        properties.insert_element_before(borders, "w:vAlign")


def _element(name: str, **attributes: object) -> Any:
    return OxmlElement(
        f"w:{name}", {qn(f"w:{key}"): str(value) for key, value in attributes.items()}
    )


def _undated(saved: io.BytesIO) -> bytes:
    """The zip stamps each part with the time, and the same call must give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
