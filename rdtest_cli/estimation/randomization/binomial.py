"""The density in a window: whether each side holds its share of the rows."""

from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.estimation.density.weighting import weighting
from rdtest_cli.estimation.estimates import DENSITY, DensityJump, Limit
from rdtest_cli.estimation.randomization.null_shares import null_shares
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.structure import ScoreStructure


@dataclass(frozen=True)
class BinomialCount:
    """Of so many rows or units, so many lie on the right. Each would with this chance."""

    trials: int
    successes: int
    chance: float


def binomial_jump(
    inside: Sample, structure: ScoreStructure, method: Method
) -> tuple[BinomialCount, DensityJump, float]:
    """Give the count, the jump, and its standard error if the trials were independent."""
    assert method.window is not None
    dependence, right = structure.without_heaps, inside.right(method.at_cutoff)
    null, weights = null_shares(structure, method), weighting(dependence, method)
    widths = [width / factor for width, factor in zip(null.widths, weights.factors, strict=True)]
    counts = np.ones(len(right)) if inside.frequency is None else inside.frequency
    sides = ~right, right
    rows = [int(counts[side].sum()) for side in sides]
    chance, share = widths[1] / sum(widths), rows[1] / sum(rows)
    count = BinomialCount(sum(rows), rows[1], chance)
    units = dependence.design_effect([np.full(s.sum(), k - share) for k, s in enumerate(sides)])
    left_over = units.factor
    if inside.clusters is not None and not dependence.holds_scores:
        _, firsts, of_row = np.unique(inside.clusters, return_index=True, return_inverse=True)
        if (inside.running[firsts][of_row] == inside.running).all():  # a unit is one trial
            units, left_over = units._replace(df=np.inf), 1.0
            count = BinomialCount(len(firsts), int(right[firsts].sum()), chance)

    total = dependence.sides.size
    below, above = (
        Limit(reach, n, len(np.unique(inside.running[side])), (n / (total * width),))
        for reach, n, side, width in zip(method.window, rows, sides, widths, strict=True)
    )
    per_share = sum(rows) / total * (1 / widths[0] + 1 / widths[1])
    variance = per_share**2 * chance * (1 - chance) / count.trials
    noise = null.overdispersion.excess(units, variance * left_over * null.inflation)
    beyond = variance * (left_over * null.inflation - 1)
    beyond += weights.variance * (per_share * chance * (1 - chance)) ** 2
    noise, gap = replace(noise, variance=noise.variance + beyond), above.value - below.value
    jump = DensityJump(
        DENSITY, gap, below, above, df=noise.df, score_noise=noise, factors=weights.factors
    )
    return count, jump, variance**0.5
