"""A result as text, in any format."""

import json
from dataclasses import replace
from importlib import import_module

import polars as pl

from rdtest_cli.api.result import Result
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
    document = document_of(result, labelled=False)
    if with_warnings:
        warnings = [f"Warning: {notice.message}" for notice in result.warnings]
        document = replace(document, legend=[*document.legend, *warnings])
    return terminal.render(document, result.passed, screen or Screen())


def document_of(result: Result, *, labelled: bool) -> Document:
    module = import_module(f"rdtest_cli.report.describe_{result.command}")
    document: Document = module.document(result, labelled)
    return document


def _csv(frame: pl.DataFrame) -> str:
    texts = [column for column in frame if column.dtype == pl.String]
    inert = [pl.Series(column.name, map(_inert, column), pl.String) for column in texts]
    return frame.with_columns(inert).write_csv()


def _inert(text: str | None) -> str | None:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    if text is None:
        return None
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + visible(text)
