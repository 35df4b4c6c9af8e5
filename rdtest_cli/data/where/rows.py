"""Work an expression out on a table, and find the rows that meet a condition."""

from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from rdtest_cli.advice import flag
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.selection import NameIndex, Roles
from rdtest_cli.data.table import Column, Table
from rdtest_cli.data.where.evaluate import Evaluator
from rdtest_cli.data.where.operands import EXACT, MismatchError, Operand, normalised, whole_or_float
from rdtest_cli.data.where.syntax import WRITE_SQL, Expression
from rdtest_cli.errors import InputError
from rdtest_cli.wording import cause_of, quoted


class Evaluation(NamedTuple):
    value: Operand
    inputs: dict[str, pl.Series]
    """The columns that went into it, by their spelling in the expression."""


def evaluated(
    expression: Expression,
    table: Table,
    reader: ValueReader,
    categorical: Collection[int] = (),
    *,
    as_condition: bool = False,
) -> Evaluation:
    spelt = expression.columns
    names = NameIndex(table.names)
    for name in spelt:
        if name not in names and f'"{name}"' in expression.text:
            raise expression.refuse(
                f"there is no column {quoted(name)}. Text goes in single quotes: '{name}'."
            )
    positions = [names.find(expression.option, name) for name in spelt]
    loaded = zip(spelt, positions, table.columns(positions, verbatim=True), strict=True)
    operands = {
        name: _operand(column, reader, position in categorical) for name, position, column in loaded
    }
    evaluate = Evaluator(operands, keeps_missing=not as_condition)
    try:
        value = evaluate(expression.tree)
        value = Operand(value.truth(), value.shown) if as_condition else value
    except MismatchError as error:
        raise expression.refuse(str(error)) from None
    except pl.exceptions.PolarsError as error:
        raise expression.refuse(f"{cause_of(error)}. {WRITE_SQL}") from None
    inputs = {name: operand.series for name, operand in operands.items()}
    return Evaluation(value, inputs)


def matching_rows(
    condition: Expression, table: Table, roles: Roles, reader: ValueReader
) -> pl.Series:
    """As in SQL, a missing value meets no comparison."""
    value, inputs = evaluated(condition, table, reader, roles.categorical, as_condition=True)
    keep = value.series.fill_null(False)
    if not keep.any():
        raise InputError(
            f"No row meets {flag('where')} {quoted(condition.text)}. Check its values and their "
            "case."
        )
    rows = len(next(iter(inputs.values())))
    return keep if len(keep) == rows else keep.new_from_index(0, rows)


def _operand(column: Column, reader: ValueReader, categorical: bool) -> Operand:
    """The column in the type that the same data would have in any other format."""
    name = quoted(column.name)
    cells = reader.verbatim(column)
    try:
        values = reader.codes(column) if categorical else reader.typed(column)
    except InputError as error:  # it may still be compared as text
        return Operand(cells, name, unread=error)
    if cells.dtype != pl.String:
        return Operand(normalised(values), name, is_column=True)
    if values.dtype.is_float() and (values.abs() >= EXACT).any():
        exact = whole_or_float(cells.zip_with(values.is_not_null(), cells.clear(len(cells))))
        values = exact if exact.dtype == pl.Int128 else values
    if values.dtype == pl.String and values.str.to_lowercase().is_in(["true", "false"]).all():
        values = values.str.to_lowercase() == "true"
    return Operand(normalised(values), name, None if values.dtype == pl.String else cells)
