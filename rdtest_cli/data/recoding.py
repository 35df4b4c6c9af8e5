"""Covariates that stand for more than a mean: ranks, and whether a value is missing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.data.selection import check_covariate_count
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.keys import Key
from rdtest_cli.estimation.sample import Sample
from rdtest_cli.notices import Notices
from rdtest_cli.wording import listed, quoted

Members = Mapping[str, Sequence[str]]
Recoded = tuple[Sample, Members]


def with_ranks(sample: Sample, members: Members) -> Recoded:
    """Each group is ranked on its own, as it would be under --where."""
    columns: dict[str, list[tuple[str, Floats]]] = {}
    groups = [rows for _, rows in sample.groups.rows()] if sample.groups else [slice(None)]
    for column, names in members.items():
        columns[column] = [(name, sample.covariates[name]) for name in names]
        if has_ranks(sample, names):
            values = sample.covariates[names[0]]
            if sample.weights is not None:
                values = np.where(np.isnan(sample.weights), np.nan, values)
            ranks = np.empty(len(values))
            for rows in groups:
                ranks[rows] = _mid_ranks(values, sample.frequency, rows)
            spread = np.abs(2 * ranks - 1)
            columns[column] = [
                (Key(column, aspect="location"), ranks),
                (Key(column, aspect="spread"), spread),
            ]
    return _recoded(sample, columns)


def has_ranks(sample: Sample, names: Sequence[str]) -> bool:
    """Whether a column with these covariates is ranked. Ranks add nothing to two values."""
    if len(names) != 1:
        return False
    values = sample.covariates[names[0]]
    return bool(((values > np.fmin.reduce(values)) & (values < np.fmax.reduce(values))).any())


def _mid_ranks(values: Floats, frequency: Floats | None, rows: Ints | slice) -> Floats:
    """Over n + 1. Missing values stay missing."""
    codes = pl.Series(values[rows], nan_to_null=True).rank("dense").fill_null(0).to_numpy()
    sizes = np.bincount(codes, None if frequency is None else frequency[rows])[1:]
    ranks: Floats = np.append(np.nan, (sizes.cumsum() - (sizes - 1) / 2) / (sizes.sum() + 1))[codes]
    return ranks


def with_missing(
    sample: Sample, members: Members, outcomes: Mapping[str, Floats], notices: Notices
) -> Recoded:
    """Columns that are missing on the same rows share the first one's indicator.

    An outcome may jump, so it gives its indicator alone.
    """
    columns = {
        column: [(name, sample.covariates[name]) for name in names]
        for column, names in members.items()
    }
    firsts = {column: coded[0][1] for column, coded in columns.items()}
    alike: dict[bytes, list[str]] = {}
    for column, values in {**firsts, **outcomes}.items():
        if (gaps := np.isnan(values)).any():
            sharing = alike.setdefault(np.packbits(gaps).tobytes(), [])
            if not sharing:
                columns.setdefault(column, []).append(
                    (Key(column, aspect="missing"), gaps.astype(np.float64))
                )
            sharing.append(column)
    for first, *others in alike.values():
        if others:
            message = f"{quoted(Key(first, aspect='missing'))} stands for {listed(others)} too"
            notices.note(
                "same_missing", f"{message}, since the same rows are missing.", [first, *others]
            )
    return _recoded(sample, columns)


def _recoded(sample: Sample, columns: Mapping[str, Sequence[tuple[str, Floats]]]) -> Recoded:
    covariates: dict[str, Floats] = {}
    for name, values in (pair for parts in columns.values() for pair in parts):
        if name in covariates:
            raise InputError(f"Two covariates would be named {quoted(name)}. Rename a column.")
        covariates[name] = values
    check_covariate_count(len(covariates))
    members = {column: [name for name, _ in parts] for column, parts in columns.items()}
    return replace(sample, covariates=covariates), members
