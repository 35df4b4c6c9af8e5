"""The plain counts behind a jump in the density, which a reader can check in the data."""

from typing import NamedTuple

import numpy as np

from rdtest_cli.estimation.estimates import DensityJump
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.provenance import CountedCurve
from rdtest_cli.estimation.score.cells import MOST_PAIRS
from rdtest_cli.estimation.score.sides import Sides


class NearestRows(NamedTuple):
    """The rows on each side, within a distance of the cutoff or at a grid's first points."""

    left: int
    right: int
    distance: float | None = None
    points: int | None = None


def nearest_rows(jump: DensityJump, part: Part) -> NearestRows | None:
    """Find the stretch beside the cutoff in which the sides' rows differ most clearly.

    It lies in the inner half of the window: farther out, a mere slope parts the two counts. There
    is none where the test does not rest on the plain counts, or where they point the other way.
    """
    has_heaps = jump.curve is not None and jump.curve.heap_period > 1
    if jump.of_slopes or jump.is_weighted or has_heaps or part.randomization:
        return None
    if part.structure.grid and jump.curve:
        stretches = _at_points(jump.curve)
    else:
        half = (min(jump.left.bandwidth, jump.right.bandwidth) - part.method.donut) / 2
        stretches = _within(part.structure.without_heaps.sides, part.method.donut, half)

    def clarity(rows: NearestRows) -> float:
        gap = (rows.right - rows.left) * np.sign(jump.estimate)
        return float(gap / np.sqrt(max(rows.right + rows.left, 1)))

    clearest = max(stretches, key=clarity)
    return clearest if clarity(clearest) > 0 else None


def _at_points(curve: CountedCurve) -> list[NearestRows]:
    left, right = (counts[: max(curve.pairs // 2, 1)].cumsum() for counts in curve.counts)
    return [NearestRows(int(left[k]), int(right[k]), points=k + 1) for k in range(len(left))]


def _within(sides: Sides, donut: float, width: float) -> list[NearestRows]:
    """Distances have two digits, so that the counts are exactly those of the printed one."""
    distances = (float(f"{donut + width * k / MOST_PAIRS:.2g}") for k in range(1, MOST_PAIRS + 1))
    stretches = []
    for distance in distances:
        left, right = (int(side.observations_among(side.rows_within(distance))) for side in sides)
        stretches.append(NearestRows(left, right, distance))
    return stretches
