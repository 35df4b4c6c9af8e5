"""Lay a document out for a terminal. Nothing is cut: a table that is too wide is parted."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from rdtest_cli.report.document import Document, Table, visible

GAP = 2
NARROWEST = 40
_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


@dataclass(frozen=True)
class Screen:
    """The defaults are for files and pipes, whose bytes must not depend on the terminal."""

    width: int = 80
    colour: bool = False


def render(document: Document, passed: bool, screen: Screen) -> str:
    buffer, width = io.StringIO(), max(screen.width, NARROWEST)
    console = Console(
        file=buffer,
        width=width,
        height=25,
        force_terminal=screen.colour,
        force_jupyter=False,
        color_system="standard" if screen.colour else None,
        legacy_windows=False,
    )

    def say(text: str, style: str = "") -> None:
        console.print(Text(visible(text), style), overflow="fold")

    say(document.title, "bold")
    for fact in document.facts:
        say(fact)
    for table in document.tables:
        console.line()
        say(table.caption, "bold")
        for index, part in enumerate(_parts(table, width)):
            console.line(min(index, 1))
            console.print(part)
    console.line()
    for line in document.legend:
        say(line)
    if document.verdict:
        console.line()
        say(document.verdict, "bold" if passed else "bold red")
    if document.explanation:
        say(document.explanation)
    return "".join(line.rstrip(" ") + "\n" for line in buffer.getvalue().rstrip("\n").split("\n"))


def _parts(table: Table, width: int) -> Iterator[RichTable]:
    rows = [[visible(cell) for cell in row] for row in table.rows]
    titles = [visible(heading.text) for heading in table.headings]
    widths = [max(map(cell_len, column)) for column in zip(titles, *rows, strict=True)]
    # A very long name wraps onto further lines rather than crowd out the numbers.
    widths[0] = min(widths[0], width * 3 // 5, width - GAP - max(widths[1:]))
    for columns in _pack(table, widths, width):
        part = RichTable(box=_RULE, show_edge=False, pad_edge=False, padding=(0, 0, 0, GAP - 1))
        for column in columns:
            part.add_column(
                Text(titles[column]),
                justify="right" if table.headings[column].numeric else "left",
                overflow="fold",
                max_width=max(widths[column], 1),
                no_wrap=column > 0,
            )
        for row in rows:
            part.add_row(*(Text(row[column]) for column in columns))
        yield part


def _pack(table: Table, widths: Sequence[int], width: int) -> list[list[int]]:
    """Deal the columns into parts that fit, each led by the first, keeping groups together."""

    def fits(columns: Sequence[int]) -> bool:
        return sum(widths[column] + GAP for column in columns) - GAP <= width

    groups: list[list[int]] = [[]]
    for column in range(1, len(widths)):
        if groups[-1] and (table.headings[column].new_group or not fits([0, *groups[-1], column])):
            groups.append([])
        groups[-1].append(column)
    parts = [[0, *groups[0]]]
    for group in groups[1:]:
        if not fits(parts[-1] + group):
            parts.append([0])
        parts[-1] += group
    return parts
