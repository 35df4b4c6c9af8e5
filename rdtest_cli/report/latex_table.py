"""Lay a table out as LaTeX floats that fit a page. They need only booktabs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from math import ceil

from rdtest_cli.report.blocks import TitledTable
from rdtest_cli.report.document import Number, Tabular, visible
from rdtest_cli.report.latex_text import breakable, escape, longest_piece, note, number, width

# Widths are in digits of the table's type, and heights in lines of \footnotesize.
GAP = 1.2
DIGIT_EMS = 0.53
LINE_WIDTH = 89
"""Of a page at 12 pt with one-inch margins, at \\footnotesize."""
EASY_NAMES = 18
"""Names may wrap to this width. A table that leaves them less is parted, or set in smaller type."""
PAGE_LINES = 50
PANEL_LINES = 5
"""What the headings and rules of a table add to its rows."""
ON_ITS_OWN = "!htbp"
IN_AN_APPENDIX = "htbp"
"""An appendix sets its own limits on the floats of a page, which a "!" would lift."""


def floats(table: TitledTable) -> list[str]:
    """Give one float, or several with the same number where a page is too short."""
    if table.is_bare:  # the user's own float decides what fits
        parts = [
            _tabular(t, range(len(t.headings)), range(len(t.rows)), None, fill=False)
            for t in table.parts
        ]
        return ["\n\n".join(map("\n".join, parts)) + "\n"]
    return [_float(table, page, continues=k > 0) for k, page in enumerate(_pages(table))]


def _pages(table: TitledTable) -> list[list[str]]:
    """Deal the table's pieces onto pages. The note goes with the last."""
    note_lines = ceil(width(table.note) / LINE_WIDTH)
    panels = [panel for part in table.parts for panel in _panels(part, note_lines)]
    pages: list[list[str]] = [[]]
    used = 0
    for index, (lines, height) in enumerate(panels):
        if index == len(panels) - 1:
            height += note_lines
        if pages[-1] and used + height > PAGE_LINES:
            pages.append([])
            used = 0
        pages[-1] += lines
        used += height
    pages[-1] += note(table.note)
    return pages


def _float(table: TitledTable, page: Sequence[str], *, continues: bool) -> str:
    placement = IN_AN_APPENDIX if table.follows_text else ON_ITS_OWN
    opening = [rf"\begin{{table*}}[{placement}]", r"\centering"]
    if continues:
        lines = [
            # endfloat numbers its markers in the text by a counter of its own.
            r"\ifdefined\theposttable\addtocounter{posttable}{-1}\fi",
            *opening,
            r"\addtocounter{table}{-1}",
            rf"\caption{{{escape(table.title)} (continued)}}",
        ]
    else:
        lines = [
            *opening,
            rf"\caption{{{escape(table.title)}}}",
            rf"\label{{tab:{table.key}}}",
        ]
    lines += [r"\smallskip\footnotesize\setlength{\tabcolsep}{0pt}", *page, r"\end{table*}"]
    return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class _Room:
    """What a table's names want, and what its other columns take."""

    names: float
    least: float
    """Their longest word."""
    taken: float

    @property
    def easy(self) -> float:
        """The narrowest line in which the table is easy to read."""
        return self.taken + max(self.least, min(self.names, EASY_NAMES))

    @property
    def smaller_type(self) -> str:
        """For a page that is narrower than usual. Its width is not known here, so TeX decides."""
        return (
            rf"\ifdim\linewidth<{self.easy * DIGIT_EMS:.1f}em\scriptsize"
            rf"\ifdim\linewidth<{(self.taken + self.least) * DIGIT_EMS:.1f}em\tiny\fi\fi"
        )

    @property
    def layout(self) -> str | None:
        """Of the first column, if its names may have to wrap."""
        if self.taken + self.names <= self.easy:
            return None
        return rf"p{{\dimexpr\linewidth-{self.taken * DIGIT_EMS:.1f}em\relax}}"

    def height(self, table: Tabular, run: Sequence[int]) -> int:
        """Count the lines of some rows that stay together."""
        line = max(LINE_WIDTH - self.taken, self.least)
        total = 0
        for row in run:
            name = width(table.rows[row][0])
            lines = 1 if name <= line else ceil(1.15 * name / line)  # wrapped lines are not full
            if lines > 1 and row + 1 in run and not table.rows[row + 1][0]:
                lines -= 1  # the name runs on beside the nameless row below it
            total += lines
        return total


def _widths(table: Tabular) -> list[float]:
    widths = [
        max(
            *map(width, table.heading_lines(k)),
            *(width(visible(row[k]) + table.padding(row[k], k)) for row in table.rows),
        )
        for k in range(len(table.headings))
    ]
    for title, run in table.spans():
        if title:  # one that is wider than its columns widens the last
            spanned = sum(widths[column] + GAP for column in run) - GAP
            widths[run[-1]] += max(0, width(title) - spanned)
    return widths


def _panels(table: Tabular, note_lines: int) -> Iterator[tuple[list[str], int]]:
    """The table in pieces that fit a page, each with its height."""
    names, *others = widths = _widths(table)
    least = min(names, max(longest_piece(row[0]) + GAP for row in table.rows))
    page = max(PAGE_LINES - PANEL_LINES - note_lines, PANEL_LINES)
    caption = [rf"\emph{{{escape(table.caption)}}}\par\smallskip"] if table.caption else []
    for columns in table.parts([_Room(names, least, 0).easy, *others], LINE_WIDTH, GAP):
        room = _Room(names, least, sum(widths[k] + GAP for k in columns[1:]))
        runs = table.runs(columns)
        heights = [room.height(table, run) for run in runs]
        pieces = ceil(sum(heights) / page)
        # Pieces of about equal height, so that no row is left alone on a page.
        piece_of = [int((end - 0.1) * pieces / sum(heights)) for end in accumulate(heights)]
        for _, same in groupby(range(len(runs)), key=piece_of.__getitem__):
            chosen = list(same)
            rows = [row for k in chosen for row in runs[k]]
            tabular = _tabular(table, columns, rows, room.layout)
            lines = [*caption, "{" + room.smaller_type, *tabular, r"\par}\medskip"]
            yield lines, sum(heights[k] for k in chosen) + PANEL_LINES
        if pieces == 1:  # further columns stand right below, under the same caption
            caption = []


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

    def cell(row: int, column: int) -> str:
        text = table.rows[row][column]
        if column or isinstance(text, Number):
            return number(text, table.padding(text, column) if column else "")
        indent = r"\quad " * text.startswith(" ")
        if not (wrapped and text):
            return indent + escape(text.strip())
        name = r"\raggedright\hangindent=0.6em " + indent + breakable(text.strip())
        if row + 1 < len(table.rows) and not table.rows[row + 1][0]:
            # It runs on beside the standard error, which so stays right beneath its jump.
            return rf"\setbox0\vtop{{{name}\strut\par}}\xdef\rdrest{{\the\dp0}}\smash{{\box0}}"
        return name

    def heading(column: int) -> str:
        lines = [*map(escape, table.heading_lines(column))]
        stacked = r"\\".join(lines)
        return (
            rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{stacked}\end{{tabular}}"
            if lines[1:]
            else stacked
        )

    head = [line([*map(heading, columns)])]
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
    for row in rows:
        if row == len(table.rows) - table.footer and row != rows[0]:
            body.append(r"\midrule")
        cells = [cell(row, column) for column in columns]
        if row and "rdrest" in cell(row - 1, 0):
            cells[0] = r"\vrule width0pt depth\dimexpr\rdrest-\baselineskip\relax"
        elif row >= len(table.rows) - table.footer and not cells[1]:  # the name may run on
            blank = next(k for k, text in enumerate(cells[1:]) if text)
            name = escape(table.rows[row][0])
            cells[: blank + 1] = [rf"\multicolumn{{{blank + 1}}}{{@{{}}l}}{{{name}}}"]
        body.append(line(cells))
    name, size = ("tabular*", r"{\linewidth}{@{\extracolsep{\fill}}") if fill else ("tabular", "{")
    opening = rf"\begin{{{name}}}{size}{''.join(layout)}}}"
    return [opening, r"\toprule", *head, r"\midrule", *body, r"\bottomrule", rf"\end{{{name}}}"]
