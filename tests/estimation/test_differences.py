"""Differences in discontinuities."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    column,
    design,
    grid,
    names,
    run,
    words,
)

from rdtest_cli import NotEstimableError

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())


def rejections(draw, count=40, **options):
    return sum(run(draw(seed), **options).reject for seed in range(count))


def test_a_difference_between_groups_that_bunch_alike_is_no_jump():
    def bunched(seed, groups=(0, 1)):
        moves = X.is_between(-0.1, 0) & (ROW % 10 < 7) & pl.col("g").is_in(groups)
        frame = design(12_000, seed).with_columns(g=(ROW % 7 == 0).cast(int))
        return frame.with_columns(pl.when(moves).then(-X).otherwise(X).alias("x"))

    options = {"covariates": "c", "by": "g", "difference": 0}
    assert rejections(bunched, 20, **options) <= 3
    assert run(bunched(0, [1]), **options).reject


FRAME = design(3000)
NOISE = np.random.default_rng(5).random(3000)


@pytest.mark.parametrize("frame", [design(9000), grid(9000, sd=20)], ids=["plain", "grid"])
def test_a_difference_is_a_linear_map_of_the_groups_jumps(frame):
    frame = frame.filter((X >= 0) | (ROW % 5 > 1)).with_columns(A + 2 * (X >= 0), g=ROW % 3)
    apart, result = (run(frame, "a", by="g", difference=base) for base in (None, 1))
    assert names(result) == ["density | g=0", "a | g=0", "density | g=2", "a | g=2"]
    estimates, errors = column(apart, "estimate"), column(apart, "std_error")
    contrast = np.array([[0, 1, 0, -1, 0, 0], [0, 0, 0, -1, 0, 1]])
    covariance = contrast @ (np.outer(errors, errors) * apart.correlation) @ contrast.T
    assert column(result, "estimate")[1::2] == pytest.approx(contrast @ estimates)
    assert column(result, "std_error")[1::2] ** 2 == pytest.approx(covariance.diagonal())
    assert result.correlation[1][3] == pytest.approx(
        covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
    )
    ratios = column(apart, "ratio")
    difference = result.components[0]
    assert abs(np.log(difference.ratio * ratios[2] / ratios[0])) < difference.std_error
    peers = [run(frame, "a", by="g", difference=b, like_rdrobust=True) for b in (None, 1)]
    ratios = column(peers[0], "ratio")
    assert peers[1].components[0].ratio == pytest.approx(ratios[0] / ratios[2])
    assert (apart.reject, result.reject) == (True, False)
    new = frame.with_columns(A + 2 * (X >= 0) * (pl.col("g") == 2))
    assert "a jump in a where g is 2" in words(run(new, "a", by="g", difference="g=1"))


def test_units_that_both_periods_share_cancel():
    later = FRAME.with_columns(A + 0.1 * pl.Series(NOISE - 0.5), t=1)
    frame = pl.concat([FRAME.with_columns(t=0), later])
    result = run(frame, by="t", difference=0, bandwidth=0.8)
    assert names(result) == ["a | t=1"]
    with pytest.raises(NotEstimableError, match="no noise"):
        run(frame.with_columns(pl.col("b") + pl.col("t") * (X >= 0)), by="t", difference=0)
    assert {item.reason for item in result.skipped} == {"the same as in t=0"}
    assert result.components[0].std_error < 0.05 * run(FRAME, bandwidth=0.8).components[1].std_error


def test_a_base_that_cannot_be_estimated_is_no_pass():
    frame = FRAME.with_columns(g=pl.when(ROW < 4).then(0).otherwise(1 + ROW % 2))
    with pytest.raises(NotEstimableError, match="base of --difference, g=0"):
        run(frame, by="g", difference=0)
