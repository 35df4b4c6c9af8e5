"""A result as text, in any format."""

import json
from dataclasses import replace
from importlib import import_module

import polars as pl

from rdtest_cli.api.result import Result
from rdtest_cli.output import FIGURE_EXTENSIONS
from rdtest_cli.report import terminal
from rdtest_cli.report.document import Document, visible
from rdtest_cli.report.terminal import Screen


def render(
    result: Result, form: str, screen: Screen | None = None, *, with_warnings: bool = False
) -> str:
    if form == "json":
        return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"
    if form == "csv":
        return _csv(result.to_frame())
    if form == "html":
        from rdtest_cli.report import html

        return html.page(document_of(result, labelled=True), result)
    # A terminal shows the names that the user typed. A paper wants the labels, and the caveats.
    on_screen = form == "table"
    document = document_of(
        result, labelled=not on_screen, with_warnings=with_warnings or not on_screen
    )
    if on_screen:
        return terminal.render(document, result.passed, screen or Screen())
    text: str = import_module(f"rdtest_cli.report.{form}").render(document)
    return text


def file_content(result: Result, form: str) -> bytes:
    if form in FIGURE_EXTENSIONS.values():
        from rdtest_cli.report.figures.canvas import draw

        return draw(result, form)
    return encoded(render(result, form, with_warnings=True))


def encoded(text: str, encoding: str = "utf-8") -> bytes:
    return text.encode(encoding, "backslashreplace")


def document_of(result: Result, *, labelled: bool, with_warnings: bool = False) -> Document:
    module = import_module(f"rdtest_cli.report.describe_{result.command}")
    document: Document = module.document(result, labelled)
    warnings = [f"Warning: {notice.message}" for notice in result.warnings if with_warnings]
    return replace(document, legend=[*document.legend, *warnings])


def _csv(frame: pl.DataFrame) -> str:
    texts = [column for column in frame if column.dtype == pl.String]
    inert = [pl.Series(column.name, map(_inert, column), pl.String) for column in texts]
    return frame.with_columns(inert).write_csv()


def _inert(text: str | None) -> str | None:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    if text is None:
        return None
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + visible(text)
