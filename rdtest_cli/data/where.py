"""The row filter."""

import polars as pl

from rdtest_cli.data.columns.values import Column, ValueReader
from rdtest_cli.data.selection import NameIndex, Roles
from rdtest_cli.data.table import Table
from rdtest_cli.errors import InputError
from rdtest_cli.wording import cause_of, quoted


def matching_rows(where: str, table: Table, roles: Roles, reader: ValueReader) -> pl.Series:
    """Whether each row meets the condition. As in SQL, a missing value meets none."""
    try:
        condition = pl.sql_expr(where)
    except pl.exceptions.PolarsError as error:
        raise _unusable(where, error) from None
    spelt = list(dict.fromkeys(condition.meta.root_names()))
    if not spelt:
        raise InputError(f"--where {quoted(where)} names no column. Write it as in 'year >= 2000'.")
    names = NameIndex(table.names)
    positions = [names.find("where", name) for name in spelt]
    columns = {}
    for name, position, series in zip(spelt, positions, table.load(positions), strict=True):
        column = Column(table.names[position], series, table.place)
        values = reader.codes(column) if position in roles.categorical else reader.typed(column)
        columns[name] = _comparable(values)
    frame = pl.DataFrame(columns)
    try:
        keep = frame.with_columns(condition.alias("\0"))["\0"]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise _unusable(where, error) from None
    if keep.dtype != pl.Boolean:
        raise InputError(f"--where {quoted(where)} is no condition. Write it as in 'year >= 2000'.")
    if not keep.any():
        raise InputError(f"No row meets --where {quoted(where)}. Check its values and their case.")
    return keep.fill_null(False)


def _comparable(values: pl.Series) -> pl.Series:
    """The column in the type that the same data would have in any other format."""
    if values.dtype.is_float():
        return values.fill_nan(None)  # polars ranks NaN above every number
    if values.dtype == pl.Datetime and (values == values.dt.truncate("1d")).all():
        return values.dt.date()
    if values.dtype == pl.String and values.str.to_lowercase().is_in(["true", "false"]).all():
        return values.str.to_lowercase() == "true"
    return values


def _unusable(where: str, error: BaseException) -> InputError:
    cause = cause_of(error)
    if "date" in cause and "string" in cause:
        return InputError(f"In --where {quoted(where)}, write a date as in DATE '2010-09-01'.")
    return InputError(
        f"Cannot apply --where {quoted(where)}: {cause}. "
        "Write SQL, as in \"year >= 2000 AND state = 'Ohio'\"."
    )
