"""Lay a document out as LaTeX floats, ready for \\input. They need booktabs and nothing else."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from math import ceil

from rdtest_cli.report.document import GAP, Document, Tabular, visible

# What fits the standard article class at \footnotesize. Widths are in digits.
LINE_WIDTH, NARROWEST_NAMES, PAGE_LINES = 84, 16, 52
PANEL_LINES = 5
DIGIT_POINTS, GAP_POINTS = 4.25, 6

_ESCAPES = {char: "\\" + char for char in "&%$#{}_"} | {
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
}
_PDFTEX_LETTERS = set("ßæÆœŒøØłŁı–—‘’“”€£¥°±×µ")
_OGONEK = "\u0328"


def escape(text: str) -> str:
    escaped = "".join(_ESCAPES.get(char) or _letter(char) for char in visible(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # no ligatures


def _breakable(text: str, longest: int) -> str:
    """Escaped, with places to break any word too long for its line, such as a name or a path."""

    def word(text: str) -> str:
        pieces = re.findall(r"[^_/]{1,12}[_/]?|.", text) if len(text) > longest else [text]
        return r"\allowbreak{}".join(map(escape, pieces))

    return " ".join(map(word, visible(text).split(" ")))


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
    note = _breakable(" ".join(filter(None, text)), LINE_WIDTH * 2 // 3)
    pages: list[list[str]] = [[]]
    used = 0
    panels = [panel for table in document.tables for panel in _panels(table)]
    for index, (lines, height) in enumerate(panels):
        height += len(note) // LINE_WIDTH * (index == len(panels) - 1)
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
        lines += [r"\begin{table}[!htbp]", r"\centering"]
        lines += [r"\addtocounter{table}{-1}"] * bool(number) + [rf"\caption{{{caption}}}"]
        lines += [r"\footnotesize\setlength{\tabcolsep}{3pt}", *page, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _width(text: str) -> int:
    """Roughly. Points and commas are narrow; minus signs, capitals and powers of ten are wide."""
    extra = 0.6 * (text.count("-") + sum(map(str.isupper, text))) - 0.4 * sum(map(text.count, ". "))
    return ceil(len(text) + extra + 2 * bool(re.search(r"\de[+-]", text)))


def _panels(table: Tabular) -> Iterator[tuple[list[str], int]]:
    """The table in pieces that fit a page, each with its height in lines."""
    names, *widths = table.widths(_width)
    for columns in table.parts([min(names, NARROWEST_NAMES), *widths], LINE_WIDTH):
        others = [widths[column - 1] for column in columns[1:]]
        room = max(LINE_WIDTH - sum(others) - GAP * len(others), NARROWEST_NAMES)
        taken = sum(others) * DIGIT_POINTS + (len(others) + 1) * GAP_POINTS
        wrapped = rf"p{{\dimexpr\linewidth-{taken:.0f}pt\relax}}" if names > room else None
        heights = [max(1, ceil(_width(visible(row[0])) / room)) for row in table.rows]
        pieces = ceil(sum(heights) / (PAGE_LINES - PANEL_LINES))
        # Pieces of about equal height, so that no row is left alone on a page.
        piece_of = [(end - 1) * pieces // sum(heights) for end in accumulate(heights)]
        for _, run in groupby(range(len(heights)), key=piece_of.__getitem__):
            rows = list(run)
            lines = _tabular(table, columns, [table.rows[row] for row in rows], wrapped)
            yield lines, sum(heights[row] for row in rows) + PANEL_LINES


def _tabular(
    table: Tabular, columns: Sequence[int], rows: Sequence[Sequence[str]], wrapped: str | None
) -> list[str]:
    numeric = [table.headings[column].numeric for column in columns]
    layout = ["r" if right else "l" for right in numeric]
    layout[0] = wrapped or "l"

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    def cell(text: str, column: int) -> str:
        if table.headings[column].numeric:
            return _number(text)
        if wrapped and not column:
            return r"\raggedright " + _breakable(text.strip(), NARROWEST_NAMES)
        return r"\quad " * text.startswith(" ") + escape(text.strip())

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
