"""The scores that --where leaves out on purpose, since a hole of the user's own is no sorting."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from rdtest_cli.arrays import Floats
from rdtest_cli.data.columns.coding import as_floats
from rdtest_cli.data.columns.running import Scale
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.rows import Rows
from rdtest_cli.data.selection import folded
from rdtest_cli.data.where.derived import Definition, in_the_file
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices

MOST_SCORES = 10
"""A condition that drops rows at no more scores than this picks them by their score."""
SMALL_SHARE = 0.25
"""One that drops a larger share of the rows is not read for that, which saves a column's time."""


def scores_left_out(
    rows: Rows, kept: pl.Series, columns: Sequence[str], scale: Scale, cutoff: float
) -> Floats:
    """Give their distances from the cutoff. `columns` are those that the condition names.

    A condition that picks a group of people gives none: if they avoid a score, that is sorting.
    """
    definitions = [*map(Definition.of, rows.options.derive)]
    score, *named = (folded(in_the_file(name, definitions)[0]) for name in (scale.name, *columns))
    if kept.all() or (score not in named and (~kept).sum() > SMALL_SHARE * len(kept)):
        return np.zeros(0)
    (column,) = rows.table.columns([rows.roles.special["running"]], ~kept)
    try:
        values = ValueReader(rows.table, rows.options, Notices()).typed(column)
        scores = as_floats(column, values)
    except InputError:  # such rows may have been dropped because they are no scores
        return np.zeros(0)
    distances = scale.distances(values, scores, cutoff)
    if score not in named and len(np.unique(distances)) > MOST_SCORES:
        return np.zeros(0)
    return distances
