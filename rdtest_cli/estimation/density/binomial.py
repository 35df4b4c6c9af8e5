"""The density under local randomization: whether each side holds its share of the window's rows."""

from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.density.distribution import DENSITY
from rdtest_cli.estimation.density.slope import Expected, around_points, around_window, expected
from rdtest_cli.estimation.density.smoothness import Misfit
from rdtest_cli.estimation.density.weighting import weighting
from rdtest_cli.estimation.model import DensityJump, Limit
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.ties.cells import count_cells, steady_spread, usual_window
from rdtest_cli.estimation.ties.grids import SAME_STEP
from rdtest_cli.estimation.ties.kinds import Arranged
from rdtest_cli.estimation.ties.regression import MOST_PAIRS
from rdtest_cli.estimation.ties.roughness import Roughness, roughness


@dataclass(frozen=True)
class Coin:
    """Of so many tosses, so many fell on the right."""

    tosses: int
    heads: int
    chance: float


def binomial_jump(
    inside: Sample, arranged: Arranged, method: Method
) -> tuple[Coin, DensityJump, float]:
    """Also the standard error of independent tosses."""
    assert method.window is not None
    dependence, right = arranged.without_heaps, inside.right(method.at_cutoff)
    due, rough = _due(arranged, method)
    weights = weighting(dependence, method)
    widths = [width / factor for width, factor in zip(due.widths, weights.factors, strict=True)]
    counts, sides = (
        np.ones(len(right)) if inside.frequency is None else inside.frequency,
        (~right, right),
    )
    rows = [int(counts[own].sum()) for own in sides]
    coin = Coin(sum(rows), rows[1], widths[1] / sum(widths))
    share = coin.heads / coin.tosses
    units = dependence.design_effect([np.full(own.sum(), k - share) for k, own in enumerate(sides)])
    left_over = units.factor
    if inside.clusters is not None and not dependence.holds_scores:
        _, firsts, of_row = np.unique(inside.clusters, return_index=True, return_inverse=True)
        if (inside.running[firsts][of_row] == inside.running).all():  # a unit is one toss
            units = units._replace(df=np.inf)
            coin, left_over = replace(coin, tosses=len(firsts), heads=int(right[firsts].sum())), 1.0

    total = sum(side.size for side in dependence.sides)
    below, above = (
        Limit(reach, n, len(np.unique(inside.running[own])), None, (n / (total * width),), {})
        for reach, n, own, width in zip(method.window, rows, sides, widths, strict=True)
    )
    per_share = sum(rows) / total * (1 / widths[0] + 1 / widths[1])
    variance = per_share**2 * coin.chance * (1 - coin.chance) / coin.tosses
    shared = rough.beyond(units, variance * left_over * due.inflation)
    beyond = variance * (left_over * due.inflation - 1)
    beyond += weights.variance * (per_share * coin.chance * (1 - coin.chance)) ** 2
    shared = replace(shared, variance=shared.variance + beyond)
    difference = above.value - below.value
    jump = DensityJump(
        DENSITY, difference, below, above, df=shared.df, shared=shared, factors=weights.factors
    )
    return coin, jump, variance**0.5


def _due(arranged: Arranged, method: Method) -> tuple[Expected, Roughness]:
    assert method.window is not None
    left, right = (width - method.donut for width in method.window)
    if arranged.steps:
        cells = count_cells(arranged.sides, arranged.steps, method)
        both = zip(cells.scores, method.window, strict=True)
        left, right = points = [
            int(np.count_nonzero(np.abs(x) <= w + SAME_STEP * cells.step)) for x, w in both
        ]
    if min(left, right) <= 0:
        raise NotEstimableError(
            "--window holds no possible score on one side of the cutoff. Widen it."
        )
    if arranged.steps:
        rough = roughness(cells.on_scale(), max(points))
        return expected(around_points(cells, points, rough.heaps)), rough
    rough, sides = Roughness(1.0, 0, 1.0), arranged.without_heaps.sides
    if not arranged.kind:  # as in rdlocrand
        return Expected((left, right)), rough
    usual = usual_window(steady_spread(sides), sides[0].size + sides[1].size)
    reach = max(method.donut + usual, *method.window)
    if Misfit.within(sides, (reach, reach)).exceeds(1):
        cells = count_cells(sides, None, replace(method, density_bandwidth=(reach, reach)))
        rough = roughness(cells.on_scale(), MOST_PAIRS)
    return expected(around_window(sides, method.window, method.donut)), rough
