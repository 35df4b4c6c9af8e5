"""Selected windows that are too narrow, or that see no noise."""

import polars as pl
import pytest
from helpers import (
    codes,
    column,
    design,
    grid,
    run,
)

from rdtest_cli import NotEstimableError

X, ROW = pl.col("x"), pl.int_range(pl.len())
GRID = grid()


def test_a_selected_bandwidth_that_is_too_narrow_is_widened():
    results = [run(design(40, seed), no_density=True) for seed in range(60)]
    widened = [result for result in results if "widened" in codes(result.notes)]
    assert widened
    for result in widened:
        assert any(row.df for row in result.components)


def test_a_rare_covariate_does_not_end_the_run():
    frame = GRID.with_columns(rare=(X == 3) & (ROW % 20 == 0))
    result = run(frame, "a,rare")
    assert "widened" in codes(result.notes)
    assert result.components[1].t == pytest.approx(run(frame, "a").components[1].t)


def test_a_covariate_that_varies_only_beyond_its_window_is_skipped():
    frame = grid(sd=20).with_columns(rare=X.abs().is_between(8, 12) & (ROW % 40 == 0))
    for seed in range(20):
        shuffled = frame.with_columns(pl.col("rare").shuffle(seed).over(X.abs().is_between(6, 16)))
        assert column(run(shuffled, "a,rare", bandwidth=5), "std_error").min() > 0


def test_a_window_that_must_reach_a_far_code_is_refused():
    frame = GRID.filter(X.is_between(-4, 2)).with_columns(
        x=pl.when(ROW > 0).then(X).otherwise(1e12)
    )
    with pytest.raises(NotEstimableError):
        run(frame, no_density=True)
