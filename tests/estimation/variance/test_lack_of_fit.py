"""The check for noise that nearby rows share: what it finds, and what is said."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_numbers, column, design, run, words

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())


def drifting(seed=0, n=4000):
    """Time stamps, with noise in `a` that nearby rows share."""
    random, frame = np.random.default_rng(seed), design(n, seed)
    walk = np.convolve(random.normal(size=600), 0.8 ** np.arange(30))
    return frame.with_columns(A + 0.8 * walk[(40 * frame["x"].to_numpy() + 300).astype(int)])


def rejections(draw, count=40, **options):
    return sum(run(draw(seed), **options).reject for seed in range(count))


def test_independent_rows_keep_the_peers_numbers():
    for seed in range(20):
        result = run(frame := design(1500, seed), "a,b,c", compare=True)
        assert_same_numbers(result, run(frame, "a,b,c", like_rdrobust=True))
        assert column(result, "inflation").tolist() == [1] * 4
        assert result.peers is None


def test_drift_off_a_grid_holds_the_size_that_the_peers_lose():
    assert rejections(drifting) <= 5
    assert rejections(drifting, like_rdrobust=True) >= 15


def test_inflation_is_the_ratio_to_the_peers_error_and_is_said():
    result, peers = run(drifting(), compare=True), run(drifting(), like_rdrobust=True)
    ratios = column(result, "std_error") / column(peers, "std_error")
    assert column(result, "inflation") == pytest.approx(ratios)
    assert f"grew most for a ({ratios[1]:.1f} times)" in words(result)
    assert result.to_dict()["peers"]["p_value"] == peers.p_value
    assert "Beside rdrobust and rddensity" in words(result)


@pytest.mark.parametrize(
    "options",
    [
        {"controls": "c"},
        {"by": "c"},
        {"donut": 0.05},
        {"weights": "w"},
        {"frequency": "w"},
        {"cluster": "school"},
        {"window": 0.3},
        {"ranks": True},
        {"deriv": 1},
        {"bandwidth": 0.8},
    ],
    ids=lambda options: next(iter(options)),
)
def test_drift_is_allowed_for_under_every_option(options):
    frame = drifting().with_columns(w=1 + (ROW % 50 == 0), school=ROW % 40)
    result = run(frame, "a", no_density=True, **options)
    assert result.variance.shared
    assert column(result, "inflation").max() > 1.2
