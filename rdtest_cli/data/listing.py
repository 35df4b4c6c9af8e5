"""List a table's columns, for a user who has not yet said which to test."""

import polars as pl

from rdtest_cli.advice import SHELL, flag, spelling
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.table import Table
from rdtest_cli.errors import InputError
from rdtest_cli.wording import counted, shell_words

MOST_TYPED = 2000
"""Of a wider table, only the names are listed."""


def no_running_variable(
    table: Table, reader: ValueReader, path: str | None, command: str
) -> InputError:
    kinds = [""] * len(table.names)
    likely = []
    positions = range(len(table.names) if len(table.names) <= MOST_TYPED else 0)
    try:
        for position, column in zip(positions, table.columns(positions), strict=True):
            try:
                values = reader.typed(column)
            except InputError:
                kinds[position] = "mixed"
                continue
            kinds[position] = _kind(values)
            if values.dtype.is_numeric() and (values < 0).any() and (values > 0).any():
                likely.append(column.name)
    except InputError:  # a column that cannot be loaded leaves the later ones without a type
        pass
    width = min(32, max(map(len, table.names), default=0))
    lines = [
        f"  {_one_line(name):{width}}  {kind:6}  {_one_line(table.labels.get(name, ''))}".rstrip()
        for name, kind in zip(table.names, kinds, strict=True)
    ]
    mend = (
        f"Name the running variable's column with {flag('running')}, and covariates with "
        f"{flag('covariates')}."
    )
    if path and spelling() is SHELL:
        example = ["rdtest", command, path, "-x", likely[0] if likely else "SCORE"]
        if command in ("effect", "pretest", "bounds"):
            example += ["-y", "OUTCOME"]
        mend += f" For example:\n  {shell_words(example)}"
    return InputError("\n".join([mend, f"The data have {counted(len(lines), 'column')}:", *lines]))


def _kind(values: pl.Series) -> str:
    if values.dtype == pl.Boolean:
        return "yes/no"
    return (
        "number" if values.dtype.is_numeric() else "date" if values.dtype.is_temporal() else "text"
    )


def _one_line(text: str) -> str:
    return text.replace("\n", "\\n")
