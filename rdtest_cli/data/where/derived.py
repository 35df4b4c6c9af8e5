"""New columns, from expressions in the language of --where."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from rdtest_cli.data.columns.missing_codes import coded_as_missing
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.selection import NameIndex, folded
from rdtest_cli.data.table import Doubt, Table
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
                '--derive must be NAME = EXPRESSION, as in "share = yes / (yes + no)", not '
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
    made: list[pl.Series] = []
    extended = _extended(table, made)
    for definition in definitions:
        name = definition.name
        known = NameIndex(extended.names)
        if name in known:
            raise InputError(f"--derive: there is a column {quoted(name)} already. Rename it.")
        reader = ValueReader(table, options, notices)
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
            notices.note("not_finite", f"{message}, where it counts as missing.")
        doubts: dict[tuple[str, str], Doubt] = {}
        for doubt in _doubts(definition, evaluation, extended, known):
            rows = doubt.rows & series.is_not_null()
            if earlier := doubts.get(key := (doubt.code, doubt.column)):
                rows |= earlier.rows
            if rows.any():
                doubts[key] = replace(doubt, rows=rows)
        made.append(series)
        derived = {**extended.derived, name: [*doubts.values()]}
        extended = replace(extended, names=[*extended.names, name], derived=derived)
    return extended


def _doubts(
    definition: Definition, evaluation: Evaluation, table: Table, known: NameIndex
) -> Iterator[Doubt]:
    """Those of the columns that it is made from, and its own."""
    for spelt, values in evaluation.inputs.items():
        name = table.names[known.find("derive", spelt)]
        yield from table.derived.get(name, ())
        if name not in table.derived and values.dtype.is_float() and values.count():
            numbers = values.cast(pl.Float64).to_numpy()
            if doubt := coded_as_missing(name, numbers, np.nanmin(numbers), np.nanmax(numbers)):
                yield doubt
    for passed in evaluation.passed_over:
        lacking = {
            name: passed.rows & evaluation.inputs[name].is_null()
            for name in replace(definition.expression, tree=passed.part).columns
        }
        for name, rows in lacking.items():
            message = partial(_passed_over, definition.name, name, passed.function)
            yield Doubt("missing_input", name, rows, message)


def _passed_over(derived: str, name: str, function: str, rows: str) -> str:
    column = name if name.isidentifier() else f'"{name}"'
    return (
        f"{quoted(derived)} has a value in {rows} where {quoted(name)} is missing, since "
        f"{function} passes over a missing value. To leave it missing, put IF(MISSING({column}), "
        f"NULL, ...) around it. To keep it, say what is meant with COALESCE({column}, ...)."
    )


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
