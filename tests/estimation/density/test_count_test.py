"""The count test on a grid."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_same_numbers,
    codes,
    grid,
    run,
    words,
)
from hypothesis import given
from hypothesis import strategies as st
from made_up import BELL, POINTS, counts
from scipy import optimize, special, stats

X, ROW = pl.col("x"), pl.int_range(pl.len())
GRID = grid()
seeds = st.integers(0, 10**6)


def density(cells, **options):
    return run(cells, None, frequency="n", **options)


def test_the_count_test_is_a_weighted_logistic_regression():
    cells = pl.DataFrame({"x": POINTS, "n": (1e4 * BELL * np.where(POINTS < 0, 1, 1.2)).round()})
    (row,) = density(cells, density_bandwidth=10).components
    right, left, a = (
        cells["n"][60:70].to_numpy(),
        cells["n"][50:60].to_numpy()[::-1],
        np.arange(10) + 0.5,
    )
    basis, kernel = (a[:, None] / 10) ** [0, 1, 3], 1 - a / 10
    fit = optimize.root(
        lambda b: basis.T @ (kernel * (right - (left + right) * special.expit(basis @ b))),
        np.zeros(3),
    ).x
    w = (left + right) * special.expit(basis @ fit) * special.expit(-basis @ fit)
    gains = kernel * (basis @ np.linalg.inv(basis.T * kernel * w @ basis)[0])
    error = np.sqrt(gains**2 @ w)
    assert (np.log(row.ratio), row.t, row.df) == (
        pytest.approx(fit[0]),
        pytest.approx(fit[0] / error),
        None,
    )
    assert row.ratio == pytest.approx(1.2, abs=0.01)
    assert row.limit_left == pytest.approx(
        1e4 * stats.norm.pdf(-0.5, -8, 20) / cells["n"].sum(), rel=0.01
    )
    total = row.limit_left + row.limit_right
    assert row.ci_high == pytest.approx(total * np.tanh((fit[0] + 1.959964 * error) / 2))
    assert (row.n_left, row.n_right) == (left.sum(), right.sum())


@given(seeds, st.sampled_from([3, 7, 40, 900]))
def test_the_density_depends_on_the_split_and_not_on_how_it_is_written(seed, sd):
    # So many rows tie often enough to make a grid of the sparsest scale too.
    as_drawn = grid(4000, seed, sd).with_columns(X + 26)
    for cutoff, side in (26, "right"), (25, "left"):
        # Without any row on it, the cutoff would be taken for a point that the scale lacks.
        frame = as_drawn.with_columns(x=pl.when(ROW == 0).then(cutoff).otherwise(X))
        between, at = run(frame, None, cutoff=25.5), run(frame, None, cutoff=cutoff, at_cutoff=side)
        assert (between.score.kind, at.score.kind) == ("grid", "grid")
        assert_same_numbers(at, between, 1e-7)


@pytest.mark.parametrize(
    "factor",
    [1, np.where(POINTS % 10 == 0, 3, 1), np.where(POINTS % 7 > 4, 0.6, 1)],
    ids=["smooth", "heaps", "weekends"],
)
def test_size_and_power_on_a_grid(factor):
    valid = [density(counts(BELL * factor, 50_000, seed)).reject for seed in range(100)]
    assert np.mean(valid) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 100)
    stepped = BELL * factor * np.where(POINTS < 0, 0.7, 1)
    assert all(density(counts(stepped, 50_000, seed)).reject for seed in range(10))


def test_heaps_are_reported():
    result = density(counts(BELL * np.where(POINTS % 5 == 0, 2, 1), 50_000))
    assert result.score.period == 5
    assert "heaps every 5 steps" in words(result)


@pytest.mark.parametrize("empty", [1, 2, 6, 25])
def test_empty_cells_beside_the_cutoff_are_a_rejection(empty):
    result = density(counts(BELL * ((POINTS >= 0) | (-empty > POINTS)), 20_000))
    assert result.p_value < 1e-6


def test_a_hole_around_the_cutoff_is_not():
    result = density(counts(BELL * (POINTS != 0), 20_000))
    assert abs(result.components[0].t) < 3
    assert result.components[0].ratio == pytest.approx(1, abs=0.2)


def test_unequal_density_bandwidths_become_the_smaller():
    result = run(GRID, None, density_bandwidth="9:6")
    assert (result.components[0].bandwidth_left, codes(result.notes)[-1]) == (6, "paired_bandwidth")
