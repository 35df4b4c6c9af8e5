"""The density's slope within a window."""

import numpy as np
import polars as pl
import pytest
from helpers import codes, design, grid, names, run, words
from made_up import density, dropped, holds_its_size

from rdtest_cli import NotEstimableError

X, ROW = pl.col("x"), pl.int_range(pl.len())


def falling(seed):
    return np.random.default_rng(seed).exponential(10, 20_000) - 12


@pytest.mark.parametrize(
    ("score", "options"),
    [
        (np.asarray, {"window": 2}),
        (np.floor, {"window": 2}),
        (np.asarray, {"window": (1, 3), "donut": 0.5}),
        (lambda x: np.where(x % 0.01 < 0.003, 5 * np.round(x / 5), np.round(x)), {"window": 1}),
    ],
    ids=["continuous", "grid", "lopsided", "heaps"],
)
def test_a_window_allows_for_the_slope(score, options):
    options = options | {"permutations": 199}
    assert holds_its_size([density(score(falling(seed)), **options) for seed in range(40)])
    result = density(dropped(score(falling(0)), 0.4), **options)
    assert result.reject
    assert result.components[0].ratio == pytest.approx(1 / 0.6, rel=0.15)
    assert "allowing for its slope" in words(result)


def test_a_narrow_window_is_nearly_the_plain_binomial():
    x = design(20_000)["x"]
    ours, plain = (density(x, window=0.01, ties=ties).components[0] for ties in ("auto", "ignore"))
    assert ours.t == pytest.approx(plain.t, abs=0.05)


def test_where_nothing_shows_the_slope_the_density_is_skipped():
    frame = grid().filter(X.is_between(-1, 0))
    result = run(frame, "c", window=1)
    assert (names(result), codes(result.warnings)) == (["c"], ["unknown_slope"])
    with pytest.raises(NotEstimableError, match="--like-rdrobust"):
        run(frame, None, window=1)
