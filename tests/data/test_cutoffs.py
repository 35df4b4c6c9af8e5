"""Rows at the cutoff, a cutoff for each row, and several cutoffs."""

import datetime

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_same_numbers,
    design,
    grid,
    names,
    run,
    words,
)

ROW, X = pl.int_range(pl.len()), pl.col("x")
A = pl.col("a")
FRAME, LARGE = design(), design(3000)


def test_each_row_may_have_its_own_cutoff():
    frame = FRAME.with_columns(own=ROW % 4 * 10).with_columns(X + pl.col("own"))
    assert_same_numbers(run(frame, cutoff_column="own"), run(FRAME), 1e-7)


def test_rows_at_the_cutoff():
    frame = design(2000, decimals=1)
    right, left = (run(frame, bandwidth=0.95, at_cutoff=side) for side in ("right", "left"))
    moved = left.components[1].n_left - right.components[1].n_left
    assert moved == (frame["x"] == 0).sum() > 0
    nudged = run(frame.with_columns(X.replace(0.0, -1e-12)), bandwidth=0.95)
    assert_same_numbers(left, nudged, 1e-7)
    assert "count as left" in " ".join(repr(left).split())


def test_a_single_precision_score_equal_to_the_cutoff_is_at_the_cutoff():
    frame = design(2000, decimals=1)
    assert np.float32(0.7).item() < 0.7
    single = run(frame.with_columns(X.cast(pl.Float32)), "a", cutoff=0.7, bandwidth=0.95)
    assert single.components[1].n_right == frame["x"].is_between(0.65, 1.65).sum()


def test_several_cutoffs_are_groups_made_by_hand():
    frame = LARGE.with_columns(own=pl.when(X < 0.25).then(-0.5).otherwise(1.0))
    result = run(frame, cutoff="1,-0.5")
    assert_same_numbers(result, run(frame, cutoff_column="own", by="own"))
    assert names(result)[1::3] == ["a | cutoff=-0.5", "a | cutoff=1"]
    assert "the nearest of 1 and -0.5" in words(result)
    both = run(frame, "a", cutoff=[-0.5, 1], by="c", label={"c": "Sex"})
    assert both.label(names(both)[-1]) == "a | Cutoff 1, Sex: 1"
    alone = run(frame.filter(X >= 0.25, c=1), "a", cutoff=1)
    assert both.components[-1].t == pytest.approx(alone.components[-1].t)


def test_several_cutoffs_may_be_dates():
    days = grid(9000, sd=100)
    start = datetime.date(2010, 1, 1)
    dated = days.with_columns(x=pl.lit(start) + pl.duration(days=X.cast(int)))
    result = run(dated, cutoff=[start - datetime.timedelta(100), start])
    assert_same_numbers(result, run(days, cutoff="-100,0"))
    assert names(result)[-1] == "b | cutoff=2010-01-01"
