"""Lay documents out as LaTeX, ready for \\input: an appendix's text, and the floats."""

from collections.abc import Iterator, Mapping, Sequence
from hashlib import sha256

from rdtest_cli.references import Reference
from rdtest_cli.report import bibliography, latex_table
from rdtest_cli.report.document import Document
from rdtest_cli.report.latex_text import escape, note, prose
from rdtest_cli.report.pages import FigurePage

MOST_WAITING = 16
"""LaTeX stops when too many floats wait for a page: 18 in old versions, and 52 since 2015."""
# Starred floats span two columns, and are ordinary ones in one. Slides have only the ordinary.
WIDE_FLOAT = r"\ifcsname KIND*\endcsname\else\newenvironment{KIND*}[1][]{\KIND}{\endKIND}\fi"
# All macros are global, since endfloat sets the floats long after any group around them has ended.
CITATIONS = r"""% To cite with natbib instead, put \def\rdtestbibtex{} in your preamble.
% The option -o rdtest.bib writes the entries.
\gdef\rdtestcite#1#2{\ifdefined\rdtestbibtex#1\else#2\fi}"""
FLUSH = r"""\expandafter\gdef\csname rdtestflush\endcsname{%
\expandafter\ifx\csname @deferlist\endcsname\empty\else\clearpage\fi}"""
# A figure is sought beside this file, and then along \graphicspath. The loop over that needs
# a plain colon and equals sign, which some of babel's languages make active.
GRAPHICS = r"""% Figures need \usepackage{graphicx}, and their files beside this one.
\begingroup\makeatletter\@makeother\:\@makeother\=
\providecommand{\rdtesttry}[1]{\ifx\rdtestfile\@empty\IfFileExists{#1}{\edef\rdtestfile{#1}}{}\fi}
\providecommand{\rdtestgraphic}[1]{\let\rdtestfile\@empty
\ifdefined\includegraphics\rdtesttry{\rdtestfolder#1}\fi
\ifdefined\Ginput@path\expandafter\@tfor\expandafter\rdtestplace\expandafter:\expandafter=%
\Ginput@path\do{\rdtesttry{\rdtestplace#1}}\fi
\ifx\rdtestfile\@empty\fbox{\parbox{0.9\linewidth}{\raggedright#1 needs graphicx, and its file}}%
\else\includegraphics[width=\linewidth,height=0.8\textheight,keepaspectratio]{\rdtestfile}\fi}
\global\let\rdtesttry\rdtesttry \global\let\rdtestgraphic\rdtestgraphic
\edef\rdtestfolder{\ifdefined\CurrentFilePath\CurrentFilePath\fi}
\expandafter\xdef\csname FOLDER\endcsname{\ifx\rdtestfolder\@empty\else\rdtestfolder/\fi}
\endgroup"""
# Floats get a page of their own only if they fill it. Text fills the other gaps, so that no
# paragraph is left alone on a page. The group restores the settings of the user's document.
OPENING = r"""\begingroup
\def\topfraction{0.93}\def\bottomfraction{0.93}\def\textfraction{0.07}
\def\floatpagefraction{0.85}\csname c@topnumber\endcsname=3
\csname @fptop\endcsname=0pt \widowpenalty=10000 \emergencystretch=3em \hbadness=10000
"""
CLOSING = "\\rdtestflush\n\\endgroup\n"
Sections = Sequence[tuple[Document, Mapping[str, FigurePage]]]
"""Each document with its figures, by the names of their files."""


def render(sections: Sections) -> str:
    documents = [document for document, _ in sections]
    folder = _folder_macro([page for _, figures in sections for page in figures.values()])
    is_appendix = any(document.passages for document in documents)
    parts = [*_macros(sections, folder, is_appendix=is_appendix)]
    if is_appendix:
        parts.append(OPENING)
    floats_so_far = 0
    for document, figures in sections:
        keys = [_figure_key(document, number) for number in range(1, len(figures) + 1)]
        parts += _passages(document, keys, opens=document is documents[0])
        floats = latex_table.floats(document)
        for key, (name, page) in zip(keys, figures.items(), strict=True):
            floats.append(_figure(name, folder, page, key))
        for one in floats:
            parts.append(one)
            floats_so_far += 1
            if is_appendix and floats_so_far % MOST_WAITING == 0:
                parts.append("\\rdtestflush\n")
    if works := bibliography.listed(documents):
        parts.append(_references(works))
    if is_appendix:
        parts.append(CLOSING)
    return "\n".join(parts)


def _macros(sections: Sections, folder: str, *, is_appendix: bool) -> Iterator[str]:
    yield r"% Needs \usepackage{booktabs}."
    if all(document.bare for document, _ in sections):
        return
    yield WIDE_FLOAT.replace("KIND", "table")
    yield CITATIONS
    if is_appendix:
        yield FLUSH
    if any(figures for _, figures in sections):
        yield WIDE_FLOAT.replace("KIND", "figure")
        yield GRAPHICS.replace("FOLDER", folder)


def _figure_key(document: Document, number: int) -> str:
    return document.key if number == 1 else f"{document.key}-{number}"


def _folder_macro(pages: Sequence[FigurePage]) -> str:
    """The name under which TeX keeps this file's folder, since \\input does not enter it.

    Under endfloat all appendices are read before any figure is set, so each needs its own.
    """
    return "rdtest@" + sha256(b"".join(page.content for page in pages)).hexdigest()[:12]


def _passages(document: Document, figure_keys: Sequence[str], *, opens: bool) -> Iterator[str]:
    """The passage that opens the appendix has its heading. The others have run-in headings."""
    figures = [rf"\ref{{fig:{key}}}" for key in figure_keys]
    pointer = document.pointer(rf"\ref{{tab:{document.key}}}", figures, space="~")
    for place, passage in enumerate(document.passages):
        text = prose(passage.text)
        if place == 0:
            text = f"{text} {pointer}".rstrip()
        if opens and place == 0:
            yield rf"\section{{{escape(passage.heading)}}}\label{{sec:{document.key}}}"
        else:
            yield rf"\paragraph{{{escape(passage.run_in_heading)}}}"
        yield text + "\n"


def _references(works: Sequence[Reference]) -> str:
    """The list floats after the last figure. As text, it would be strewn over the floats' gaps.

    LaTeX's inner command makes a float that has no caption, and that endfloat leaves alone.
    """
    lines = [
        r"\ifdefined\rdtestbibtex\else",
        rf"\csname @dblfloat\endcsname{{figure}}[{latex_table.IN_AN_APPENDIX}]",
        rf"\subsection*{{{bibliography.HEADING}}}\footnotesize",
    ]
    for work in works:
        before, journal, after = map(escape, work.entry)
        lines.append(rf"\noindent\hangindent=1.5em {before}\emph{{{journal}}}{after}\par")
    return "\n".join([*lines, r"\csname end@dblfloat\endcsname", r"\fi"]) + "\n"


def _figure(name: str, folder: str, page: FigurePage, key: str) -> str:
    lines = [rf"\begin{{figure*}}[{latex_table.IN_AN_APPENDIX}]", r"\centering"]
    lines += [rf"\edef\rdtestfolder{{\csname {folder}\endcsname}}", rf"\rdtestgraphic{{{name}}}"]
    lines += [rf"\caption{{{escape(page.caption)}}}", rf"\label{{fig:{key}}}", r"\smallskip"]
    return "\n".join([*lines, *note(page.note), r"\end{figure*}"]) + "\n"
