"""New columns, from expressions in the language of --where."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from rdtest_cli.advice import flag
from rdtest_cli.data.coded_values import codes_among
from rdtest_cli.data.columns.missing_codes import suspected_codes
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.selection import NameIndex, folded
from rdtest_cli.data.table import SuspectedCodes, Table
from rdtest_cli.data.where.rows import Evaluation, evaluated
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
                f'{flag("derive")} must be NAME = EXPRESSION, as in "share = yes / (yes + no)", '
                f"not {quoted(text)}. A name with spaces goes in double quotes."
            )
        return cls(parts[1] or parts[2], parse(parts[3].strip(), "derive"))


def in_the_file(name: str, definitions: Sequence[Definition]) -> list[str]:
    """The column itself, or the file's columns that it is derived from."""
    names = [name]
    for definition in reversed(definitions):
        made_from = {folded(definition.name): definition.expression.columns}
        names = [*dict.fromkeys(new for old in names for new in made_from.get(folded(old), [old]))]
    return names


def with_derived(
    table: Table, definitions: Sequence[Definition], options: Options, notices: Notices
) -> Table:
    made: list[pl.Series] = []
    extended = _extended(table, made)
    for definition in definitions:
        name = definition.name
        known = NameIndex(extended.names)
        if name in known:
            raise InputError(
                f"{flag('derive')}: there is a column {quoted(name)} already. Rename it."
            )
        reader = ValueReader(extended, options, notices)
        evaluation = evaluated(definition.expression, extended, reader)
        series = evaluation.value.series
        inputs = evaluation.inputs.values()
        if series.dtype.is_float():
            series = series.set(series.is_infinite().fill_null(False), None)
        complete = pl.select(pl.all_horizontal(pl.lit(s).is_not_null() for s in inputs)).to_series()
        if len(series) < len(complete):
            series = series.new_from_index(0, len(complete))
        if lost := int((series.is_null() & complete).sum()):
            message = f"{quoted(name)} has no finite value in {counted(lost, 'row')}"
            notices.note("not_finite", f"{message}, where it counts as missing.", [name])
        suspects = codes_among(_suspects(evaluation, extended, known, reader), series.is_not_null())
        made.append(series)
        derived = {**extended.derived, name: suspects}
        extended = replace(extended, names=[*extended.names, name], derived=derived)
    return extended


def _suspects(
    evaluation: Evaluation, table: Table, known: NameIndex, reader: ValueReader
) -> Iterator[SuspectedCodes]:
    """The codes in the columns that it is made from."""
    for spelt, values in evaluation.inputs.items():
        name = table.names[known.find("derive", spelt)]
        if name in table.derived:
            yield from table.derived[name]
        elif values.dtype.is_float() and values.count() and not reader.marks.are_all_real(name):
            numbers = values.cast(pl.Float64).to_numpy()
            if found := suspected_codes(name, numbers, np.nanmin(numbers), np.nanmax(numbers)):
                yield found


def _extended(table: Table, made: Sequence[pl.Series]) -> Table:
    """The table, and after its columns whichever are in `made` by the time that they are loaded."""
    first = len(table.names)

    def load(positions: Sequence[int], *, verbatim: bool) -> Iterator[pl.Series]:
        stored = [position for position in positions if position < first]
        read = (verbatim and table.load_verbatim) or table.load
        loaded = iter(read(stored) if stored else [])
        return (next(loaded) if at < first else made[at - first] for at in positions)

    return replace(
        table,
        load=partial(load, verbatim=False),
        load_verbatim=partial(load, verbatim=True),
        settled=lambda position: table.settled(position) if position < first else None,
    )
