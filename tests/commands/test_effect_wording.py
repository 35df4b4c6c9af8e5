"""An effect says what it is: its sign, its sample, and advice that fits the command."""

import numpy as np
import polars as pl
import pytest
from helpers import effect, fuzzy, run, with_gaps, words

import rdtest_cli
from rdtest_cli import NotEstimableError

X, ROW = pl.col("x"), pl.int_range(pl.len())
FRAME = fuzzy()
CALL = {"running": "x", "outcome": "y"}


def ends(row):
    return np.array([row.ci_low, row.estimate, row.ci_high])


def test_the_treated_side_gives_the_sign_of_every_jump():
    repeats = {"bandwidth_scale": 2, "donuts": 0.1, "placebo_cutoffs": 0.9, "cluster": "g"}
    frame = FRAME.with_columns(g=ROW % 40)
    right, left = (effect(frame, treated=side, **repeats) for side in ("right", "left"))
    rows = [
        [*one.effects, *one.peers, *(r.effects[0] for r in one.repeats)] for one in (right, left)
    ]
    for of_right, of_left in zip(*rows, strict=True):
        assert ends(of_left) == pytest.approx(-ends(of_right)[::-1])
        assert (of_left.conventional, of_left.p_value) == (-of_right.conventional, of_right.p_value)
    assert "taking the right side as treated" in words(right)
    assert "taking the left side as treated" in left.render("markdown")
    assert "left minus right" in left.render("markdown")
    assert "--treated left" in left.command_line()


def test_a_ratio_does_not_depend_on_it():
    right, left = (effect(FRAME, treatment="t", treated=side) for side in ("right", "left"))
    assert ends(left.effects[0]) == pytest.approx(ends(right.effects[0]))
    assert left.effects[0].anderson_rubin == right.effects[0].anderson_rubin
    assert left.effects[0].first_stage.estimate == -right.effects[0].first_stage.estimate
    assert "in fact lower on that side" in words(left)
    assert "in fact" not in words(right)


def test_bounds_follow_it():
    right, left = (
        rdtest_cli.bounds(FRAME, **CALL, share=0.1, treated=s) for s in ("right", "left")
    )
    assert (left.lower, left.ci_low) == pytest.approx((-right.upper, -right.ci_high))
    assert left.breakdown_share == right.breakdown_share
    assert "taking the left side as treated" in words(left)


def test_pretests_effects_and_biases_follow_it_and_its_covariates_do_not():
    right, left = (
        rdtest_cli.pretest(FRAME, **CALL, covariates="a", treated=s) for s in ("right", "left")
    )
    for key in "outcome", "adjusted":
        assert ends(getattr(left, key)) == pytest.approx(-ends(getattr(right, key))[::-1])
    assert (
        left.unconditional_bias
        == -right.unconditional_bias
        == pytest.approx(-right.beta["a"] * right.delta["a"])
    )
    assert left.conditional_bias == -right.conditional_bias
    assert (left.beta, left.delta) == (right.beta, right.delta)


def test_the_sample_is_the_rows_that_have_the_outcome_and_the_covariates():
    frame = with_gaps(FRAME, y=3, a=5)
    result = effect(frame, covariates="a")
    assert result.effects[0].rows_used == len(frame.drop_nulls()) == 800
    assert "Sample: 800 observations." in result.render("markdown")
    several = effect(frame, "y,b", covariates="a", treatment="t")
    assert "Sample: 800 to 1,200 observations (by outcome)." in several.render("markdown")


@pytest.mark.parametrize("options", [{}, {"covariates": "a"}, {"treatment": "t"}], ids=str)
def test_an_outcome_that_varies_only_beyond_the_bandwidth_is_refused(options):
    frame = FRAME.with_columns(y=pl.col("c") * (X.abs() > 0.6))
    window = {"bandwidth": 0.5, "bias_bandwidth": 1}
    with pytest.raises(NotEstimableError, match=r"'y' is constant near .* another --outcome"):
        effect(frame, **window, **options)
    assert [item.name for item in run(frame, "y,a", **window).skipped] == ["y"]


def test_compliance_that_is_perfect_only_within_the_bandwidth_is_no_fault():
    frame = FRAME.with_columns(t=pl.when(X.abs() < 0.6).then(1.0 * (X >= 0)).otherwise("t"))
    (row,) = effect(frame, treatment="t", bandwidth=0.5, bias_bandwidth=1).effects
    assert row.first_stage.conventional == pytest.approx(1)


def test_advice_and_help_fit_the_command(cli):
    (warning,) = effect(FRAME.with_columns(y=1.0 * (ROW % 150 == 0)), bandwidth=1).warnings
    assert warning.message.endswith("Try a wider --bandwidth.")
    with pytest.raises(NotEstimableError) as refusal:
        effect(FRAME, ties="grid")
    assert "density" not in str(refusal.value)
    shown = cli("effect", "--help").out
    assert "pairwise|listwise|error" in shown
    assert "|test" not in shown


def test_degrees_of_freedom_are_named_only_where_they_are_few():
    many, few = (effect(FRAME.with_columns(g=ROW % count), cluster="g") for count in (1500, 12))
    assert many.effects[0].df > 100
    assert "degrees of freedom" not in words(many)
    assert f"as few as {few.effects[0].df:.1f} degrees" in words(few)
