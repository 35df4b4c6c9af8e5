"""Which rows of a table meet a condition."""

import polars as pl

from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.selection import NameIndex, Roles
from rdtest_cli.data.table import Column, Table
from rdtest_cli.data.where.evaluate import Evaluator
from rdtest_cli.data.where.operands import EXACT, MismatchError, Operand, normalised, whole_or_float
from rdtest_cli.data.where.syntax import WRITE_SQL, Condition
from rdtest_cli.errors import InputError
from rdtest_cli.wording import cause_of, quoted


def matching_rows(
    condition: Condition, table: Table, roles: Roles, reader: ValueReader
) -> pl.Series:
    """As in SQL, a missing value meets no comparison."""
    spelt, names = condition.columns, NameIndex(table.names)
    for name in spelt:
        if name not in names and f'"{name}"' in condition.text:
            raise condition.refuse(
                f"there is no column {quoted(name)}. Text goes in single quotes: '{name}'."
            )
    positions = [names.find("where", name) for name in spelt]
    loaded = zip(spelt, positions, table.columns(positions, verbatim=True), strict=True)
    operands = {
        name: _operand(column, reader, position in roles.categorical)
        for name, position, column in loaded
    }
    try:
        keep = Evaluator(operands)(condition.tree).truth().fill_null(False)
    except MismatchError as error:
        raise condition.refuse(str(error)) from None
    except pl.exceptions.PolarsError as error:
        raise condition.refuse(f"{cause_of(error)}. {WRITE_SQL}") from None
    if not keep.any():
        raise InputError(
            f"No row meets --where {quoted(condition.text)}. Check its values and their case."
        )
    rows = len(operands[spelt[0]].series)
    return keep if len(keep) == rows else keep.new_from_index(0, rows)


def _operand(column: Column, reader: ValueReader, categorical: bool) -> Operand:
    """The column in the type that the same data would have in any other format."""
    name, cells = quoted(column.name), reader.verbatim(column)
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
