"""What share of a window's rows each side would hold, if the density sloped but did not jump.

A Poisson regression of the counts in and around the window has one polynomial for both sides, and
a step. The step takes up any jump, so the polynomial comes from within the sides alone.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Pair
from rdtest_cli.errors import NotEstimableError, UntestableDensityError
from rdtest_cli.estimation.density.overdispersion import (
    Overdispersion,
    RecurringHeaps,
    overdispersion,
)
from rdtest_cli.estimation.density.smoothness import CountMisfit
from rdtest_cli.estimation.estimates import NO_SLOPE
from rdtest_cli.estimation.fits.regression import CUBIC_TERMS, fit_counts
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.cells import (
    MOST_PAIRS,
    Cells,
    count_bandwidth,
    count_cells,
    quantile_sd,
)
from rdtest_cli.estimation.score.grid import SAME_STEP
from rdtest_cli.estimation.score.sides import Side
from rdtest_cli.estimation.variance.structure import ScoreStructure

ROWS_FOR_CUBIC = 200
LAST_QUANTILE = 0.99


class NullShares(NamedTuple):
    widths: Pair
    """Under a flat density, these widths would give each side its share."""
    overdispersion: Overdispersion
    inflation: float = 1.0
    """Having estimated the slope multiplies the binomial's variance by this."""


class _BinCounts(NamedTuple):
    """One side's bins in and around the window, with a column of `patterns` for each heap."""

    scores: Floats
    widths: Floats
    counts: Floats
    inside: Flags
    patterns: Floats


def null_shares(structure: ScoreStructure, method: Method) -> NullShares:
    assert method.window is not None
    left, right = (width - method.donut for width in method.window)
    if structure.grid:
        cells = count_cells(structure.sides, structure.grid, method)
        both = zip(cells.scores, method.window, strict=True)
        left, right = points = [
            int(np.count_nonzero(np.abs(x) <= w + SAME_STEP * cells.step)) for x, w in both
        ]
    if min(left, right) <= 0:
        raise NotEstimableError(
            "--window holds no possible score on one side of the cutoff. Widen it."
        )
    if structure.grid:
        rough = overdispersion(cells.on_scale(), max(points))
        return _fitted([*_around_points(cells, points, rough.heaps)], rough)
    rough, sides = Overdispersion(1.0, 0, 1.0), structure.without_heaps.sides
    if not structure.kind:  # as in rdlocrand
        return NullShares((left, right), rough)
    usual = method.donut + count_bandwidth(quantile_sd(sides), sides.size)
    reach = max(usual, *method.window)
    if CountMisfit.within(sides, (reach, reach)).exceeds(1):
        cells = count_cells(sides, None, replace(method, density_bandwidth=(reach, reach)))
        rough = overdispersion(cells.on_scale(), MOST_PAIRS)
    around = zip(sides, method.window, strict=True)
    return _fitted([*_around_window(around, max(usual, 2 * max(method.window)), method)], rough)


def _around_points(
    cells: Cells, points: Sequence[int], heaps: RecurringHeaps | None
) -> Iterator[_BinCounts]:
    """Use a grid's cells, of which each side's first `points` are in the window."""
    usual = ceil(cells.usual_width)
    reach = max(usual, 2 * max(points), CUBIC_TERMS, 2 * heaps.period if heaps else 0)
    for side, on_scale in enumerate(cells.on_scale().counts):
        used = slice(max(points[side], min(reach, len(on_scale))))
        scores, places = cells.scores[side][used], cells.places(side)[used]
        patterns = heaps.indicators(places) if heaps else np.zeros((len(places), 0))
        widths, inside = np.full(len(scores), cells.step), np.arange(len(scores)) < points[side]
        yield _BinCounts(scores, widths, cells.counts[side][used], inside, patterns)


def _around_window(
    sides: Iterable[tuple[Side, float]], reach: float, method: Method
) -> Iterator[_BinCounts]:
    """Cut equal bins off a grid, with one more edge at the window's end."""
    for side, width in sides:
        end, last = min(width, side.top), side.nth_observed(int(LAST_QUANTILE * (side.size - 1)))
        far = max(end, min(last, reach))
        edges = np.union1d(np.linspace(method.donut, far, MOST_PAIRS + 1), [end])
        rows = side.observations_among(np.append(0, side.distance.searchsorted(edges[1:], "right")))
        scores, none = side.sign * (edges[1:] + edges[:-1]) / 2, np.zeros((len(edges) - 1, 0))
        yield _BinCounts(scores, np.diff(edges), np.diff(rows) * 1.0, edges[1:] <= end, none)


def _fitted(sides: Sequence[_BinCounts], rough: Overdispersion) -> NullShares:
    fewest = min(np.count_nonzero(side.counts) for side in sides)
    if fewest < 2:
        raise UntestableDensityError(NO_SLOPE)
    scores, widths, counts, inside, patterns = map(np.concatenate, zip(*sides, strict=True))
    right = np.arange(len(scores)) >= len(sides[0].scores)
    terms = CUBIC_TERMS if fewest >= CUBIC_TERMS and counts.sum() >= ROWS_FOR_CUBIC else 2
    smooth = np.hstack([np.vander(scores / np.abs(scores).max(), terms), patterns])
    basis = np.column_stack([smooth, right])
    index = smooth @ fit_counts(basis, counts, offsets=np.log(widths))[:-1]
    due = widths * np.exp(np.maximum(index - index[inside].max(), -30).clip(max=30))
    below, above = (float(due[inside & side].sum()) for side in (~right, right))

    # The log of the sides' ratio answers to a further row directly, and through the fit.
    direct = inside * np.where(right, 1 / above, -1 / below)
    pull = np.append((direct * due) @ smooth, 0)
    indirect = basis @ np.linalg.pinv(basis.T * due @ basis, 1e-12, hermitian=True) @ pull
    inflation = float(np.square(direct - indirect) @ due / (np.square(direct) @ due))
    scale = float(widths[inside].sum()) / (below + above)
    return NullShares((below * scale, above * scale), rough, max(inflation, 1.0))
