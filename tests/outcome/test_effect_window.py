"""`effect --window`: the difference in means, and in a fuzzy design the ratio."""

import numpy as np
import polars as pl
import pytest
from helpers import effect, fuzzy, hushed, run, words
from scipy import stats

from rdtest_cli import InputError, NotEstimableError

X, Y, ROW = pl.col("x"), pl.col("y"), pl.int_range(pl.len())
FRAME = fuzzy(first_stage=0.3).with_columns(Y - 0.3 * (X >= 0), g=ROW % 60, w=0.5 + ROW % 3)
INSIDE = FRAME.filter(X.abs() <= 0.2)
LEFT, RIGHT = INSIDE.filter(X < 0), INSIDE.filter(X >= 0)


def test_it_is_welchs_difference_and_its_interval():
    result = effect(FRAME, window=0.2)
    (row,) = result.effects
    welch = stats.ttest_ind(RIGHT["y"], LEFT["y"], equal_var=False)
    assert row.estimate == row.conventional == pytest.approx(RIGHT["y"].mean() - LEFT["y"].mean())
    assert (row.ci_low, row.ci_high) == pytest.approx(welch.confidence_interval())
    assert row.conventional_p_value == pytest.approx(welch.pvalue)
    assert row.control_mean == pytest.approx(LEFT["y"].mean())
    assert "permutation p" in words(result)
    assert "reject" not in words(result)
    assert "--bias-bandwidth" not in result.command_line()


@pytest.mark.parametrize("treatment", [None, "t"])
def test_it_has_rdlocrands_numbers(treatment):
    from rdlocrand import rdrandinf

    (row,) = effect(FRAME, window=0.2, treatment=treatment, like_rdrobust=True).effects
    y, x, t = (FRAME[name].to_numpy() for name in "yxt")
    with hushed():
        theirs = rdrandinf(y, x, wl=-0.2, wr=0.2, reps=2000, quietly=True)
        of_stage = rdrandinf(t, x, wl=-0.2, wr=0.2, reps=1, quietly=True)
    divisor = np.ravel(of_stage["obs.stat"])[0] if treatment else 1
    assert row.estimate == pytest.approx(np.ravel(theirs["obs.stat"])[0] / divisor)
    # Four standard errors of the two sets of draws.
    assert row.p_value == pytest.approx(
        np.ravel(theirs["p.value"])[0], abs=4 * 0.5 * (1 / 2000 + 1 / 9999) ** 0.5
    )


@pytest.mark.parametrize("options", [{}, {"cluster": "g"}, {"weights": "w"}, {"controls": "c"}])
def test_its_estimate_and_p_value_are_those_of_test(options):
    (row,) = effect(FRAME, window=0.2, **options).effects
    (tested,) = run(FRAME, "y", window=0.2, no_density=True, **options).components
    assert (row.estimate, row.p_value) == pytest.approx((tested.estimate, tested.p_value))


def test_a_ratio_has_the_delta_methods_error():
    (row,) = effect(FRAME, window=0.2, treatment="t", treated="left").effects
    first_stage = RIGHT["t"].mean() - LEFT["t"].mean()
    assert row.estimate == pytest.approx((RIGHT["y"].mean() - LEFT["y"].mean()) / first_stage)
    variance = sum(
        (side["y"] - row.estimate * side["t"]).var() / len(side) for side in (LEFT, RIGHT)
    )
    assert row.std_error == pytest.approx(variance**0.5 / first_stage)
    assert row.first_stage.estimate == pytest.approx(-first_stage)


def test_with_covariates_it_is_the_regressions_whatever_the_effects_size():
    right = (INSIDE["x"] >= 0).to_numpy()
    basis = np.column_stack([right, np.ones(len(right)), INSIDE.select("a", "b")])
    coefficients = np.linalg.lstsq(basis, INSIDE["y"].to_numpy())[0]
    residuals = INSIDE["y"].to_numpy() - basis @ coefficients
    welch = sum(residuals[side].var(ddof=1) / side.sum() for side in (right, ~right))
    dilution = 1 / np.linalg.inv(basis.T @ basis)[0, 0] / (len(right) * right.var())
    wanted = welch / dilution * (len(right) - 2) / (len(right) - 4)
    for added in 0, 100:
        (row,) = effect(
            FRAME.with_columns(Y + added * (X >= 0)), window=0.2, covariates="a,b"
        ).effects
        assert (row.estimate, row.std_error**2) == pytest.approx((coefficients[0] + added, wanted))


def test_repeats_scale_the_window():
    result = effect(FRAME, window=0.2, bandwidth_scale=2, donuts=0.05, placebo_cutoffs=1)
    assert result.bandwidth_scales[0].effects == effect(FRAME, window=0.4).effects
    assert not any(repeat.error for repeat in result.repeats)
    assert "Window × 2" in result.render("markdown")


@pytest.mark.parametrize(
    ("changes", "options", "error", "message"),
    [
        ({}, {"deriv": 1}, InputError, "--deriv has no use with --window"),
        ({}, {"kernel": "uniform"}, InputError, "--kernel has no use"),
        ({}, {"bias_bandwidth": "mse"}, InputError, "--bias-bandwidth has no use"),
        ({}, {"donuts": 0.5}, InputError, "leaves nothing of --window"),
        ({"t": X >= 0}, {"treatment": "t"}, NotEstimableError, "drop it if the design is sharp"),
        ({"y": X.abs() > 0.3}, {}, NotEstimableError, "constant in the window.* --outcome"),
    ],
)
def test_what_a_window_cannot_do_is_refused(changes, options, error, message):
    with pytest.raises(error, match=message):
        effect(FRAME.with_columns(**changes), window=0.2, **options)
