"""The density in a window: whether each side holds the share that a slope alone would give it.

A Poisson regression of the counts in and around the window has one polynomial for both sides, and
a step. The step takes up any jump, so the polynomial comes from within the sides alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from rdtest_cli.advice import flag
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
"""With fewer rows than this in the regression, a line takes the cubic's place."""
LAST_QUANTILE = 0.99
"""Beyond the window, bins stop at this quantile of a side's distances, if not before."""
NO_WIDTH = 1e-9
"""The width, in steps, of a cell that the call emptied. It stands for 0, but has a logarithm."""


@dataclass(frozen=True, kw_only=True)
class BinomialJump(DensityJump):
    """The density's jump, with the binomial count that tests it."""

    trials: int
    """The rows in the window, or its units if each has a single score."""
    successes: int
    """How many of them lie on the right."""
    chance: float
    """The probability of lying on the right, if the density does not jump."""


def binomial_jump(inside: Sample, structure: ScoreStructure, method: Method) -> Estimates:
    """Estimate the jump from the rows `inside` the window.

    A side's limit is its share of all rows, over its width under the null. The sampling variance is
    that of independent trials. What units, the fitted slope, rough counts and sampling weights add
    to it is reported as the score's noise.
    """
    assert method.window is not None
    if not (null := _null_shares(structure, method.window, method)):
        return Estimates.none(Skipped(DENSITY, NO_SLOPE))
    dependence = structure.without_heaps
    right = inside.right(method.at_cutoff)
    weights = weighting(dependence, method)
    widths = [width / factor for width, factor in zip(null.widths, weights.factors, strict=True)]
    counts = np.ones(len(right)) if inside.frequency is None else inside.frequency
    sides = ~right, right
    rows = [int(counts[side].sum()) for side in sides]
    chance = widths[1] / sum(widths)
    share = rows[1] / sum(rows)
    # A row's effect on the share is proportional to k − share, with k = 0 left and 1 right.
    units = dependence.design_effect([np.full(s.sum(), k - share) for k, s in enumerate(sides)])
    design_effect = units.factor
    trials = sum(rows)
    successes = rows[1]
    if inside.clusters is not None and not dependence.holds_scores:
        _, firsts, of_row = np.unique(inside.clusters, return_index=True, return_inverse=True)
        if (inside.running[firsts][of_row] == inside.running).all():
            # Each unit has a single score, so it is one trial, and no design effect is left.
            units = units._replace(df=np.inf)
            design_effect = 1.0
            trials = len(firsts)
            successes = int(right[firsts].sum())

    total = dependence.sides.size
    below, above = (
        Limit(reach, n, len(np.unique(inside.running[side])), (n / (total * width),))
        for reach, n, side, width in zip(method.window, rows, sides, widths, strict=True)
    )
    # This is the derivative of the jump with respect to the right side's share.
    per_share = sum(rows) / total * (1 / widths[0] + 1 / widths[1])
    variance = per_share**2 * chance * (1 - chance) / trials
    noise = null.overdispersion.excess(units, variance * design_effect * null.inflation)
    added = variance * (design_effect * null.inflation - 1)
    added += weights.variance * (per_share * chance * (1 - chance)) ** 2
    jump = BinomialJump(
        DENSITY,
        above.value - below.value,
        below,
        above,
        df=noise.df,
        score_noise=replace(noise, variance=noise.variance + added),
        roughness=1 + noise.variance / (variance + added),
        factors=weights.factors,
        estimator=SLOPED_BINOMIAL if structure.kind else EXACT_BINOMIAL,
        reason=Reason.OPTION,
        trials=trials,
        successes=successes,
        chance=chance,
    )
    return Estimates.one(jump, variance)


class NullShares(NamedTuple):
    """How the window's rows are shared between the sides if the density does not jump."""

    widths: Pair
    """The widths that would give each side its expected share if the density were flat."""
    overdispersion: Overdispersion
    inflation: float = 1.0
    """Having estimated the slope multiplies the binomial's variance by this."""


class _BinCounts(NamedTuple):
    """One side's bins in and around the window. Each array has a row for each bin."""

    scores: Floats
    widths: Floats
    counts: Floats
    inside: Flags
    """Whether the bin lies in the window."""
    patterns: Floats
    """Bins × terms: the dummies of any recurring heaps."""


def _null_shares(structure: ScoreStructure, window: Pair, method: Method) -> NullShares | None:
    """Give the sides' shares under the null, or None if a side has too few scores for a slope."""
    sides = structure.without_heaps.sides
    # The window's extent on each side is its width, or on a grid its number of points.
    left, right = (width - method.donut for width in window)
    if structure.grid:
        cells = count_cells(sides, structure.grid, method)
        points = [
            int((abs(scores) <= width + SAME_STEP * cells.step).sum())
            for scores, width in zip(cells.scores, window, strict=True)
        ]
        left, right = points
    if min(left, right) <= 0:
        raise NotEstimableError(
            f"{flag('window')} holds no possible score on one side of the cutoff.", "Widen it."
        )
    if structure.grid:
        rough = overdispersion(cells.on_scale(), max(points))
        return _fitted_shares([*_at_points(cells, points, rough)], rough)
    if not structure.kind:  # ties are ignored, and the density is taken as flat, as in rdlocrand
        return NullShares((left, right), Overdispersion())
    usual = method.donut + usual_bandwidth(sides)
    reach = max(usual, *window)
    rough = Overdispersion()
    if CountMisfit.within(sides, (reach, reach)).is_too_rough_for(1):
        cells = count_cells(sides, None, replace(method, density_bandwidth=(reach, reach)))
        rough = overdispersion(cells.on_scale(), MOST_PAIRS)
    far = max(usual, 2 * max(window))
    bins = [_in_bins(side, window[side.index], far, method.donut) for side in sides]
    return _fitted_shares(bins, rough)


def _at_points(cells: Cells, points: Sequence[int], rough: Overdispersion) -> Iterator[_BinCounts]:
    """Give each side's cells of a grid as bins. The first `points` of them are in the window."""
    reach = max(ceil(cells.usual_width), 2 * max(points), CUBIC_TERMS, 2 * rough.heaps.period)
    for side, on_scale in enumerate(cells.on_scale().counts):
        used = slice(max(points[side], min(reach, len(on_scale))))
        scores = cells.scores[side][used]
        patterns = rough.heaps.indicators(cells.places(side)[used])
        widths = cells.step * np.where(cells.holes(side)[used], NO_WIDTH, 1)
        inside = np.arange(len(scores)) < points[side]
        yield _BinCounts(scores, widths, cells.counts[side][used], inside, patterns)


def _in_bins(side: Side, width: float, reach: float, donut: float) -> _BinCounts:
    """Count a side's rows in equal bins out to `reach`, for a score that is not on a grid.

    The window's end, at `width`, is one more edge, so that no bin lies partly in the window.
    """
    end = min(width, side.top)
    last = side.nth_observed(int(LAST_QUANTILE * (side.size - 1)))
    outermost = max(end, min(last, reach))
    edges = np.union1d(np.linspace(donut, outermost, MOST_PAIRS + 1), [end])
    before = side.observations_among(np.append(0, side.distance.searchsorted(edges[1:], "right")))
    return _BinCounts(
        scores=side.sign * (edges[1:] + edges[:-1]) / 2,
        widths=np.diff(edges),
        counts=np.diff(before).astype(np.float64),
        inside=edges[1:] <= end,
        patterns=np.zeros((len(edges) - 1, 0)),
    )


def _fitted_shares(sides: Sequence[_BinCounts], rough: Overdispersion) -> NullShares | None:
    """Fit the Poisson regression, and give the shares that it predicts without its step.

    The result is None if a side has fewer than two bins with rows.
    """
    if (fewest := min(np.count_nonzero(side.counts) for side in sides)) < 2:
        return None
    scores, widths, counts, inside, patterns = map(np.concatenate, zip(*sides, strict=True))
    right = np.arange(len(scores)) >= len(sides[0].scores)
    terms = CUBIC_TERMS if fewest >= CUBIC_TERMS and counts.sum() >= ROWS_FOR_CUBIC else 2
    smooth = np.hstack([np.vander(scores / np.abs(scores).max(), terms), patterns])
    basis = np.column_stack([smooth, right])
    index = smooth @ fit_counts(basis, counts, offsets=np.log(widths))[:-1]
    # The counts that are expected without a jump, up to a common factor.
    expected = widths * np.exp(np.maximum(index - index[inside].max(), -30).clip(max=30))
    below, above = (float(expected[inside & side].sum()) for side in (~right, right))

    # The test compares the observed log(R/L) with log(above/below). A further row in a bin moves
    # the first directly, and the second through the fit: by X(X′MX)⁻¹ times its gradient in the
    # coefficients, with the basis X and the expected counts M. The step has no part in it.
    direct = inside * np.where(right, 1 / above, -1 / below)
    log_ratio_gradient = np.append((direct * expected) @ smooth, 0)
    covariance = np.linalg.pinv((basis.T * expected) @ basis, 1e-12, hermitian=True)
    indirect = basis @ covariance @ log_ratio_gradient
    inflation = float(np.square(direct - indirect) @ expected / (np.square(direct) @ expected))
    scale = float(widths[inside].sum()) / (below + above)
    return NullShares((below * scale, above * scale), rough, max(inflation, 1.0))
