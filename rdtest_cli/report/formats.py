"""The table of formats. Each writer is imported when it is needed, so `--help` can read this."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from rdtest_cli.errors import InputError
from rdtest_cli.report.document import Document
from rdtest_cli.report.reportable import Reportable


@dataclass(frozen=True)
class Screen:
    """The defaults are for files and pipes, whose bytes must not depend on the terminal."""

    width: int = 80
    colour: bool = False
    with_warnings: bool = True
    """Not where standard error already shows them."""


def document_of(result: Reportable, *, labelled: bool, with_warnings: bool = False) -> Document:
    """A terminal shows the names that the user typed. A paper wants the labels, and the caveats."""
    document = result.document(labelled)
    warnings = [f"Warning: {notice.message}" for notice in result.warnings if with_warnings]
    return replace(document, legend=[*document.legend, *warnings])


def _table(result: Reportable, screen: Screen) -> str:
    from rdtest_cli.report import terminal

    document = document_of(result, labelled=False, with_warnings=screen.with_warnings)
    return terminal.render(document, result.passed, screen.width, screen.colour)


def _json(result: Reportable, _: Screen) -> str:
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


def _csv(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import tidy_csv

    return tidy_csv.render(result.to_frame())


def _markdown(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import markdown

    return markdown.render(document_of(result, labelled=True, with_warnings=True))


def _latex(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import latex

    return latex.render(document_of(result, labelled=True, with_warnings=True))


def _html(result: Reportable, _: Screen) -> str:
    from rdtest_cli.report import html

    return html.page(document_of(result, labelled=True), result)


@dataclass(frozen=True)
class Format:
    extension: str
    write: Callable[[Reportable, Screen], str]


FORMATS = {
    "table": Format(".txt", _table),
    "json": Format(".json", _json),
    "csv": Format(".csv", _csv),
    "markdown": Format(".md", _markdown),
    "latex": Format(".tex", _latex),
    "html": Format(".html", _html),
}
PRINTABLE = tuple(FORMATS)
EXTENSIONS = {form.extension: name for name, form in FORMATS.items()}
FIGURES = {".png": "png", ".pdf": "pdf", ".svg": "svg"}


def render(result: Reportable, form: str, screen: Screen | None = None) -> str:
    return FORMATS[form].write(result, screen or Screen())


def file_content(result: Reportable, form: str) -> bytes:
    if form in FORMATS:
        return encoded(render(result, form))
    if not (panels := result.panels()):
        raise InputError("This result has no figure. Ask for a report instead.")
    from rdtest_cli.report.canvas import draw

    return draw(panels, form)


def encoded(text: str, encoding: str = "utf-8") -> bytes:
    return text.encode(encoding, "backslashreplace")
