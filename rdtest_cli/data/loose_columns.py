"""Columns that come as the values of keywords, as rdrobust takes them, and not by name."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rdtest_cli.errors import InputError

SINGLE = {
    "running": "x",
    "outcome": "y",
    "treatment": "treatment",
    "fuzzy": "treatment",
    "cutoff_column": "cutoff",
    "cluster": "cluster",
    "weights": "weights",
    "frequency": "frequency",
    "by": "group",
}
SEVERAL = {"covariates": "z", "controls": "control"}


def gather(
    data: Any, keywords: Mapping[str, Any], *, several_outcomes: bool
) -> tuple[Any, dict[str, Any]]:
    """The data, and the keywords with names in place of values."""
    several = SEVERAL | {"outcome": SINGLE["outcome"]} if several_outcomes else SEVERAL
    given = {key: keywords.get(key) for key in (*SINGLE, *SEVERAL)}
    loose = {
        key: value
        for key, value in given.items()
        if _holds_values(value, is_single=key not in several, without_data=data is None)
    }
    if not loose:
        return data, dict(keywords)
    if data is not None:
        raise InputError(
            f"With data, {next(iter(loose))}= takes names. Give those, or drop the data."
        )
    columns: dict[str, Any] = {}
    named = dict(keywords)
    for key, value in loose.items():
        names = []
        for name, values in (
            _columns(value, several[key])
            if key in several
            else [(_name(value, SINGLE[key]), value)]
        ):
            while name in columns and columns[name] is not values:
                name += "_"
            columns[name] = values
            names.append(name)
        named[key] = names if key in several else names[0]
    indexes = [values.index for values in columns.values() if hasattr(values, "iloc")]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "The Series have different indexes, so their rows may not match. Join them first."
        )
    return columns, named


def _holds_values(value: Any, *, is_single: bool, without_data: bool) -> bool:
    if value is None or isinstance(value, str) or not hasattr(value, "__len__") or not len(value):
        return False
    if is_single or getattr(value, "ndim", 1) > 1 or hasattr(value, "columns"):
        return True
    # Beside data, a list holds names, which in pandas may be numbers.
    return without_data and (
        isinstance(value, Mapping)
        or hasattr(value, "dtype")
        or not all(isinstance(item, str) for item in value)
    )


def _columns(value: Any, stem: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        for key in (
            value if isinstance(value, Mapping) else getattr(value, "column_names", value.columns)
        ):
            yield str(key), value[key]
    elif isinstance(value, np.ndarray) and value.ndim == 2:
        yield from ((f"{stem}{k}", column) for k, column in enumerate(value.T, start=1))
    elif isinstance(value, list | tuple) and np.ndim(value[0]) == 1:
        yield from (
            (_name(column, f"{stem}{k}"), column) for k, column in enumerate(value, start=1)
        )
    else:
        yield _name(value, stem), value


def _name(values: Any, otherwise: str) -> str:
    name = getattr(values, "name", None)
    return otherwise if name in (None, "") else str(name)
