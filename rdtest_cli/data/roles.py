"""Code the columns that may be categories: covariates, controls and groups."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rdtest_cli import progress
from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.data.columns import coding
from rdtest_cli.data.rows import Rows
from rdtest_cli.data.selection import check_covariate_count
from rdtest_cli.data.table import Column
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.wording import quoted

MOST_INDICATORS = 1000
"""Of the controls' categories, beside the one that is absorbed."""


def read_covariates(
    rows: Rows, columns: Iterator[Column]
) -> tuple[dict[str, Floats], dict[str, list[str]]]:
    covariates: dict[str, Floats] = {}
    members: dict[str, list[str]] = {}
    categories = [p for p in rows.roles.covariates if p in rows.roles.categorical]
    spelt = rows.columns(categories, verbatim=True)  # as numbers, 1.1 and 1.10 would merge
    for position in rows.roles.covariates:
        column = next(spelt if position in rows.roles.categorical else columns)
        progress.report("Reading", len(members), len(rows.roles.covariates))
        coded = _code(rows, column, position in rows.roles.categorical)
        for name in coded.keys() & covariates.keys():
            raise InputError(f"Two covariates would be named {quoted(name)}. Rename a column.")
        covariates.update(coded)
        members[column.name] = list(coded)
        check_covariate_count(len(covariates))
    return covariates, members


def _typed(rows: Rows, column: Column, declared: bool) -> tuple[pl.Series, bool]:
    """The values, and whether they are a category's levels."""
    has_levels = declared or isinstance(column.series.dtype, pl.Categorical | pl.Enum)
    values = rows.reader.codes(column) if has_levels else rows.reader.typed(column)
    rows.count_gaps(column, values)
    if not (has_levels or isinstance(values.dtype, pl.String)):
        return values, False
    if not declared and coding.as_truth(values).dtype == pl.Boolean:
        return values, False
    rows.check_spellings(column, values)
    return values, True


def _code(rows: Rows, column: Column, declared: bool) -> dict[str, Floats]:
    values, has_levels = _typed(rows, column, declared)
    if has_levels:
        return coding.as_indicators(column, values, declared)
    name = quoted(column.name)
    if column.name in rows.table.value_labelled:
        rows.notices.note(
            "value_labels",
            f"{name} has value labels, and is tested as a number; --categorical would test "
            "each level.",
        )
    if values.dtype.is_temporal():
        rows.notices.note("days", f"{name} is tested in days.")
    return {column.name: rows.floats(column, values)}


def read_controls(rows: Rows) -> tuple[Controls, Flags]:
    """Give the controls, and flag the rows that lack any. Those get a stand-in value."""
    numbers = {}
    categories = {}
    lacking = np.zeros(1, dtype=bool)
    for position in rows.roles.controls:
        declared = position in rows.roles.categorical
        (column,) = rows.columns([position], verbatim=declared)
        values, has_levels = _typed(rows, column, declared)
        lacking = lacking | rows.gaps.get(column.name, False)
        if has_levels:
            categories[column.name] = coding.as_codes(values)
            continue
        numbers[column.name] = floats = np.nan_to_num(rows.floats(column, values))
        if (floats == np.floor(floats)).all() and values.drop_nulls().n_unique() > 2:
            rows.notices.note(
                "linear_control",
                f"The control {quoted(column.name)} holds whole numbers, and enters linearly. If "
                "they are codes, add it to --categorical for fixed effects.",
            )
    if (
        count := sum(sorted(int(codes.max()) for codes in categories.values())[:-1])
    ) > MOST_INDICATORS:
        raise InputError(
            f"Beside the largest, the controls' categories have {count:,} levels, and the limit is "
            f"{MOST_INDICATORS:,}. Name fewer, or cross two of them into one column."
        )
    return Controls(numbers, categories), lacking
