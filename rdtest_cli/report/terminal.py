"""Lay a document out for a terminal. Nothing is cut: a table that is too wide is parted."""

import io
from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console, Group
from rich.table import Table as RichTable
from rich.text import Text

from rdtest_cli.report.document import GAP, Document, Tabular, visible

NARROWEST = 40
_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def render(document: Document, passed: bool, width: int, colour: bool) -> str:
    buffer = io.StringIO()
    width = max(width, NARROWEST)
    console = Console(
        file=buffer,
        width=width,
        height=25,
        force_terminal=colour,
        force_jupyter=False,
        color_system="standard" if colour else None,
        legacy_windows=False,
    )

    def say(text: str, style: str = "") -> None:
        console.print(Text(visible(text), style), overflow="fold")

    say(document.title, "bold")
    for fact in document.facts:
        say(fact)
    for table in document.tables:
        console.line()
        if table.caption:
            say(table.caption, "bold")
        for index, part in enumerate(_parts(table, width)):
            console.line(min(index, 1))
            console.print(part)
    below = [*document.legend, *document.caveats, *document.method]
    if below:
        console.line()
    for line in below:
        say(line)
    if document.verdict:
        console.line()
        say(document.verdict, "bold" if passed else "bold red")
    if document.explanation:
        say(document.explanation)
    for paragraph in document.closing:
        console.line()
        say(paragraph)
    return "".join(line.rstrip(" ") + "\n" for line in buffer.getvalue().rstrip("\n").split("\n"))


def _parts(table: Tabular, width: int) -> Iterator[Group]:
    rows = [[visible(cell) for cell in row] for row in table.rows]
    titles = [visible(heading.text) for heading in table.headings]
    widths = table.widths(cell_len)
    # A very long name wraps onto further lines rather than crowd out the numbers.
    widths[0] = min(widths[0], width * 3 // 5, width - GAP - max(widths[1:]))
    parts = table.parts(widths, width)
    for columns in parts:
        part = RichTable(box=_RULE, show_edge=False, pad_edge=False, padding=(0, 0, 0, GAP - 1))
        for column in columns:
            part.add_column(
                Text(titles[column]),
                justify="right" if table.headings[column].numeric else "left",
                overflow="fold",
                max_width=max(widths[column], 1),
                no_wrap=column > 0,
            )
        filled = [rows[index] for run in table.runs(columns) for index in run]
        for row in filled if len(parts) > 1 else rows:
            part.add_row(*(Text(row[column]) for column in columns))
        spans = [
            title.center(sum(widths[column] + GAP for column in run) - GAP)
            for title, run in table.spans(columns)
        ]
        yield Group(Text((" " * GAP).join(spans), "bold"), part) if spans else Group(part)
