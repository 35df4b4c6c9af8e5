"""The table of formats. Each writer is imported when it is needed, so `--help` can read this."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from rdtest_cli.output import Target
from rdtest_cli.report.pages import figure_name
from rdtest_cli.report.reportable import Reportable


@dataclass(frozen=True)
class Screen:
    """The defaults are for files and pipes, whose bytes must not depend on the terminal."""

    width: int = 80
    colour: bool = False
    with_warnings: bool = True
    """Not where standard error already shows them."""


def _table(result: Reportable, screen: Screen) -> str:
    from rdtest_cli.report import terminal

    document = result.document(paper=False)
    unsaid = result.other_warnings if screen.with_warnings else ()
    warnings = [f"Warning: {notice.message}" for notice in unsaid]
    document = replace(document, caveats=[*document.caveats, *warnings])
    return terminal.render(document, result.passed, screen.width, screen.colour)


def _json(result: Reportable, _: Screen) -> str:
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


def _csv(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import tidy_csv

    return tidy_csv.render(result.to_frame())


def _html(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import blocks, html

    return html.page(blocks.for_a_web_page(result.sections()), result)


def _bibtex(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import bibliography, blocks

    return bibliography.bibtex(blocks.cited_works(result.sections()))


@dataclass(frozen=True)
class _Writer:
    """A module of this package whose `render` lays out the blocks of a paper."""

    module: str
    figure_form: str | None = None
    """What its figures are saved as, if it holds any."""

    def __call__(self, result: Reportable, _: Screen) -> str | bytes:
        from rdtest_cli.report.blocks import for_a_paper

        writer = import_module(f"rdtest_cli.report.{self.module}")
        content: str | bytes = writer.render(for_a_paper(result.sections(), self.figure_form))
        return content


@dataclass(frozen=True)
class Format:
    extension: str
    write: Callable[[Reportable, Screen], str | bytes]
    is_text: bool = True


FORMATS = {
    "table": Format(".txt", _table),
    "json": Format(".json", _json),
    "csv": Format(".csv", _csv),
    "markdown": Format(".md", _Writer("markdown")),
    "latex": Format(".tex", _Writer("latex")),
    "html": Format(".html", _html),
    "bibtex": Format(".bib", _bibtex),
    "word": Format(".docx", _Writer("word", figure_form="png"), is_text=False),
    "excel": Format(".xlsx", _Writer("workbook"), is_text=False),
}
PRINTABLE = tuple(name for name, form in FORMATS.items() if form.is_text)
EXTENSIONS = {form.extension: name for name, form in FORMATS.items()}
FIGURES = {".png": "png", ".pdf": "pdf", ".svg": "svg"}


def render(result: Reportable, form: str, screen: Screen | None = None) -> str:
    return str(FORMATS[form].write(result, screen or Screen()))


def file_content(result: Reportable, form: str) -> bytes:
    if form in FORMATS:
        content = FORMATS[form].write(result, Screen())
        return encoded(content) if isinstance(content, str) else content
    figure = result.figure()  # first, as it imports matplotlib safely
    from rdtest_cli.report.canvas import saved

    return saved(figure, form)


def require_replaceable(target: Target) -> None:
    """Refuse to replace the user's own paper or bibliography, which -o would not add to."""
    if target.form not in ("latex", "bibtex"):
        return
    try:
        text = target.path.read_text("utf-8-sig", errors="replace")
    except OSError:  # as a rule, there is no such file yet
        return
    if target.form == "latex" and r"\documentclass" in text:
        raise target.refuse(
            r"it holds \documentclass, so it is a paper of yours, and would be lost. Choose "
            r"another name, and \input that file"
        )
    if target.form == "bibtex":
        from rdtest_cli.report.bibliography import FIRST_LINE

        if text and not text.startswith(FIRST_LINE):
            raise target.refuse(
                "it is a bibliography that rdtest did not write, and would be lost. Choose "
                "another name, such as rdtest.bib"
            )


def files_for(result: Reportable, target: Target) -> dict[Target, bytes]:
    """The target's content and, for an appendix in LaTeX, that of the figures beside it."""
    require_replaceable(target)
    if target.form != "latex":
        return {target: file_content(result, target.form)}
    from rdtest_cli.report import latex
    from rdtest_cli.report.blocks import Figure, for_a_paper, only

    blocks = for_a_paper(result.sections(), figure_form="pdf")
    files: dict[Target, bytes] = {}
    names = {}
    for figure in only(Figure, blocks):
        names[figure.number] = figure_name(Path(target.name), figure.number)
        beside = str(Path(target.name).with_name(names[figure.number]))
        files[Target.of("the figure", beside, FIGURES)] = figure.picture.content
    return {target: encoded(latex.render(blocks, names))} | files


def encoded(text: str, encoding: str = "utf-8") -> bytes:
    return text.encode(encoding, "backslashreplace")
