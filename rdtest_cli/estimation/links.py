"""The covariance between groups that share clusters, or a panel's units."""

from collections.abc import Sequence

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.model import Linked
from rdtest_cli.estimation.sides import Sides


def link(
    links: Ints,
    sides: Sides,
    covariates: Sequence[Sequence[Floats]],
    order: Sequence[int],
    density: Sequence[Floats] | None,
    has_density: bool,
) -> Linked:
    """Add each jump's influence within the linking units."""
    units, of_row = np.unique(links, return_inverse=True)
    influence = np.zeros((has_density + len(order), 3, len(units)))
    of_cluster = np.zeros(len(links), dtype=np.intp)
    for side in sides:
        if side.clusters is not None:
            of_cluster[side.clusters] = of_row[side.rows]
    for index, side in enumerate(sides):
        of_column = of_row[side.rows] if side.clusters is None else of_cluster
        rows = [row for piece in covariates[index] for row in piece]
        for place, k in enumerate(order, start=has_density):
            influence[place, index] = np.bincount(of_column[: len(rows[k])], rows[k], len(units))
        if density:
            own = density[index]
            influence[0, 2] += np.bincount(of_row[side.rows[: len(own)]], own, len(units))
    return Linked(units, influence)


def covariance_between(first: Linked, second: Linked) -> Floats:
    _, in_first, in_second = np.intersect1d(
        first.units, second.units, assume_unique=True, return_indices=True
    )
    return np.tensordot(
        first.influence[:, :, in_first], second.influence[:, :, in_second], ([1, 2], [1, 2])
    )
