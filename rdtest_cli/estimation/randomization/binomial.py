"""The density in a window: whether each side holds the share that a slope alone would give it.

A Poisson regression of the counts in and around the window has one polynomial for both sides, and
a step. The step takes up any jump, so the polynomial comes from within the sides alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Pair
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.density.overdispersion import Overdispersion, overdispersion
from rdtest_cli.estimation.density.smoothness import CountMisfit
from rdtest_cli.estimation.density.weighting import weighting
from rdtest_cli.estimation.estimates import (
    DENSITY,
    NO_SLOPE,
    DensityJump,
    Estimates,
    Limit,
    Skipped,
)
from rdtest_cli.estimation.fits.regression import CUBIC_TERMS, fit_counts
from rdtest_cli.estimation.provenance import EXACT_BINOMIAL, SLOPED_BINOMIAL, Reason
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.score.cells import MOST_PAIRS, Cells, count_cells, usual_bandwidth
from rdtest_cli.estimation.score.grid import SAME_STEP
from rdtest_cli.estimation.score.sides import Side
from rdtest_cli.estimation.variance.structure import ScoreStructure

ROWS_FOR_CUBIC = 200
LAST_QUANTILE = 0.99
NO_WIDTH = 1e-9
"""A hole is due no rows. This share of a step stands for that, and still has a logarithm."""


@dataclass(frozen=True, kw_only=True)
class BinomialJump(DensityJump):
    """Of so many rows or units, so many lie on the right. Each would with this chance."""

    trials: int
    successes: int
    chance: float


def binomial_jump(inside: Sample, structure: ScoreStructure, method: Method) -> Estimates:
    """Estimate the jump. Its sampling variance is that of independent trials."""
    assert method.window is not None
    if not (null := _null_shares(structure, method.window, method)):
        return Estimates.none(Skipped(DENSITY, NO_SLOPE))
    dependence, right = structure.without_heaps, inside.right(method.at_cutoff)
    weights = weighting(dependence, method)
    widths = [width / factor for width, factor in zip(null.widths, weights.factors, strict=True)]
    counts = np.ones(len(right)) if inside.frequency is None else inside.frequency
    sides = ~right, right
    rows = [int(counts[side].sum()) for side in sides]
    chance, share = widths[1] / sum(widths), rows[1] / sum(rows)
    units = dependence.design_effect([np.full(s.sum(), k - share) for k, s in enumerate(sides)])
    left_over, trials, successes = units.factor, sum(rows), rows[1]
    if inside.clusters is not None and not dependence.holds_scores:
        _, firsts, of_row = np.unique(inside.clusters, return_index=True, return_inverse=True)
        if (inside.running[firsts][of_row] == inside.running).all():  # a unit is one trial
            units, left_over = units._replace(df=np.inf), 1.0
            trials, successes = len(firsts), int(right[firsts].sum())

    total = dependence.sides.size
    below, above = (
        Limit(reach, n, len(np.unique(inside.running[side])), (n / (total * width),))
        for reach, n, side, width in zip(method.window, rows, sides, widths, strict=True)
    )
    per_share = sum(rows) / total * (1 / widths[0] + 1 / widths[1])
    variance = per_share**2 * chance * (1 - chance) / trials
    noise = null.overdispersion.excess(units, variance * left_over * null.inflation)
    beyond = variance * (left_over * null.inflation - 1)
    beyond += weights.variance * (per_share * chance * (1 - chance)) ** 2
    jump = BinomialJump(
        DENSITY,
        above.value - below.value,
        below,
        above,
        df=noise.df,
        score_noise=replace(noise, variance=noise.variance + beyond),
        roughness=1 + noise.variance / (variance + beyond),
        factors=weights.factors,
        estimator=SLOPED_BINOMIAL if structure.kind else EXACT_BINOMIAL,
        reason=Reason.OPTION,
        trials=trials,
        successes=successes,
        chance=chance,
    )
    return Estimates.one(jump, variance)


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


def _null_shares(structure: ScoreStructure, window: Pair, method: Method) -> NullShares | None:
    """Give None if a side has too few scores to show a slope."""
    sides, (left, right) = structure.without_heaps.sides, (w - method.donut for w in window)
    if structure.grid:
        cells = count_cells(sides, structure.grid, method)
        both = zip(cells.scores, window, strict=True)
        left, right = points = [int((abs(x) <= w + SAME_STEP * cells.step).sum()) for x, w in both]
    if min(left, right) <= 0:
        raise NotEstimableError(
            "--window holds no possible score on one side of the cutoff. Widen it."
        )
    if structure.grid:
        rough = overdispersion(cells.on_scale(), max(points))
        return _fitted([*_at_points(cells, points, rough)], rough)
    if not structure.kind:  # as in rdlocrand
        return NullShares((left, right), Overdispersion())
    usual, rough = method.donut + usual_bandwidth(sides), Overdispersion()
    if CountMisfit.within(sides, reach := (max(usual, *window),) * 2).exceeds(1):
        cells = count_cells(sides, None, replace(method, density_bandwidth=reach))
        rough = overdispersion(cells.on_scale(), MOST_PAIRS)
    far = max(usual, 2 * max(window))
    return _fitted([_in_bins(side, window[side.index], far, method.donut) for side in sides], rough)


def _at_points(cells: Cells, points: Sequence[int], rough: Overdispersion) -> Iterator[_BinCounts]:
    """Use a grid's cells, of which each side's first `points` are in the window."""
    reach = max(ceil(cells.usual_width), 2 * max(points), CUBIC_TERMS, 2 * rough.heaps.period)
    for side, on_scale in enumerate(cells.on_scale().counts):
        used = slice(max(points[side], min(reach, len(on_scale))))
        scores = cells.scores[side][used]
        patterns = rough.heaps.indicators(cells.places(side)[used])
        widths = cells.step * np.where(cells.holes(side)[used], NO_WIDTH, 1)
        inside = np.arange(len(scores)) < points[side]
        yield _BinCounts(scores, widths, cells.counts[side][used], inside, patterns)


def _in_bins(side: Side, width: float, reach: float, donut: float) -> _BinCounts:
    """Cut equal bins off a grid, with one more edge at the window's end."""
    end, last = min(width, side.top), side.nth_observed(int(LAST_QUANTILE * (side.size - 1)))
    edges = np.union1d(np.linspace(donut, max(end, min(last, reach)), MOST_PAIRS + 1), [end])
    rows = side.observations_among(np.append(0, side.distance.searchsorted(edges[1:], "right")))
    scores, none = side.sign * (edges[1:] + edges[:-1]) / 2, np.zeros((len(edges) - 1, 0))
    return _BinCounts(scores, np.diff(edges), np.diff(rows) * 1.0, edges[1:] <= end, none)


def _fitted(sides: Sequence[_BinCounts], rough: Overdispersion) -> NullShares | None:
    if (fewest := min(np.count_nonzero(side.counts) for side in sides)) < 2:
        return None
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
