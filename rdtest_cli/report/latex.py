"""Lay a document out as LaTeX floats, ready for \\input. They need booktabs and nothing else."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from math import ceil

from rdtest_cli.report.document import Document, Number, Tabular, visible

# What fits the standard article class at \footnotesize. Widths are in digits.
LINE_WIDTH, NARROWEST_NAMES, PAGE_LINES = 81, 11, 52
SMALLER_LINE_WIDTH = 86
"""At \\scriptsize, which a table gets only if that keeps it in one piece."""
PANEL_LINES = 6
DIGIT_EMS, GAP_DIGITS = 0.5, 1.1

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


def _number(text: str, padding: str) -> str:
    if not isinstance(text, Number):
        return "--" if text == "-" else escape(text)

    def formula(digits: str) -> str:
        digits = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", digits).replace("<", "{<}")
        return re.sub(r"\*+", r"{}^{\g<0>}", digits)

    return f"${formula(text)}" + rf"\phantom{{{formula(padding)}}}" * bool(padding) + "$"


def render(document: Document) -> str:
    head = [r"% Needs \usepackage{booktabs}."]
    if document.bare:  # the user's own float decides what fits
        tables = [
            _tabular(t, range(len(t.headings)), range(len(t.rows)), None, fill=False)
            for t in document.tables
        ]
        return "\n".join(head) + "\n" + "\n\n".join(map("\n".join, tables)) + "\n"
    note = _breakable(document.note, LINE_WIDTH * 2 // 3)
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
        rf"\scriptsize\raggedright\emph{{Notes.}} {note}",
        r"\end{minipage}",
    ]
    lines = head
    for number, page in enumerate(pages):
        caption = escape(document.title) + " (continued)" * bool(number)
        lines += [r"\begin{table}[!htbp]", r"\centering"]
        lines += [r"\addtocounter{table}{-1}"] * bool(number) + [rf"\caption{{{caption}}}"]
        lines += [rf"\label{{tab:{document.key}}}"] * (not number)
        lines += [r"\smallskip\footnotesize\setlength{\tabcolsep}{0pt}", *page, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _width(text: str) -> float:
    """Roughly. Points and spaces are narrow; signs, capitals and powers of ten are wide."""
    wide = sum(map(text.count, "-<%")) + sum(map(str.isupper, text))
    narrow = sum(map(text.count, ". iljtf*"))
    power = 2 * bool(re.search(r"\de[+-]", text))
    return len(text) + 0.6 * wide + 0.1 * sum(map(str.isalpha, text)) - 0.42 * narrow + power


def _panels(table: Tabular) -> Iterator[tuple[list[str], int]]:
    """The table in pieces that fit a page, each with its height in lines."""
    names, *widths = (
        max(
            _width(heading.text),
            *(_width(visible(row[k]) + table.padding(row[k], k)) for row in table.rows),
        )
        for k, heading in enumerate(table.headings)
    )
    for title, run in table.spans():  # a title wider than its columns widens the last
        spanned = sum(widths[column - 1] + GAP_DIGITS for column in run) - GAP_DIGITS
        widths[run[-1] - 1] += max(0, _width(title) - spanned) * bool(title)
    least = [min(names, NARROWEST_NAMES), *widths]
    parts = table.parts(least, LINE_WIDTH, GAP_DIGITS)
    smaller = len(parts) > 1 and len(table.parts(least, SMALLER_LINE_WIDTH, GAP_DIGITS)) == 1
    for columns in [list(range(len(least)))] if smaller else parts:
        taken = sum(widths[column - 1] + GAP_DIGITS for column in columns[1:])
        room = max((SMALLER_LINE_WIDTH if smaller else LINE_WIDTH) - taken, NARROWEST_NAMES)
        wrapped = (
            rf"p{{\dimexpr\linewidth-{taken * DIGIT_EMS:.1f}em\relax}}" if names > room else None
        )
        heights = [max(1, ceil(1.2 * _width(visible(row[0])) / room)) for row in table.rows]
        pieces = ceil(sum(heights) / (PAGE_LINES - PANEL_LINES))
        # Pieces of about equal height, so that no row is left alone on a page.
        piece_of = [(end - 1) * pieces // sum(heights) for end in accumulate(heights)]
        for _, run_of_rows in groupby(range(len(heights)), key=piece_of.__getitem__):
            rows = list(run_of_rows)
            caption = [rf"\emph{{{escape(table.caption)}}}\par\smallskip"] * bool(table.caption)
            lines = [*caption, *_tabular(table, columns, rows, wrapped), r"\par\medskip"]
            lines = [r"{\scriptsize", *lines, "}"] if smaller else lines
            yield lines, sum(heights[row] for row in rows) + PANEL_LINES


def _tabular(
    table: Tabular,
    columns: Sequence[int],
    rows: Sequence[int],
    wrapped: str | None,
    fill: bool = True,
) -> list[str]:
    layout = ["r" if table.headings[column].numeric else "l" for column in columns]
    layout[0] = wrapped or "l"

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    def cell(text: str, column: int) -> str:
        if table.headings[column].numeric:
            return _number(text, table.padding(text, column))
        if wrapped and not column:
            return r"\raggedright\hangindent=0.6em " + _breakable(text.strip(), NARROWEST_NAMES)
        return r"\quad " * text.startswith(" ") + escape(text.strip())

    head = [line([escape(table.headings[column].text) for column in columns])]
    if spans := table.spans(columns):
        titles = [
            rf"\multicolumn{{{len(run)}}}{{{'c' if len(run) > 1 else 'r'}}}{{{escape(title)}}}"
            for title, run in spans
        ]
        ends = [
            (columns.index(run[0]) + 1, columns.index(run[-1]) + 1)
            for title, run in spans
            if title and len(run) > 1
        ]
        trim = "" if fill else "(lr)"
        head[:0] = [line(titles), "".join(rf"\cmidrule{trim}{{{a}-{b}}}" for a, b in ends)]
    body = []
    for row in (row for row in rows if any(table.rows[row][column] for column in columns[1:])):
        body += [r"\midrule"] * (row == len(table.rows) - table.footer and row != rows[0])
        cells = [cell(table.rows[row][column], column) for column in columns]
        if blank := next(k for k, text in enumerate(cells[1:]) if text):  # the name may run on
            name = escape(table.rows[row][0])
            cells[: blank + 1] = [rf"\multicolumn{{{blank + 1}}}{{@{{}}l}}{{{name}}}"]
        body.append(line(cells))
    name, width = ("tabular*", r"{\linewidth}{@{\extracolsep{\fill}}") if fill else ("tabular", "{")
    opening = rf"\begin{{{name}}}{width}{''.join(layout)}}}"
    return [opening, r"\toprule", *head, r"\midrule", *body, r"\bottomrule", rf"\end{{{name}}}"]
