"""Heaps on a continuous score."""

import numpy as np
import polars as pl
from helpers import design, run

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())


def heaped(seed=0, n=4000):
    return design(n, seed).with_columns(
        pl.when(ROW % 5 == 0).then((4 * X).round() / 4).otherwise(X).alias("x")
    )


def rejections(draw, count=40, **options):
    return sum(run(draw(seed), **options).reject for seed in range(count))


def reason(result):
    return result.analysis.estimates.density.reason


def test_heaps_are_not_copies_of_one_unit():
    result = run(heaped().with_columns(A + 0.8 * (X >= 0)))
    assert (result.score.kind, result.variance.units, result.reject) == ("continuous", None, True)
    assert reason(result) == "heaps"
    assert rejections(heaped) <= 5


def test_shares_of_small_counts_are_heaps_and_no_grid():
    random = np.random.default_rng(0)
    voters = random.integers(10, 60, 8000)
    frame = design(8000).with_columns(x=random.binomial(voters, random.beta(3, 3, 8000)) / voters)
    result = run(frame, cutoff=0.5)
    assert (result.score.kind, reason(result)) == ("continuous", "heaps")
    assert abs(result.components["density"].t) < 2.5
