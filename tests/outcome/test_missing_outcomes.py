"""Outcomes that go missing more often on one side."""

import polars as pl
import pytest
from helpers import codes, design, names, run, words

import rdtest_cli

X, ROW = pl.col("x"), pl.int_range(pl.len())


def attrition(is_lost):
    return design(4000).with_columns(y=pl.when(~is_lost).then(pl.col("b") + (X >= 0)))


ONE_SIDED = attrition((ROW % 10 == 0) | ((X >= 0) & (ROW % 10 > 6)))
EVEN = attrition(ROW % 10 == 0)


@pytest.mark.parametrize("options", [{}, {"by": "c"}, {"ranks": True}, {"window": 0.1}])
def test_the_share_missing_is_tested(options):
    result = run(ONE_SIDED, "a", outcome="y", missing="test", **options)
    row = next(row for row in result.components if row.name.startswith("y: missing"))
    assert (result.reject, row.estimate) == (True, pytest.approx(0.3, abs=0.2))
    assert "missing_jump" not in codes(result.warnings)


def test_it_is_neither_a_predictor_nor_one_of_the_covariates():
    result = run(EVEN, "a", outcome="y", missing="test", label={"y": "Wage"})
    plain = run(EVEN, "a", outcome="y")
    assert names(result) == ["density", "a", "y: missing", "predicted y"]
    assert (result.prediction, result.settings["covariates"]) == (plain.prediction, ("a",))
    assert "the density, a, y: missing and predicted y" in words(result)
    assert "Wage: missing" in result.render("markdown")


def test_equivalence_bounds_it_too():
    options = {"running": "x", "covariates": "a", "outcome": "y", "missing": "test"}
    assert rdtest_cli.equivalence(ONE_SIDED, **options).components["y: missing"].bound > 0.3


def test_without_the_option_a_jump_in_it_is_a_warning():
    (warning,) = run(ONE_SIDED, "a", outcome="y").warnings
    assert (warning.code, "'y' rises" in warning.message) == ("missing_jump", True)
    assert not run(EVEN, "a", outcome="y").warnings


def test_the_warning_names_the_group():
    frame = attrition((X >= 0) & (pl.col("c") == 1) & (ROW % 2 == 0))
    (warning,) = run(frame, "a", outcome="y", by="c").warnings
    assert warning.message.startswith("In c=1: The share missing of 'y'")
