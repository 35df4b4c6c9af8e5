"""Lay documents out as Markdown with pipe tables."""

import re
from collections.abc import Sequence

from rdtest_cli.report.document import Document, Tabular, visible

_MARKUP = re.compile(r"[\\`*_\[\]<>|&$~^#@]|(?<=\w):(?=[/\w]\S)|(?<=www)\.")


def escape(text: str) -> str:
    """A backslash before whatever could start markup, HTML, a formula or a link."""
    return _MARKUP.sub(r"\\\g<0>", visible(text))


def render(documents: Sequence[Document]) -> str:
    return "\n".join(map(_section, documents))


def _section(document: Document) -> str:
    blocks = (
        [] if document.bare else [f"## {escape(document.title)}", escape(document.introduction)]
    )
    for table in document.tables:
        blocks += [f"### {escape(table.caption)}"] * bool(table.caption) + [_table(table)]
    blocks += [f"*Notes.* {escape(document.note)}"] * bool(document.note and not document.bare)
    return "\n\n".join(filter(None, blocks)) + "\n"


def _table(table: Tabular) -> str:
    def shown(cell: str, column: int) -> str:
        return escape(cell.strip()) + " " * len(escape(table.padding(cell, column) * bool(column)))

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
