"""The table of formats. Each writer is imported when it is needed, so `--help` can read this."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from rdtest_cli.report.document import Document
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
    warnings = [f"Warning: {notice.message}" for notice in result.warnings if screen.with_warnings]
    document = replace(document, legend=[*document.legend, *warnings])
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

    return latex.render(_documents(result))


def _html(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import html

    return html.page(result.sections())


def _word(result: Reportable, _: Screen) -> bytes:
    from rdtest_cli.report import word

    def figure(document: Document, section: Reportable) -> bytes | None:
        """A single table goes into the user's own text, and so stands alone."""
        wanted = section is not result and not document.bare and section.panels()
        return file_content(section, "png") if wanted else None

    return word.render(
        [(document, figure(document, section)) for document, section in result.sections()]
    )


def _excel(result: Reportable, _: Screen) -> bytes:
    from rdtest_cli.report import workbook

    return workbook.render(_documents(result))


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


def encoded(text: str, encoding: str = "utf-8") -> bytes:
    return text.encode(encoding, "backslashreplace")
