"""The groups that are estimated apart: those of --by, those of several cutoffs, or both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Ints
from rdtest_cli.data.columns import coding
from rdtest_cli.data.rows import Rows
from rdtest_cli.data.selection import NameIndex
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.keys import GroupKey, Key
from rdtest_cli.estimation.sample import Groups
from rdtest_cli.options.choices import MOST_COVARIATES, MOST_LEVELS


@dataclass(frozen=True)
class Split:
    """One way to part the rows."""

    names: Sequence[Key | None] = (None,)
    of_row: Ints | int = 0
    base: int | None = None


def by_column(rows: Rows) -> Split:
    (column,) = rows.columns([rows.roles.special["by"]], verbatim=True)
    values = rows.reader.codes(column)
    values = values.fill_nan(None) if values.dtype.is_float() else values
    rows.count_gaps(column, values)
    rows.check_spellings(column, values)
    levels = values.drop_nulls().unique().sort()
    check_group_count(len(levels), 0)
    names = [coding.level_name(column.name, level) for level in levels]
    base = None
    if (wanted := rows.options.difference) is not None:
        if len(names) < 2:
            raise InputError(
                f"{flag('difference')} needs a second group beside {names[0]}. Check {flag('by')}."
            )
        spelt = [str(name.level) for name in names]
        wanted = wanted if wanted in spelt else wanted.removeprefix(f"{column.name}=")
        wanted = wanted.removesuffix(".0") if values.dtype.is_numeric() else wanted
        base = NameIndex(spelt, "level").find("difference", wanted)
    return Split(names, coding.as_codes(values), base)


def crossed(cutoffs: Split, levels: Split) -> Groups:
    """A level's base is that of the same cutoff."""
    pairs = [(cutoff, level) for cutoff in cutoffs.names for level in levels.names]
    bases: dict[str, str] = {}
    if levels.base is not None:
        bases = {GroupKey(*pair): GroupKey(pair[0], levels.names[levels.base]) for pair in pairs}
    of_row = np.asarray(cutoffs.of_row * len(levels.names) + levels.of_row)
    return Groups(tuple(GroupKey(*pair) for pair in pairs), of_row, bases, len(cutoffs.names))


def check_group_count(groups: int, covariates: int) -> None:
    if groups > MOST_LEVELS or groups * covariates > MOST_COVARIATES:
        raise InputError(
            f"{flag('by')} and {flag('cutoff')} make {groups:,} groups. The limits are "
            f"{MOST_LEVELS} groups, and {MOST_COVARIATES:,} covariates over all. Use fewer."
        )
