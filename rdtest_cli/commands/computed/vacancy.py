"""Scores next to the cutoff that are empty on one side only, which the density takes for a jump."""

from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.density.closer_look import ZOOMS
from rdtest_cli.estimation.density.overdispersion import vacant_bins
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.score.cells import count_cells


class Vacancy(NamedTuple):
    side: str
    scores: Floats
    """The empty cells' scores, less the cutoff, from the inside out."""
    rows: int
    """The few rows that they hold."""
    donut: float
    """The radius that leaves out these cells, and as much of the other side."""
    is_left_out: bool
    """Whether the user's own condition dropped rows there."""


def vacancy(part: Part) -> Vacancy | None:
    """Find it. Off a grid no score is due rows, so only a hole of the call's own is sought."""
    left_out = part.sample.left_out
    grid = part.structure.grid
    sides = part.structure.without_heaps.sides
    if not part.estimates.density or not (grid or len(left_out)):
        return None
    for zoom in (1,) if grid else reversed(ZOOMS):
        cells = count_cells(sides, grid, part.method, zoom)
        for side in sides:
            if not (empty := vacant_bins(cells, side.index)):
                continue
            scores = cells.scores[side.index][:empty]
            inner, outer = abs(scores[0]) - cells.step / 2, abs(scores[-1]) + cells.step / 2
            dropped = side.sign * left_out
            is_left_out = bool(np.any((dropped >= inner) & (dropped < outer)))
            rows = int(cells.counts[side.index][:empty].sum())
            donut = outer if grid else float(side.distance[0])
            if grid or is_left_out:
                return Vacancy(side.name, scores, rows, donut, is_left_out)
    return None
