"""Ranks, and missing values as covariates."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_same_numbers,
    codes,
    column,
    design,
    names,
    run,
    with_gaps,
)

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())
FRAME = design(3000)
NOISE = np.random.default_rng(5).random(3000)


def test_ranks_are_those_made_by_hand():
    frame = with_gaps(FRAME.with_columns(A.round(1)), a=9)
    result = run(frame, "a,c", ranks=True, where="x > -1", donut=0.05, label={"a": "Age"})
    u = A.rank() / (A.count() + 1)
    by_hand = frame.filter(X > -1, X.abs() >= 0.05).with_columns(u=u, s=(2 * u - 1).abs())
    assert_same_numbers(result, run(by_hand, "u,s,c", donut=0.05))
    assert names(result) == ["density", "a: location", "a: spread", "c"]
    assert result.label(result.components["a: spread"].name) == "Age: spread"


def test_ranks_are_within_groups_and_count_frequencies():
    frame = FRAME.with_columns(n=1 + ROW % 3)
    result = run(frame, "a", ranks=True, by="c", frequency="n", bandwidth="a=0.7")
    alone = run(
        frame[np.repeat(np.arange(3000), frame["n"])].filter(c=1), "a", ranks=True, bandwidth=0.7
    )
    assert column(result, "t")[3:] == pytest.approx(column(alone, "t"))


def test_ranks_find_a_wider_spread():
    frame = FRAME.with_columns(z=(pl.Series(NOISE) - 0.5) * (1 + 2 * (X >= 0)))
    assert (run(frame, "z").reject, run(frame, "z", ranks=True).reject) == (False, True)


def test_missing_values_are_tested_or_warned_of():
    lost = (X < 0) & pl.Series(NOISE < 0.5)
    frame = with_gaps(FRAME.with_columns(pl.when(~lost).then(name) for name in "ab"), c=4)
    result = run(frame, "a,b,c", missing="test")
    assert names(result) == ["density", "a", "a: missing", "b", "c", "c: missing"]
    by_hand = run(frame.with_columns(m=A.is_null(), n=pl.col("c").is_null()), "a,m,b,c,n")
    assert_same_numbers(result, by_hand)
    assert (result.reject, result.warnings, codes(result.notes)[-1]) == (True, (), "same_missing")
    (warning,) = run(frame, "a,b,c").warnings
    assert (warning.code, warning.names) == ("missing_jump", ("a", "b"))
    assert "--missing test" in warning.message


def test_values_that_are_missing_far_away_leave_nothing_to_test():
    result = run(FRAME.with_columns(pl.when(X < 2.8).then(A)), missing="test", strict=True)
    assert [item.name for item in result.skipped] == ["a: missing"]
