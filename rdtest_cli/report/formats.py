"""The table of formats. Each writer is imported when it is needed, so `--help` can read this."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from rdtest_cli.output import Target
from rdtest_cli.report.document import Document
from rdtest_cli.report.pages import figure_name, figure_pages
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


def _documents(result: Reportable) -> list[Document]:
    return [document for document, _ in result.sections()]


def _markdown(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import markdown

    return markdown.render(_documents(result))


def _latex(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import latex

    return latex.render([(document, {}) for document in _documents(result)])


def _html(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import html

    return html.page(result.sections())


def _word(result: Reportable, _: Screen) -> bytes:
    from rdtest_cli.report import word

    return word.render(
        [(doc, figure_pages(doc, section, "png")) for doc, section in result.sections()]
    )


def _excel(result: Reportable, _: Screen) -> bytes:
    from rdtest_cli.report import workbook

    return workbook.render(_documents(result))


def _bibtex(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import bibliography

    return bibliography.bibtex(_documents(result))


@dataclass(frozen=True)
class Format:
    extension: str
    write: Callable[[Reportable, Screen], str | bytes]
    is_text: bool = True


FORMATS = {
    "table": Format(".txt", _table),
    "json": Format(".json", _json),
    "csv": Format(".csv", _csv),
    "markdown": Format(".md", _markdown),
    "latex": Format(".tex", _latex),
    "html": Format(".html", _html),
    "bibtex": Format(".bib", _bibtex),
    "word": Format(".docx", _word, is_text=False),
    "excel": Format(".xlsx", _excel, is_text=False),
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

    files: dict[Target, bytes] = {}
    sections = []
    for document, section in result.sections():
        named = {}
        for page in figure_pages(document, section, "pdf"):
            name = figure_name(Path(target.name), len(files) + 1)
            named[name] = page
            beside = str(Path(target.name).with_name(name))
            files[Target.of("the figure", beside, FIGURES)] = page.content
        sections.append((document, named))
    return {target: encoded(latex.render(sections))} | files


def encoded(text: str, encoding: str = "utf-8") -> bytes:
    return text.encode(encoding, "backslashreplace")
