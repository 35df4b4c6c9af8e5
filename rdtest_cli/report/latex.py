"""Lay a document out as LaTeX floats, ready for \\input. They need booktabs and nothing else."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from rdtest_cli.report.document import Document, Table, visible

# What fits the standard article class at \footnotesize.
LINE_CHARACTERS, NAME_CHARACTERS, PAGE_LINES = 88, 26, 50
PANEL_LINES = 5

_ESCAPES = {char: "\\" + char for char in "&%$#{}"} | {
    "_": r"\_\allowbreak{}",
    "/": r"/\allowbreak{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # At the start of a row, these would be read as options of the line break before.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "(": "{(}",
}
_PDFTEX_LETTERS = set("ßæÆœŒøØłŁı–—‘’“”€£¥°±×µ")
_OGONEK = "\u0328"


def escape(text: str) -> str:
    escaped = "".join(_ESCAPES.get(char) or _letter(char) for char in visible(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped).replace(" {(}", " (")  # no ligatures


def _letter(char: str) -> str:
    """pdfLaTeX stops at a letter it lacks, so it gets the code point; other engines the letter."""
    parts = unicodedata.normalize("NFD", char)
    accented = ord(char) < 0x180 and parts[0].isascii() and _OGONEK not in parts
    if accented or char in _PDFTEX_LETTERS:
        return char
    return rf"{{\ifdefined\Umathchar {char}\else[U+{ord(char):04X}]\fi}}"


def _number(text: str) -> str:
    if text == "-":
        return "--"
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", text) + "$"


def render(document: Document) -> str:
    text = [*document.facts, *document.legend, document.verdict, document.explanation]
    note = escape(" ".join(filter(None, text)))
    pages: list[list[str]] = [[]]
    used = 0
    panels = [panel for table in document.tables for panel in _panels(table)]
    for index, (lines, height) in enumerate(panels):
        height += len(note) // LINE_CHARACTERS * (index == len(panels) - 1)
        if pages[-1] and used + height > PAGE_LINES:
            pages.append([])
            used = 0
        pages[-1] += lines
        used += height
    pages[-1] += [
        r"\begin{minipage}{\linewidth}",
        rf"\raggedright\emph{{Notes.}} {note}",
        r"\end{minipage}",
    ]
    lines = [r"% Needs \usepackage{booktabs}."]
    for number, page in enumerate(pages):
        caption = escape(document.title) + " (continued)" * bool(number)
        lines += [r"\begin{table}[!htbp]", r"\centering", rf"\caption{{{caption}}}"]
        lines += [r"\footnotesize\setlength{\tabcolsep}{4pt}", *page, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _panels(table: Table) -> Iterator[tuple[list[str], int]]:
    """The table in pieces that fit a page, each with its height in lines."""
    widths = table.widths(len)
    wraps = widths[0] > NAME_CHARACTERS
    heights = [1 + len(row[0]) // NAME_CHARACTERS * wraps for row in table.rows]
    widths[0] = min(widths[0], NAME_CHARACTERS)
    runs, used = [[0, 0]], 0
    for row, height in enumerate(heights):
        if used and used + height > PAGE_LINES - PANEL_LINES:
            runs.append([row, row])
            used = 0
        runs[-1][1], used = row + 1, used + height
    for columns in table.parts(widths, LINE_CHARACTERS):
        for start, stop in runs:
            lines = _tabular(table, columns, table.rows[start:stop], wraps)
            yield lines, sum(heights[start:stop]) + PANEL_LINES


def _tabular(
    table: Table, columns: Sequence[int], rows: Sequence[Sequence[str]], wraps: bool
) -> list[str]:
    numeric = [table.headings[column].numeric for column in columns]
    layout = ["r" if right else "l" for right in numeric]
    if wraps:
        layout[0] = r"p{0.3\linewidth}"

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    def cell(text: str, column: int) -> str:
        if table.headings[column].numeric:
            return _number(text)
        start = r"\raggedright " * (wraps and not column) + r"\quad " * text.startswith(" ")
        return start + escape(text.strip())

    head = [line([escape(table.headings[column].text) for column in columns])]
    if spans := table.spans(columns):
        titles = [rf"\multicolumn{{{len(run)}}}{{c}}{{{escape(title)}}}" for title, run in spans]
        ends = [
            (columns.index(run[0]) + 1, columns.index(run[-1]) + 1) for title, run in spans if title
        ]
        head[:0] = [line(titles), "".join(rf"\cmidrule(lr){{{a}-{b}}}" for a, b in ends)]
    return [
        rf"\smallskip\emph{{{escape(table.caption)}}}\par\smallskip",
        rf"\begin{{tabular}}{{{''.join(layout)}}}",
        r"\toprule",
        *head,
        r"\midrule",
        *(line([cell(row[column], column) for column in columns]) for row in rows),
        r"\bottomrule",
        r"\end{tabular}\par\medskip",
    ]
