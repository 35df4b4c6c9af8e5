"""Covariates that do not vary within a grid's scores, such as a season or a cell's mean.

Their rows say nothing of their noise, so they are estimated on one row for each score.
"""

from dataclasses import replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.model import CovariateJump, Limit, Sample
from rdtest_cli.estimation.sides import Side, Sides

GLANCE = 64


def is_fixed_by_score(column: Floats, sides: Sides) -> bool:
    def agree(side: Side, rows: int) -> bool:
        values, distance = column[side.rows[:rows]], side.distance[:rows]
        present = ~np.isnan(values)
        return not ((np.diff(values[present]) != 0) & (np.diff(distance[present]) == 0)).any()

    return agree(sides[1], GLANCE) and all(agree(side, len(side)) for side in sides)


def collapse(sample: Sample, sides: Sides) -> tuple[Sample, Sides]:
    """A row for each score, weighted by its rows."""

    def one_each(side: Side, first: int) -> Side:
        weights = side.group_sizes.astype(np.float64)
        if side.mass is not None:
            weights = np.add.reduceat(np.nan_to_num(side.mass), side.starts[:-1])
        rows = first + np.arange(side.distinct)
        return Side(side.sign, side.scores, rows, weights, tolerance=side.tolerance)

    def values(column: Floats) -> Floats:
        return np.concatenate([np.fmax.reduceat(column[s.rows], s.starts[:-1]) for s in sides])

    left, right = one_each(sides[0], 0), one_each(sides[1], sides[0].distinct)
    covariates = {name: values(column) for name, column in sample.covariates.items()}
    return Sample(np.concatenate([-left.distance, right.distance]), covariates), (left, right)


def with_rows(jump: CovariateJump, column: Floats, sides: Sides) -> CovariateJump:
    """A jump from the collapsed sample, with its windows counted in the original rows."""

    def recounted(limit: Limit, side: Side) -> Limit:
        usable = ~np.isnan(column[side.rows])
        used = side.subset(usable if side.weights is None else usable & (side.weights > 0))
        return replace(limit, rows=int(used.group_sizes[: limit.distinct].sum()))

    left, right = recounted(jump.left, sides[0]), recounted(jump.right, sides[1])
    return replace(jump, left=left, right=right, varies_within_scores=False)
