"""Lay documents out as Markdown with pipe tables."""

import re
from collections.abc import Iterator, Sequence

from rdtest_cli.references import Reference
from rdtest_cli.report import bibliography
from rdtest_cli.report.document import Document, Tabular, visible

_MARKUP = re.compile(r"[\\`*_\[\]<>|&$~^#@]|(?<=\w):(?=[/\w]\S)|(?<=www)\.")


def escape(text: str) -> str:
    """A backslash before whatever could start markup, HTML, a formula or a link."""
    return _MARKUP.sub(r"\\\g<0>", visible(text))


def render(documents: Sequence[Document]) -> str:
    blocks = [block for document in documents for block in _blocks(document)]
    if works := bibliography.listed(documents):
        blocks.append(f"## {bibliography.HEADING}")
        blocks += map(_reference, works)
    return "\n\n".join(blocks) + "\n"


def _blocks(document: Document) -> Iterator[str]:
    for passage in document.passages:
        yield f"## {escape(passage.heading)}"
        yield escape(passage.text)
    if not document.shows_table:
        return
    if document.passages:
        yield f"**{escape(document.title.strip())}**"
    elif not document.bare:
        yield f"## {escape(document.title)}"
    for table in document.tables:
        if table.caption:
            yield f"### {escape(table.caption)}"
        yield _table(table)
    if document.note and not document.bare:
        yield f"*Notes.* {escape(document.note)}"


def _reference(work: Reference) -> str:
    before, journal, after = map(escape, work.entry)
    return f"{before}*{journal}*{after}" if journal else before


def _table(table: Tabular) -> str:
    def shown(cell: str, column: int) -> str:
        padding = table.padding(cell, column) if column else ""
        return escape(cell.strip()) + " " * len(escape(padding))

    rows = [[escape(f"{h.over} {h.text}".strip()) for h in table.headings]]
    rows += [[shown(cell, column) for column, cell in enumerate(row)] for row in table.rows]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    right = [heading.numeric for heading in table.headings]

    def line(cells: Sequence[str]) -> str:
        padded = (
            c.rjust(w) if r else c.ljust(w) for c, w, r in zip(cells, widths, right, strict=True)
        )
        return f"| {' | '.join(padded)} |"

    rule = ["-" * (width - 1) + (":" if r else "-") for width, r in zip(widths, right, strict=True)]
    return "\n".join(map(line, [rows[0], rule, *rows[1:]]))
