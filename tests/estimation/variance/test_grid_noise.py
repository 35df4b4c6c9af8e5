"""Covariates on a grid, with the noise that a score's rows share."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_agrees,
    assert_same_numbers,
    column,
    grid,
    names,
    peer_jump,
    run,
)
from scipy import stats

from rdtest_cli import NotEstimableError

X, ROW = pl.col("x"), pl.int_range(pl.len())
GRID = grid()


def test_clustering_on_the_score_hides_no_step():
    frame = GRID.filter((X >= 0) | (ROW % 3 == 0))
    assert_same_numbers(run(frame, cluster="x"), run(frame))
    assert run(frame, None, cluster="x").reject


def test_without_shared_noise_a_covariate_is_rdrobusts():
    frames = [grid(seed=seed, sd=20) for seed in range(6)]
    rows = [(run(frame, "a").components[1], peer_jump(frame["a"], frame["x"])) for frame in frames]
    assert {row.df is None for row, _ in rows} == {True, False}
    for row, peer in rows:
        if row.df is not None:
            assert row.std_error > peer["std_error"]
            peer["std_error"] = row.std_error
        assert_agrees(row, peer)


def test_shared_noise_widens_the_errors_and_sets_the_correlation():
    shocks = np.random.default_rng(1).normal(size=1000)
    frame = grid(20_000, sd=40)
    shock = pl.Series(shocks[frame["x"].cast(int).to_numpy() + 500])
    frame = frame.with_columns(a=pl.col("a") + shock, b=pl.col("b") - shock)
    auto, ignored = (run(frame, ties=ties, bandwidth=30) for ties in ("auto", "ignore"))
    row = auto.components[1]
    assert row.std_error > 8 * ignored.components[1].std_error
    assert auto.correlation[1][2] < -0.9 < 0 < ignored.correlation[1][2]
    assert row.p_value == pytest.approx(2 * stats.t.sf(abs(row.t), row.df))
    assert row.ci_high == pytest.approx(row.estimate + stats.t.isf(0.025, row.df) * row.std_error)
    scores = stats.norm.isf(column(auto, "p_value") / 2)
    assert auto.tests["swald"].statistic == pytest.approx(scores @ scores)


def test_a_season_is_tested_and_the_treatment_is_refused():
    result = run(GRID.with_columns(winter=(X + 1) % 12 < 3), "a,winter")
    assert names(result) == ["density", "a", "winter"]
    assert result.components[2].n_right > 500
    by_day = grid(20_000, sd=300).with_columns(winter=X % 365 < 90)
    assert [item.name for item in run(by_day, "a,winter", bandwidth=30).skipped] == ["winter"]
    with pytest.raises(NotEstimableError, match="no noise"):
        run(GRID.with_columns(treated=X >= 0), "a,treated")


@pytest.mark.parametrize("z", [X / 12, X * X, pl.lit(2.0)])
def test_an_exact_function_of_a_grid_is_skipped(z):
    assert [item.name for item in run(GRID.with_columns(z=z), "a,z").skipped] == ["z"]


def test_a_smooth_function_of_a_grid_does_not_jump():
    assert not run(GRID.with_columns(z=(X + 40).log()), "z", no_density=True).reject


def test_a_few_scores_are_enough():
    result = run(GRID.filter(X.is_between(-4, 4)))
    assert column(result, "n_left").tolist() == [len(GRID.filter(X.is_between(-4, -1)))] * 3
