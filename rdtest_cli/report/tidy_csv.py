"""A tidy table as CSV that is safe to open in a spreadsheet."""

import polars as pl

from rdtest_cli.report.document import visible


def render(frame: pl.DataFrame) -> str:
    texts = [column for column in frame if column.dtype == pl.String]
    inert = [pl.Series(column.name, map(_inert, column), pl.String) for column in texts]
    return frame.with_columns(inert).write_csv()


def _inert(text: str | None) -> str | None:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    if text is None:
        return None
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + visible(text)
