"""Lay blocks out as Markdown with pipe tables."""

import re
from collections.abc import Iterator, Sequence

from rdtest_cli.references import Reference
from rdtest_cli.report.blocks import Block, Paragraph, References, SectionHeading, TitledTable
from rdtest_cli.report.document import Tabular, visible

_MARKUP = re.compile(r"[\\`*_\[\]<>|&$~^#@]|(?<=\w):(?=[/\w]\S)|(?<=www)\.")


def escape(text: str) -> str:
    """A backslash before whatever could start markup, HTML, a formula or a link."""
    return _MARKUP.sub(r"\\\g<0>", visible(text))


def render(blocks: Sequence[Block]) -> str:
    return "\n\n".join(piece for block in blocks for piece in _pieces(block)) + "\n"


def _pieces(block: Block) -> Iterator[str]:
    match block:
        case SectionHeading():
            yield f"## {escape(block.text)}"
        case Paragraph():
            if block.heading:
                yield f"## {escape(block.heading)}"
            yield escape(block.text)
        case TitledTable():
            yield from _table(block)
        case References():
            yield f"## {block.heading}"
            yield from map(_reference, block.works)


def _table(table: TitledTable) -> Iterator[str]:
    if table.follows_text:
        yield f"**{escape(table.title.strip())}**"
    elif table.title:
        yield f"## {escape(table.title)}"
    for part in table.parts:
        if part.caption:
            yield f"### {escape(part.caption)}"
        yield _tabular(part)
    if table.note:
        yield f"*Notes.* {escape(table.note)}"


def _reference(work: Reference) -> str:
    before, journal, after = map(escape, work.entry)
    return f"{before}*{journal}*{after}" if journal else before


def _tabular(table: Tabular) -> str:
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
