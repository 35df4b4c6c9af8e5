"""What share of a window's rows each side would hold, if the density sloped but did not jump.

A Poisson regression of the counts in and around the window has one polynomial for both sides, and
a step. The step takes up any jump, so the polynomial comes from within the sides alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Pair
from rdtest_cli.errors import UntestableDensityError
from rdtest_cli.estimation.sides import Sides
from rdtest_cli.estimation.ties.cells import Cells, steady_spread, usual_window
from rdtest_cli.estimation.ties.kinds import NO_SLOPE
from rdtest_cli.estimation.ties.regression import CUBIC_TERMS, MOST_PAIRS, fit_counts
from rdtest_cli.estimation.ties.roughness import Heaps

ROWS_FOR_CUBIC = 200
LAST_QUANTILE = 0.99


@dataclass(frozen=True)
class Stretches:
    """One side's, in and around the window."""

    scores: Floats
    widths: Floats
    counts: Floats
    inside: Flags
    patterns: Floats
    """Stretches × heaps."""


@dataclass(frozen=True)
class Expected:
    widths: Pair
    """Those that would give each side its share under a flat density."""
    inflation: float = 1.0
    """How many times the binomial's variance it is, for having estimated the slope."""


def around_points(cells: Cells, points: Sequence[int], heaps: Heaps | None) -> list[Stretches]:
    """`points` of each side's cells are in the window."""
    usual = ceil(usual_window(cells.spread, cells.observations))
    reach = max(usual, 2 * max(points), CUBIC_TERMS, 2 * heaps.period if heaps else 0)
    found = []
    for side, on_scale in enumerate(cells.on_scale().counts):
        own = slice(max(points[side], min(reach, len(on_scale))))
        scores, places = cells.scores[side][own], cells.places(side)[own]
        patterns = heaps.indicators(places) if heaps else np.zeros((len(places), 0))
        widths, inside = np.full(len(scores), cells.step), np.arange(len(scores)) < points[side]
        found.append(Stretches(scores, widths, cells.counts[side][own], inside, patterns))
    return found


def around_window(sides: Sides, window: Pair, donut: float) -> list[Stretches]:
    usual = usual_window(steady_spread(sides), sides[0].size + sides[1].size)
    found = []
    for side, width in zip(sides, window, strict=True):
        end = min(width, side.top)
        last = side.nth_observed(int(LAST_QUANTILE * (side.size - 1)))
        far = max(end, min(last, max(donut + usual, 2 * max(window))))
        edges = np.union1d(np.linspace(donut, far, MOST_PAIRS + 1), [end])
        rows = side.observations_among(np.append(0, side.distance.searchsorted(edges[1:], "right")))
        scores, none = side.sign * (edges[1:] + edges[:-1]) / 2, np.zeros((len(edges) - 1, 0))
        found.append(Stretches(scores, np.diff(edges), np.diff(rows) * 1.0, edges[1:] <= end, none))
    return found


def expected(sides: Sequence[Stretches]) -> Expected:
    fewest = min(np.count_nonzero(side.counts) for side in sides)
    if fewest < 2:
        raise UntestableDensityError(NO_SLOPE)
    scores, widths, counts, inside, patterns = (
        np.concatenate([getattr(side, name) for side in sides])
        for name in ("scores", "widths", "counts", "inside", "patterns")
    )
    right = np.arange(len(scores)) >= len(sides[0].scores)
    terms = CUBIC_TERMS if fewest >= CUBIC_TERMS and counts.sum() >= ROWS_FOR_CUBIC else 2
    smooth = np.hstack([np.vander(scores / np.abs(scores).max(), terms), patterns])
    basis = np.column_stack([smooth, right])
    coefficients = fit_counts(basis, counts, offsets=np.log(widths))
    index = smooth @ coefficients[:-1]
    due = widths * np.exp(np.maximum(index - index[inside].max(), -30).clip(max=30))
    below, above = (float(due[inside & own].sum()) for own in (~right, right))

    # How the log of the sides' ratio answers to a further row, directly and through the fit.
    direct = inside * np.where(right, 1 / above, -1 / below)
    pull = np.append((direct * due) @ smooth, 0)
    indirect = basis @ np.linalg.pinv(basis.T * due @ basis, 1e-12, hermitian=True) @ pull
    inflation = float(np.square(direct - indirect) @ due / (np.square(direct) @ due))
    scale = float(widths[inside].sum()) / (below + above)
    return Expected((below * scale, above * scale), max(inflation, 1.0))
