"""The covariance between groups that share clusters, or a panel's units."""

from collections.abc import Sequence

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.model import Linked


def link(
    links: Ints,
    dependence: Dependence,
    covariates: Sequence[Sequence[Floats]],
    order: Sequence[int],
    density: Sequence[Floats] | None,
    has_density: bool,
) -> Linked:
    """Add each jump's influence within the linking units."""
    units, of_row = np.unique(links, return_inverse=True)
    influence = np.zeros((has_density + len(order), 3, len(units)))
    for index, behind in enumerate(dependence.rows_behind()):
        of_column = of_row[behind]
        rows = [row for piece in covariates[index] for row in piece]
        for place, k in enumerate(order, start=has_density):
            influence[place, index] = np.bincount(of_column[: len(rows[k])], rows[k], len(units))
        for own in (density or ())[index : index + 1]:
            influence[0, 2] += np.bincount(of_column[: len(own)], own, len(units))
    return Linked(units, influence)


def covariance_between(first: Linked, second: Linked) -> Floats:
    _, in_first, in_second = np.intersect1d(
        first.units, second.units, assume_unique=True, return_indices=True
    )
    return np.tensordot(
        first.influence[:, :, in_first], second.influence[:, :, in_second], ([1, 2], [1, 2])
    )
