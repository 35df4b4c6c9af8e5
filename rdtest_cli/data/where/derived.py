"""New columns, from expressions in the language of --where."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.selection import NameIndex, folded
from rdtest_cli.data.table import Table
from rdtest_cli.data.where.rows import evaluated
from rdtest_cli.data.where.syntax import Expression, parse
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, quoted

_DEFINITION = re.compile(r'\s*(?:"([^"]+)"|([\w.]+))\s*=(?!=)(.*\S.*)', re.DOTALL)


@dataclass(frozen=True)
class Definition:
    name: str
    expression: Expression

    @classmethod
    def of(cls, text: str) -> "Definition":
        if not (parts := _DEFINITION.fullmatch(text)):
            raise InputError(
                f"--derive must be NAME = EXPRESSION, as in 'share = yes / (yes + no)', not "
                f"{quoted(text)}. A name with spaces goes in double quotes."
            )
        return cls(parts[1] or parts[2], parse(parts[3].strip(), "derive"))


def in_the_file(name: str, definitions: Sequence[Definition]) -> str:
    """The column itself, or one that it is derived from. Readers find the header by that."""
    for definition in reversed(definitions):
        if folded(definition.name) == folded(name):
            name = definition.expression.columns[0]
    return name


def with_derived(
    table: Table, definitions: Sequence[Definition], options: Options, notices: Notices
) -> Table:
    for definition in definitions:
        if definition.name in NameIndex(table.names):
            raise InputError(
                f"--derive: there is a column {quoted(definition.name)} already. Rename it."
            )
        value, inputs = evaluated(
            definition.expression, table, ValueReader(table, options, notices)
        )
        series = value.series
        if series.dtype.is_float():
            series = series.set(series.is_infinite().fill_null(False), None)
        complete = pl.select(pl.all_horizontal(pl.lit(s).is_not_null() for s in inputs)).to_series()
        if len(series) < len(complete):
            series = series.new_from_index(0, len(complete))
        if lost := int((series.is_null() & complete).sum()):
            message = f"{quoted(definition.name)} has no finite value in {counted(lost, 'row')}"
            notices.note("not_finite", f"{message}, where it counts as missing.")
        table = _extended(table, definition.name, series)
    return table


def _extended(table: Table, name: str, series: pl.Series) -> Table:
    last = len(table.names)

    def load(positions: Sequence[int], *, verbatim: bool) -> Iterator[pl.Series]:
        earlier = [position for position in positions if position < last]
        read = (verbatim and table.load_verbatim) or table.load
        loaded = iter(read(earlier) if earlier else [])
        return (next(loaded) if position < last else series for position in positions)

    return replace(
        table,
        names=[*table.names, name],
        load=partial(load, verbatim=False),
        load_verbatim=partial(load, verbatim=True),
        settled=lambda position: table.settled(position) if position < last else None,
    )
