"""Changes of slope."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_agrees,
    assert_same_numbers,
    codes,
    design,
    drawn,
    grid,
    names,
    peer_jump,
    run,
    words,
)

from rdtest_cli import NotEstimableError

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())
FRAME = design(3000)


@pytest.mark.parametrize(
    ("options", "theirs"),
    [
        ({}, {"p": 2}),
        ({"order": 1, "kernel": "uniform"}, {"p": 1, "kernel": "uniform"}),
        ({"bwselect": "certwo"}, {"p": 2, "bwselect": "certwo"}),
        ({"cluster": "g", "like_rdrobust": True}, {"p": 2, "cluster": np.arange(3000) % 90}),
    ],
)
def test_slopes_are_rdrobusts(options, theirs):
    row = run(FRAME.with_columns(g=ROW % 90), deriv=1, **options).components["a"]
    assert_agrees(row, peer_jump(FRAME["a"], FRAME["x"], deriv=1, **theirs))
    assert row.estimate == pytest.approx(row.limit_right - row.limit_left)


def test_clustered_slopes_are_rdrobusts_cr2():
    frame = FRAME.with_columns(g=ROW % 60 + 60 * (X >= 0))
    row = run(frame, "a", deriv=1, cluster="g", bandwidth="1:1.5").components["a"]
    theirs = {"cluster": frame["g"].to_numpy(), "vce": "cr2", "h": [1, 1.5], "deriv": 1, "p": 2}
    assert_agrees(row, peer_jump(frame["a"], frame["x"], **theirs))


@pytest.mark.parametrize("options", [{}, {"controls": "c"}, {"stat": "romano-wolf"}])
def test_a_kink_is_a_change_of_slope_and_not_of_level(options):
    frame, options = design(20_000), options | {"deriv": 1, "bandwidth": "1.5:2"}
    plain = run(frame, "a", **options)
    assert_same_numbers(run(frame.with_columns(A + (X >= 0)), "a", **options), plain, 1e-6)
    kinked = run(frame.with_columns(A + 3 * X.clip(0)), "a", **options)
    assert kinked.components[1].estimate - plain.components[1].estimate == pytest.approx(3)
    assert (plain.reject, kinked.reject) == (False, True)
    assert "change of slope in a" in words(kinked)


@pytest.mark.parametrize("heaps", [1, 2])
def test_the_densitys_slope(heaps):
    x = np.arange(-100, 100)
    chances = np.exp(-(((x + 10) / 40) ** 2) - 0.02 * np.maximum(x + 0.5, 0))
    chances *= np.where(x % 5, 1, heaps) * np.where(x < 0, 1, 1.3)
    cells = pl.DataFrame({"x": x, "n": np.round(1e5 * chances)})
    result = run(cells, None, frequency="n", deriv=1)
    level = np.mean([line.get_ydata()[0] for line in drawn(result.panels()[1]).lines[:2]])
    assert result.components[0].estimate / level == pytest.approx(-0.02, rel=0.01)
    assert result.reject


def test_on_a_coarse_grid_the_densitys_slope_is_skipped():
    result = run(grid(sd=4), deriv=1)
    assert (names(result), codes(result.warnings)) == (["a", "b"], ["unknown_slope"])
    with pytest.raises(NotEstimableError, match="too few scores"):
        run(grid(sd=4), None, deriv=1)
