"""The predicted outcome."""

import numpy as np
import polars as pl
import pytest
from helpers import codes, design, names, run, with_gaps, words

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError

X, A, B, ROW = pl.col("x"), pl.col("a"), pl.col("b"), pl.int_range(pl.len())
FRAME = design(3000).with_columns(
    y=2 * A - B + 5 * (X >= 0) + np.random.default_rng(1).normal(0, 2, 3000)
)
NAME = "predicted y"


def test_it_is_the_covariates_part_of_the_regression_in_the_outcomes_window():
    result, width = run(FRAME, outcome="y"), run(FRAME, "y").components["y"].bandwidth_left
    near = FRAME.filter(X.abs() < width)
    x, root = near["x"].to_numpy(), np.sqrt(1 - near["x"].abs().to_numpy() / width)
    powers = x[:, None] ** np.arange(3)
    basis = np.hstack([near["a", "b"], powers, powers * (x >= 0)[:, None]]) * root[:, None]
    beta, (after,), *_ = np.linalg.lstsq(basis, near["y"] * root)
    (before,) = np.linalg.lstsq(basis[:, 2:], near["y"] * root)[1]
    assert [*result.prediction.coefficients.values()] == pytest.approx(beta[:2])
    assert result.prediction.explained == pytest.approx(1 - after / before, abs=0.003)
    by_hand = run(FRAME.with_columns(p=beta[0] * A + beta[1] * B), "a,b,p")
    assert result.components[NAME].estimate == pytest.approx(by_hand.components["p"].estimate)
    assert result.p_value == pytest.approx(by_hand.p_value)
    assert f"explain {result.prediction.explained:.0%}" in words(result)


def test_the_outcomes_own_jump_changes_nothing_and_no_glob_tests_it():
    result = run(FRAME, "*", outcome="y")
    assert names(result) == ["density", "a", "b", "c", NAME]
    larger = run(FRAME.with_columns(pl.col("y") + 100 * (X >= 0)), "*", outcome="y")
    assert larger.p_value == pytest.approx(result.p_value)
    assert result.settings["covariates"] == ("a", "b", "c")


def test_an_imbalance_shows_in_the_outcomes_units():
    shifted = FRAME.with_columns(A + (X >= 0))
    before, after = (run(f, outcome="y").components[NAME].estimate for f in (FRAME, shifted))
    assert after - before == pytest.approx(2, rel=0.1)


def test_gaps_neither_empty_it_nor_make_it_jump():
    frame = with_gaps(FRAME, a=2, y=5).with_columns(b=pl.when(ROW % 2 == 1).then(B))
    result = run(frame, outcome="y")
    row = result.components[NAME]
    assert row.n_left == len(frame.filter(X.is_between(-row.bandwidth_left, 0)))
    assert (result.prediction.rows_imputed, "imputed" in codes(result.notes)) == (3000, True)
    one_sided = FRAME.with_columns(a=pl.when(X >= 0).then(A + 20 * X), y=A + 20 * X + B)
    assert run(one_sided, "a,c", outcome="y").components[NAME].p_value > 0.01


def test_irrelevant_covariates_are_said_to_show_little():
    assert "says little about it" in words(run(FRAME, "c", outcome="y"))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"covariates": "a,y"}, InputError, "is the --outcome column"),
        ({"covariates": None}, InputError, "Name some with --covariates"),
        ({"derive": "w = 3 * y", "covariates": "a,w"}, NotEstimableError, "the outcome itself"),
        ({"derive": "w = 0 * y", "outcome": "w"}, NotEstimableError, "another --outcome"),
        ({"derive": '"predicted y" = a', "covariates": "p*"}, InputError, "Rename"),
    ],
)
def test_what_cannot_be_predicted_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        run(FRAME, **{"outcome": "y", **options})


def test_equivalence_takes_a_margin_in_the_outcomes_units():
    call = {"running": "x", "covariates": "a,b", "outcome": "y", "no_density": True}
    verdicts = [
        rdtest_cli.equivalence(FRAME, **call, epsilon=f"9,{NAME}={margin}").equivalent
        for margin in (0.1, 2)
    ]
    assert verdicts == [False, True]


def test_it_works_in_a_window_and_with_the_bootstrap():
    for options in {"window": 0.1}, {"stat": "romano-wolf", "bootstrap": 99}:
        assert run(FRAME, outcome="y", **options).components[NAME].p_adjusted > 0.01
