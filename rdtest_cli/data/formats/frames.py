"""Data that is already in memory: polars and pandas frames, Arrow tables and dicts of arrays."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from rdtest_cli.data.formats.zones import any_time_zone, on_own_clock
from rdtest_cli.data.table import Table
from rdtest_cli.errors import InputError
from rdtest_cli.wording import quoted


def wrap(data: Any) -> Table:
    if isinstance(data, pl.LazyFrame):
        names = data.collect_schema().names()
        return Table(names, lambda positions: data.select(pl.nth(positions)).collect())
    if isinstance(data, pl.DataFrame):
        return Table(data.columns, lambda positions: map(data.to_series, positions))
    if isinstance(data, Mapping):
        return _of_columns(list(data), list(data.values()).__getitem__)
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        return _of_columns(list(data.columns), lambda position: data.iloc[:, position])
    if hasattr(data, "column_names") and hasattr(data, "column"):
        names = data.column_names
        return _of_columns(names, lambda position: of_arrow(names[position], data.column(position)))
    raise InputError(
        f"Cannot read data from a {type(data).__name__}. Give a path, a polars or pandas frame, "
        "an Arrow table, or a dict of arrays."
    )


@any_time_zone()
def of_arrow(name: str, values: Any) -> pl.Series:
    return on_own_clock(pl.Series(name, values))


def pandas_index(metadata: str | bytes | None) -> frozenset[str]:
    """The columns that pandas saved as its index, from what it wrote into the file's schema."""
    try:
        return frozenset(
            n for n in json.loads(metadata or "")["index_columns"] if isinstance(n, str)
        )
    except (ValueError, KeyError, TypeError):
        return frozenset()


def _of_columns(keys: Sequence[object], column_at: Any) -> Table:
    names = [str(key) for key in keys]
    lengths: dict[int, str] = {}

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        for position in positions:
            series = _series(names[position], column_at(position))
            lengths.setdefault(len(series), names[position])
            if len(lengths) > 1:
                sizes = " but ".join(f"{quoted(name)} has {n:,}" for n, name in lengths.items())
                raise InputError(
                    f"Columns differ in length: {sizes} values. Give one for each row."
                )
            yield series

    return Table(names, load)


def _series(name: str, values: Any) -> pl.Series:
    if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise InputError(f"Column {quoted(name)} is not one-dimensional. Give one value a row.")
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if str(getattr(values, "dtype", "")) == "category":  # pandas, whose levels may be anything
        levels = pl.Series([*map(str, values.dtype.categories), None], dtype=pl.Categorical)
        return levels.gather(np.array(getattr(values, "cat", values).codes, int))  # −1 is missing
    if getattr(getattr(values, "dtype", None), "tz", None):  # pandas; polars would lose an offset
        import pyarrow

        return of_arrow(name, pyarrow.array(values))
    try:
        # polars would share the memory, which the caller may write to while a result still uses it.
        series = pl.Series(values.copy() if hasattr(values, "copy") else values)
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        series = None
    if series is None or series.dtype == pl.Object:
        # Mixed types are read as a CSV's cells would be, so that a stray word is found and named.
        series = pl.Series(
            "", [None if value is None else str(value) for value in values], pl.String
        )
    return series
