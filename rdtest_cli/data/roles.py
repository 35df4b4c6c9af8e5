"""Code the columns that may be categories: covariates, controls and groups."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rdtest_cli import progress
from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.data.columns import coding
from rdtest_cli.data.rows import Rows
from rdtest_cli.data.selection import check_covariate_count
from rdtest_cli.data.table import Column
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.wording import in_sql, quoted

FEWEST_LEVELS = 3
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


def _typed(
    rows: Rows, column: Column, declared: bool, *, adjusts: bool = False
) -> tuple[pl.Series, bool]:
    """The values, and whether they are a category's levels. An effect's covariate `adjusts`."""
    has_levels = declared or isinstance(column.series.dtype, pl.Categorical | pl.Enum)
    values = rows.reader.codes(column) if has_levels else rows.reader.typed(column)
    rows.count_gaps(column, values)
    if not (has_levels or isinstance(values.dtype, pl.String)):
        labels = _as_labels(rows, column, values, adjusts)
        return (values, False) if labels is None else (labels, True)
    if not declared and coding.as_truth(values).dtype == pl.Boolean:
        return values, False
    rows.check_spellings(column, values)
    return values, True


def _as_labels(rows: Rows, column: Column, codes: pl.Series, adjusts: bool) -> pl.Series | None:
    """Give each row's label, if the column is a category by its value labels.

    It is one if it has three or more values, and all have a label. Two values are one number.
    """
    labels = rows.table.value_labels(column.name) if codes.dtype.is_numeric() else {}
    if not labels:
        return None
    codes = codes.cast(pl.Float64).fill_nan(None)
    used = {code: labels.get(code, "").strip() for code in codes.drop_nulls().unique()}
    if len(used) < FEWEST_LEVELS:
        return None
    name = quoted(column.name)
    # Some files label each age with itself, which says nothing.
    are_named = all(label not in ("", f"{code:.15g}") for code, label in used.items())
    if not are_named or rows.options.ties == "ignore" or adjusts:
        rows.notices.note(
            "value_labels",
            f"{name} has value labels, and counts as a number. If it is a category, add it to "
            f"{flag('categorical')}.",
            [column.name],
        )
        return None
    as_number = as_typed(derive=f"new = {in_sql(column.name)}")
    rows.notices.note(
        "labelled_category",
        f"All {len(used):,} values of {name} have labels, so it counts as a category. For a "
        f"number, name a copy of it instead: {as_number}.",
        [column.name],
    )
    return codes.replace_strict(used, default=None, return_dtype=pl.String)


def _code(rows: Rows, column: Column, declared: bool) -> dict[str, Floats]:
    values, has_levels = _typed(rows, column, declared, adjusts=rows.options.estimates_effects)
    if has_levels:
        return coding.as_indicators(column, values, declared)
    if values.dtype.is_temporal():
        rows.notices.note("days", f"{quoted(column.name)} is tested in days.", [column.name])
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
                f"they are codes, add it to {flag('categorical')} for fixed effects.",
                [column.name],
            )
    if (
        count := sum(sorted(int(codes.max()) for codes in categories.values())[:-1])
    ) > MOST_INDICATORS:
        raise InputError(
            f"Beside the largest, the controls' categories have {count:,} levels, and the limit is "
            f"{MOST_INDICATORS:,}. Name fewer, or cross two of them into one column."
        )
    return Controls(numbers, categories), lacking
