"""Lay documents out as LaTeX floats, ready for \\input. The tables need only booktabs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from itertools import accumulate, groupby
from math import ceil

from rdtest_cli.report.document import Document, Number, Tabular, visible
from rdtest_cli.report.latex_text import breakable, escape, longest_piece, number, width
from rdtest_cli.report.pages import FigurePage

# Widths are in digits of the table's type, and heights in lines of \footnotesize.
GAP, DIGIT_EMS = 1.2, 0.53
LINE_WIDTH, SMALLER_LINE_WIDTH = 89, 104
"""Of a page at 12 pt with one-inch margins, at \\footnotesize and at \\scriptsize."""
WIDEST = 98
"""What the standard article class holds in its smallest type."""
EASY_NAMES = 24
"""Names may wrap to this width before the type gets smaller."""
PAGE_LINES, PANEL_LINES, SMALLER_LINE = 50, 5, 0.8
# Starred floats span two columns, and are ordinary ones in one. Slides have only the ordinary.
WIDE_FLOAT = r"\ifcsname KIND*\endcsname\else\newenvironment{KIND*}[1][]{\KIND}{\endKIND}\fi"
# A float that waits would be overtaken by later ones of the other kind, so its page is ended.
# A figure is sought beside this file, and then along \graphicspath. The loop over that needs
# a plain colon and equals sign, which some of babel's languages make active.
# The macros are global, since endfloat sets the figures long after any group around them has ended.
MACROS = r"""% Figures need \usepackage{graphicx}, and their files beside this one.
\begingroup\makeatletter\@makeother\:\@makeother\=
\providecommand{\rdtestwaiting}[1]{\ifx\@deferlist\@empty\else#1\fi}
\providecommand{\rdtestflush}{\if@twocolumn\else\rdtestwaiting{\null\newpage}\fi
\rdtestwaiting{\clearpage}}
\providecommand{\rdtesttry}[1]{\ifx\rdtestfile\@empty\IfFileExists{#1}{\edef\rdtestfile{#1}}{}\fi}
\providecommand{\rdtestgraphic}[1]{\let\rdtestfile\@empty
\ifdefined\includegraphics\rdtesttry{\rdtestfolder#1}\fi
\ifdefined\Ginput@path\expandafter\@tfor\expandafter\rdtestplace\expandafter:\expandafter=%
\Ginput@path\do{\rdtesttry{\rdtestplace#1}}\fi
\ifx\rdtestfile\@empty\fbox{\parbox{0.9\linewidth}{\raggedright#1 needs graphicx, and its file}}%
\else\includegraphics[width=\linewidth,height=0.8\textheight,keepaspectratio]{\rdtestfile}\fi}
\global\let\rdtestwaiting\rdtestwaiting \global\let\rdtestflush\rdtestflush
\global\let\rdtesttry\rdtesttry \global\let\rdtestgraphic\rdtestgraphic
\edef\rdtestfolder{\ifdefined\CurrentFilePath\CurrentFilePath\fi}
\expandafter\xdef\csname FOLDER\endcsname{\ifx\rdtestfolder\@empty\else\rdtestfolder/\fi}
\endgroup"""


def render(sections: Sequence[tuple[Document, Mapping[str, FigurePage]]]) -> str:
    """Each document may have figures, by the names of their files."""
    head, flush, folder = [r"% Needs \usepackage{booktabs}."], "", ""
    if not all(document.bare for document, _ in sections):
        head.append(WIDE_FLOAT.replace("KIND", "table"))
    if pages := [page for _, figures in sections for page in figures.values()]:
        flush, folder = "\\rdtestflush\n", _folder_macro(pages)
        head += [WIDE_FLOAT.replace("KIND", "figure"), MACROS.replace("FOLDER", folder)]
    parts = []
    for document, figures in sections:
        if document.introduction and not document.bare:
            parts.append(
                rf"{{\emergencystretch=3em\hbadness=10000 {breakable(document.introduction)}\par}}"
                + "\n"
            )
        parts.append(_floats(document) + flush)
        for count, (name, page) in enumerate(figures.items(), start=1):
            key = f"{document.key}-{count}" if count > 1 else document.key
            parts.append(_figure(name, folder, page, key) + flush)
    return "\n".join([*head, *parts])


def _folder_macro(pages: Sequence[FigurePage]) -> str:
    """The name under which TeX keeps this file's folder, since \\input does not enter it.

    Under endfloat all appendices are read before any figure is set, so each needs its own.
    """
    return "rdtest@" + sha256(b"".join(page.content for page in pages)).hexdigest()[:12]


def _note(text: str) -> list[str]:
    body = rf"\scriptsize\raggedright\emph{{Notes.}} {breakable(text)}"
    return [r"\begin{minipage}{\linewidth}", body, r"\end{minipage}"] if text else []


def _figure(name: str, folder: str, page: FigurePage, key: str) -> str:
    lines = [r"\begin{figure*}[!htbp]", r"\centering"]
    lines += [rf"\edef\rdtestfolder{{\csname {folder}\endcsname}}", rf"\rdtestgraphic{{{name}}}"]
    lines += [rf"\caption{{{escape(page.caption)}}}", rf"\label{{fig:{key}}}", r"\smallskip"]
    return "\n".join([*lines, *_note(page.note), r"\end{figure*}"]) + "\n"


def _floats(document: Document) -> str:
    if document.bare:  # the user's own float decides what fits
        tables = [
            _tabular(t, range(len(t.headings)), range(len(t.rows)), None, fill=False)
            for t in document.tables
        ]
        return "\n\n".join(map("\n".join, tables)) + "\n"
    pages: list[list[str]] = [[]]
    used = 0.0
    note_lines = ceil(width(document.note) / SMALLER_LINE_WIDTH) * SMALLER_LINE
    panels = [panel for table in document.tables for panel in _panels(table, note_lines)]
    for index, (lines, height) in enumerate(panels):
        height += note_lines * (index == len(panels) - 1)
        if pages[-1] and used + height > PAGE_LINES:
            pages.append([])
            used = 0
        pages[-1] += lines
        used += height
    pages[-1] += _note(document.note)
    lines = []
    for count, page in enumerate(pages):
        caption = escape(document.title) + " (continued)" * bool(count)
        if count:  # endfloat numbers its markers in the text by a counter of its own
            lines.append(r"\ifdefined\theposttable\addtocounter{posttable}{-1}\fi")
        lines += [r"\begin{table*}[!htbp]", r"\centering"]
        lines += [r"\addtocounter{table}{-1}"] * bool(count) + [rf"\caption{{{caption}}}"]
        lines += [rf"\label{{tab:{document.key}}}"] * (not count)
        lines += [r"\smallskip\footnotesize\setlength{\tabcolsep}{0pt}", *page, r"\end{table*}"]
    return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class _Room:
    """What a table's names want, and what its other columns take."""

    names: float
    least: float
    """Their longest word."""
    taken: float
    is_tall: bool = False
    """Whether only smaller type keeps it on one page."""

    @property
    def easy(self) -> float:
        return self.taken + max(self.least, min(self.names, EASY_NAMES))

    @property
    def smaller_type(self) -> str:
        """The page's width is not known here, so TeX decides."""
        return r"\scriptsize" * self.is_tall + (
            rf"\ifdim\linewidth<{self.easy * DIGIT_EMS:.1f}em\scriptsize"
            rf"\ifdim\linewidth<{(self.taken + self.least) * DIGIT_EMS:.1f}em\tiny\fi\fi"
        )

    @property
    def layout(self) -> str | None:
        """Of the first column, if its names may have to wrap."""
        if self.taken + self.names <= self.easy:
            return None
        return rf"p{{\dimexpr\linewidth-{self.taken * DIGIT_EMS:.1f}em\relax}}"

    def heights(self, table: Tabular, runs: Sequence[Sequence[int]]) -> list[float]:
        smaller = self.is_tall or self.easy > LINE_WIDTH
        line = max((SMALLER_LINE_WIDTH if smaller else LINE_WIDTH) - self.taken, self.least)

        def lines(row: int) -> int:
            name = width(table.rows[row][0])
            return 1 if name <= line else ceil(1.15 * name / line)

        # A name runs on beside the nameless row below it.
        counts = [
            sum(max(lines(row) - (row + 1 in run and not table.rows[row + 1][0]), 1) for row in run)
            for run in runs
        ]
        return [count * (SMALLER_LINE if smaller else 1) for count in counts]


def _panels(table: Tabular, note_lines: float) -> Iterator[tuple[list[str], float]]:
    """The table in pieces that fit a page, each with its height."""
    widths = [
        max(
            *map(width, table.heading_lines(k)),
            *(width(visible(row[k]) + table.padding(row[k], k)) for row in table.rows),
        )
        for k in range(len(table.headings))
    ]
    for title, run in table.spans():  # a title wider than its columns widens the last
        spanned = sum(widths[column] + GAP for column in run) - GAP
        widths[run[-1]] += max(0, width(title) - spanned) * bool(title)
    least = max(longest_piece(row[0]) + 1.2 for row in table.rows)
    for columns in table.parts([min(widths[0], max(least, 13)), *widths[1:]], WIDEST, GAP):
        room = _Room(widths[0], min(least, widths[0]), sum(widths[k] + GAP for k in columns[1:]))
        runs = table.runs(columns)
        page = max(PAGE_LINES - PANEL_LINES - note_lines, PANEL_LINES)
        smaller = replace(room, is_tall=True)
        if sum(smaller.heights(table, runs)) <= page < sum(room.heights(table, runs)):
            room = smaller
        heights = room.heights(table, runs)
        pieces = ceil(sum(heights) / page)
        # Pieces of about equal height, so that no row is left alone on a page.
        piece_of = [int((end - 0.1) * pieces / sum(heights)) for end in accumulate(heights)]
        for _, same in groupby(range(len(runs)), key=piece_of.__getitem__):
            chosen = list(same)
            rows = [row for k in chosen for row in runs[k]]
            caption = [rf"\emph{{{escape(table.caption)}}}\par\smallskip"] * bool(table.caption)
            tabular = _tabular(table, columns, rows, room.layout)
            lines = [*caption, "{" + room.smaller_type, *tabular, r"\par}\medskip"]
            yield lines, sum(heights[k] for k in chosen) + PANEL_LINES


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
        body += [r"\midrule"] * (row == len(table.rows) - table.footer and row != rows[0])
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
