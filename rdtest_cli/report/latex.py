"""Lay blocks out as LaTeX, ready for \\input: an appendix's text, and the floats."""

from collections.abc import Iterator, Mapping, Sequence
from hashlib import sha256

from rdtest_cli.report import latex_table
from rdtest_cli.report.blocks import (
    Block,
    Figure,
    Paragraph,
    References,
    SectionHeading,
    TitledTable,
    only,
)
from rdtest_cli.report.latex_text import escape, note, prose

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


def render(blocks: Sequence[Block], figure_files: Mapping[int, str] | None = None) -> str:
    """`figure_files` gives the name of each figure's file, by the figure's number."""
    figure_files = figure_files or {}
    folder = _folder_macro(only(Figure, blocks))
    is_appendix = bool(only(Paragraph, blocks))
    parts = [*_macros(blocks, folder, is_appendix=is_appendix)]
    if is_appendix:
        parts.append(OPENING)
    floats_so_far = 0
    for block in blocks:
        floats = []
        match block:
            case SectionHeading():
                parts.append(rf"\section{{{escape(block.text)}}}\label{{sec:{block.key}}}")
            case Paragraph():
                parts += _paragraph(block)
            case TitledTable():
                floats = latex_table.floats(block)
            case Figure():
                floats = [_figure(block, figure_files[block.number], folder)]
            case References():
                parts.append(_references(block))
        for one in floats:
            parts.append(one)
            floats_so_far += 1
            if is_appendix and floats_so_far % MOST_WAITING == 0:
                parts.append("\\rdtestflush\n")
    if is_appendix:
        parts.append(CLOSING)
    return "\n".join(parts)


def _macros(blocks: Sequence[Block], folder: str, *, is_appendix: bool) -> Iterator[str]:
    yield r"% Needs \usepackage{booktabs}."
    if all(isinstance(block, TitledTable) and block.is_bare for block in blocks):
        return
    yield WIDE_FLOAT.replace("KIND", "table")
    yield CITATIONS
    if is_appendix:
        yield FLUSH
    if only(Figure, blocks):
        yield WIDE_FLOAT.replace("KIND", "figure")
        yield GRAPHICS.replace("FOLDER", folder)


def _label(block: TitledTable | Figure) -> str:
    if isinstance(block, TitledTable):
        return f"tab:{block.key}"
    return f"fig:{block.key}" if block.place == 1 else f"fig:{block.key}-{block.place}"


def _folder_macro(figures: Sequence[Figure]) -> str:
    """The name under which TeX keeps this file's folder, since \\input does not enter it.

    Under endfloat all appendices are read before any figure is set, so each needs its own.
    """
    contents = b"".join(figure.picture.content for figure in figures)
    return "rdtest@" + sha256(contents).hexdigest()[:12]


def _paragraph(paragraph: Paragraph) -> Iterator[str]:
    if paragraph.heading:
        yield rf"\paragraph{{{escape(paragraph.run_in_heading)}}}"
    pointer = paragraph.pointer(lambda block: rf"\ref{{{_label(block)}}}", space="~")
    yield f"{prose(paragraph.text)} {pointer}".rstrip() + "\n"


def _references(references: References) -> str:
    """The list floats after the last figure. As text, it would be strewn over the floats' gaps.

    LaTeX's inner command makes a float that has no caption, and that endfloat leaves alone.
    """
    lines = [
        r"\ifdefined\rdtestbibtex\else",
        rf"\csname @dblfloat\endcsname{{figure}}[{latex_table.IN_AN_APPENDIX}]",
        rf"\subsection*{{{references.heading}}}\footnotesize",
    ]
    for work in references.works:
        before, journal, after = map(escape, work.entry)
        lines.append(rf"\noindent\hangindent=1.5em {before}\emph{{{journal}}}{after}\par")
    return "\n".join([*lines, r"\csname end@dblfloat\endcsname", r"\fi"]) + "\n"


def _figure(figure: Figure, name: str, folder: str) -> str:
    picture = figure.picture
    lines = [rf"\begin{{figure*}}[{latex_table.IN_AN_APPENDIX}]", r"\centering"]
    lines += [rf"\edef\rdtestfolder{{\csname {folder}\endcsname}}", rf"\rdtestgraphic{{{name}}}"]
    lines += [rf"\caption{{{escape(picture.caption)}}}", rf"\label{{{_label(figure)}}}"]
    return "\n".join([*lines, r"\smallskip", *note(picture.note), r"\end{figure*}"]) + "\n"
