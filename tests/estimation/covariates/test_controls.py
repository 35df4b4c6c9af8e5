"""Controls against an independent weighted regression."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_same_numbers,
    codes,
    column,
    design,
    drawn,
    grid,
    names,
    panel,
    regression,
    run,
    with_gaps,
    words,
)
from made_up import with_controls

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError

X, ROW = pl.col("x"), pl.int_range(pl.len())


FRAME = with_controls(design(1500))


@pytest.mark.parametrize("controls", [["district"], ["income"], ["year", "district", "income"]])
@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": "g"}])
def test_against_a_regression_with_every_indicator(controls, options):
    frame = with_gaps(FRAME, b=9, income=11, district=13)
    result = run(frame, controls=controls, **options)
    for row in result.components[1:]:
        estimate, influence = regression(frame, row, controls, **options)
        # Levels that cut across clusters are corrected for first, which gives another matrix root.
        slack = 0.01 if "cluster" in options and controls != ["income"] else 1e-6
        assert row.estimate == pytest.approx(estimate)
        assert row.std_error == pytest.approx(np.linalg.norm(influence), rel=slack)
        first = "district" if "district" in controls else None
        exact = regression(frame, row, controls, **options, first=first)[1]
        assert row.std_error == pytest.approx(np.linalg.norm(exact), rel=1e-6)
        assert row.limit_right - row.limit_left == pytest.approx(row.estimate)
    assert result.components[0].t == run(frame, **options).components[0].t
    assert "the density is not adjusted" in words(result)


def test_the_bandwidth_is_that_without_controls_and_globs_pass_them_over():
    frame = FRAME.select("x", "a", "b", "district")
    plain, held = run(frame), run(frame, "*", controls="district")
    assert list(column(held, "bandwidth_left")) == list(column(plain, "bandwidth_left"))
    bounds = rdtest_cli.equivalence(frame, running="x", covariates="a,b", controls="district")
    assert list(column(bounds, "t")) == list(column(held, "t"))


def test_what_the_controls_explain_is_skipped_by_name():
    frame = FRAME.with_columns(size=pl.col("district").str.len_chars())
    result = run(frame, "a,size,income", controls="district,income")
    assert [(item.name, item.reason) for item in result.skipped] == [
        (name, "fully explained by the controls") for name in ("size", "income")
    ]


@pytest.mark.parametrize("options", [{}, {"window": 0.3}])
@pytest.mark.parametrize(
    "control", [X >= 0, 3 * (X >= 0) + 0.5, pl.format("{}", (X * 3).floor()) + "th"]
)
def test_a_control_that_jumps_without_noise_is_an_error(control, options):
    with pytest.raises(NotEstimableError, match="control 't' jumps"):
        run(FRAME.with_columns(t=control), controls="year,t", **options)


def test_whole_numbers_get_a_note_unless_they_are_categories():
    assert codes(run(FRAME, controls="g").notes) == ["linear_control"]
    assert "fixed effects for g" in words(run(FRAME, controls="g", categorical="g"))


@pytest.mark.parametrize("frame", [grid(), panel()], ids=["grid", "panel"])
def test_with_ties_and_counts(frame):
    cells = with_controls(frame).with_columns(n=1 + ROW % 3, winter=(X.floor() + 1) % 12 < 3)
    covariates = "a,b,winter" if len(frame) == 5000 else "a,b"
    short = run(cells, covariates, controls="year,income", frequency="n")
    long = run(
        cells[np.repeat(np.arange(len(cells)), cells["n"])], covariates, controls="year,income"
    )
    assert_same_numbers(short, long, 1e-7)
    assert (
        short.components["a"].std_error < run(cells, "a", frequency="n").components["a"].std_error
    )


def test_the_figure_draws_the_controlled_fit():
    result = run(FRAME, "a", controls="district,income")
    left, right = (
        line.get_ydata()[0]
        for line in drawn(result.panels()[2]).lines
        if len(line.get_xdata()) == 80
    )
    assert right - left == pytest.approx(result.components["a"].estimate)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"donut": -1}, "--donut"),
        ({"donut": 50}, "leaves no rows"),
        ({"controls": "year", "covariates": None}, "--covariates"),
        ({"controls": "year", "stat": "romano-wolf"}, "--controls"),
    ],
)
def test_what_has_no_meaning_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        run(FRAME, **options)


def test_a_covariate_keeps_its_place():
    assert names(run(FRAME, "b,a", controls="year", bandwidth="b=1")) == ["density", "b", "a"]
