"""`effect` against rdrobust's default call."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_agrees, effect, fuzzy, hushed, peer_jump, with_gaps

X, ROW = pl.col("x"), pl.int_range(pl.len())
FRAME = fuzzy().with_columns(w=0.5 + ROW % 3, g=ROW % 90)
FRAME = FRAME.with_columns(
    one_sided=pl.col("t") * (X >= 0), dose=3 * pl.col("t") + pl.col("b") + 10 * (X >= 0)
)
AS_COLUMNS = {
    "treatment": "fuzzy",
    "covariates": "covs",
    "cluster": "cluster",
    "weights": "weights",
}
RENAMED = {"order": "p", "bandwidth": "h", "bias_bandwidth": "b"}


def theirs(frame, outcome="y", **options):
    call = {}
    for key, value in options.items():
        if key in AS_COLUMNS:
            call[AS_COLUMNS[key]] = frame[value].to_numpy()
        elif key != "like_rdrobust":
            call[RENAMED.get(key, key)] = value
    return peer_jump(frame[outcome], frame["x"], rho=None, in_full=True, **call)


@pytest.mark.parametrize("design", [{}, {"treatment": "t"}], ids=["sharp", "fuzzy"])
@pytest.mark.parametrize("adjusted", [{}, {"covariates": ["a", "c"]}], ids=["plain", "adjusted"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": "w"},
        {"cluster": "g", "like_rdrobust": True},
        {"cluster": "g", "weights": "w", "bwselect": "cerrd", "like_rdrobust": True},
        {"bwselect": "msetwo", "kernel": "uniform"},
        {"order": 2, "kernel": "epanechnikov"},
        {"order": 0},
        {"order": 4, "like_rdrobust": True},
        {"deriv": 1, "like_rdrobust": True},
        {"deriv": 1, "order": 1, "cluster": "g", "weights": "w", "like_rdrobust": True},
        {"bandwidth": 0.8},
        {"bandwidth": 0.8, "bias_bandwidth": 1.3},
    ],
    ids=lambda options: ",".join(options) or "default",
)
def test_it_gives_rdrobusts_headline(design, adjusted, options):
    (row,) = effect(FRAME, **design, **adjusted, **options).effects
    assert_agrees(row, theirs(FRAME, **design, **adjusted, **options))


@pytest.mark.parametrize("treatment", ["one_sided", "dose"])
def test_one_sided_compliance_and_a_dose(treatment):
    (row,) = effect(FRAME, treatment=treatment).effects
    assert_agrees(row, theirs(FRAME, treatment=treatment))


def test_mass_points_and_missing_values():
    frame = with_gaps(FRAME.with_columns(X.round(1)), y=7, t=11, a=13)
    options = {"treatment": "t", "covariates": ["a"], "like_rdrobust": True}
    assert_agrees(effect(frame, **options).effects[0], theirs(frame.drop_nulls(), **options))


def test_both_stages_are_sharp_jumps_at_the_effects_bandwidths():
    (row,) = effect(FRAME, treatment="t", covariates="a").effects
    window = {"bandwidth": row.bandwidth_left, "bias_bandwidth": row.bias_bandwidth_left}
    for stage in row.first_stage, row.reduced_form:
        assert_agrees(stage, theirs(FRAME, stage.name, covariates=["a"], **window))
    assert row.first_stage.f == pytest.approx(
        (row.first_stage.estimate / row.first_stage.std_error) ** 2
    )


def test_each_repeat_is_rdrobusts_call_in_that_setting():
    result = effect(FRAME, treatment="t", bandwidth_scale=2, donuts=0.1, placebo_cutoffs=-0.7)
    (main,), (scaled,), (donut,), (placebo,) = (one.effects for one in (result, *result.repeats))
    window = {"bandwidth": 2 * main.bandwidth_left, "bias_bandwidth": 2 * main.bias_bandwidth_left}
    assert_agrees(scaled, theirs(FRAME, treatment="t", **window))
    assert_agrees(donut, theirs(FRAME.filter(X.abs() >= 0.1), treatment="t"))
    assert_agrees(placebo, theirs(FRAME.filter(X < 0).with_columns(X + 0.7)))
    assert (placebo.first_stage, placebo.anderson_rubin) == (None, None)


def test_each_of_several_outcomes_has_its_own_rows_and_bandwidths():
    frame = with_gaps(FRAME, b=5)
    for row in effect(frame, "y,b", treatment="t").effects:
        assert_agrees(row, theirs(frame.drop_nulls(row.name), row.name, treatment="t"))


def test_perfect_compliance_is_the_sharp_design():
    frame = FRAME.with_columns(t=X >= 0, half=0.5 * (X < 0))
    (sharp,), (row,) = effect(frame).effects, effect(frame, treatment="t").effects
    assert (row.estimate, row.std_error) == pytest.approx((sharp.estimate, sharp.std_error))
    assert (row.first_stage.std_error, row.first_stage.f) == (0, None)
    assert np.ravel(row.anderson_rubin) == pytest.approx([sharp.ci_low, sharp.ci_high])
    assert effect(frame, treatment="half").effects[0].estimate == pytest.approx(-2 * sharp.estimate)


@pytest.mark.parametrize(("treated", "side"), [("right", 0), ("left", 1)])
@pytest.mark.parametrize("options", [{}, {"covariates": "a"}, {"controls": "c", "treatment": "t"}])
def test_the_control_mean_is_the_unadjusted_limit_on_the_other_side(treated, side, options):
    from rdrobust import rdrobust

    frame = with_gaps(FRAME, y=7)
    (row,) = effect(frame, treated=treated, weights="w", **options).effects
    y, x, w = (frame.drop_nulls()[name].to_numpy() for name in "yxw")
    with hushed():
        fit = rdrobust(y, x, weights=w, h=row.bandwidth_left)
    assert row.control_mean == pytest.approx(np.ravel((fit.beta_p_l, fit.beta_p_r)[side])[0])
