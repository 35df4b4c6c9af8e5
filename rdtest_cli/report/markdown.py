"""Lay a document out as Markdown with pipe tables."""

import re
from collections.abc import Sequence

from rdtest_cli.report.document import Document, Tabular, visible

_MARKUP = re.compile(r"[\\`*_\[\]<>|&$~^#@]|(?<=\w):(?=[/\w]\S)|(?<=www)\.")


def escape(text: str) -> str:
    """A backslash before whatever could start markup, HTML, a formula or a link."""
    return _MARKUP.sub(r"\\\g<0>", visible(text))


def render(document: Document) -> str:
    blocks = [f"## {escape(document.title)}", *map(escape, document.facts)]
    for table in document.tables:
        blocks += [f"### {escape(table.caption)}", _table(table)]
    blocks += map(escape, document.legend)
    if document.verdict:
        blocks.append(f"**{escape(document.verdict)}** {escape(document.explanation)}".rstrip())
    return "\n\n".join(blocks) + "\n"


def _table(table: Tabular) -> str:
    titles = [f"{h.text} ({h.over})" if h.over else h.text for h in table.headings]
    rows = [[escape(cell.strip()) for cell in row] for row in [titles, *table.rows]]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    right = [heading.numeric for heading in table.headings]

    def line(cells: Sequence[str]) -> str:
        padded = (
            c.rjust(w) if r else c.ljust(w) for c, w, r in zip(cells, widths, right, strict=True)
        )
        return f"| {' | '.join(padded)} |"

    rule = ["-" * (width - 1) + (":" if r else "-") for width, r in zip(widths, right, strict=True)]
    return "\n".join(map(line, [rows[0], rule, *rows[1:]]))
