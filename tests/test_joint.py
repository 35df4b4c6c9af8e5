"""The joint tests, through the Python functions."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import MANIPULATED, assert_same_numbers, codes, column, design, names, run
from scipy import stats

import rdtest_cli


def test_statistics_follow_their_definitions():
    result = run(design(), "a,b,c", compare=True)
    t, tests = column(result, "t"), result.tests
    single = 2 * stats.norm.sf(np.abs(t))
    assert column(result, "p_value") == pytest.approx(single)
    assert tests["swald"].statistic == pytest.approx(t @ t)
    assert tests["wald"].statistic == pytest.approx(t @ np.linalg.solve(result.correlation, t))
    assert tests["wald"].p_value == pytest.approx(stats.chi2.sf(tests["wald"].statistic, 4))
    assert tests["max"].statistic == pytest.approx(max(t**2))
    assert tests["max"].p_value == column(result, "p_adjusted").min()
    assert tests["bonferroni"].p_value == pytest.approx(min(1, 4 * single.min()))
    assert tests["naive"].p_value == pytest.approx(single.min())
    assert tests["naive"].p_value <= tests["max"].p_value <= tests["bonferroni"].p_value


@pytest.mark.parametrize("alpha", [0.01, 0.2, 0.5])
@pytest.mark.parametrize("draws", [None, 999])
def test_p_value_critical_value_and_decision_agree(alpha, draws):
    for test in run(design(seed=3), compare=True, alpha=alpha, draws=draws).tests.values():
        assert test.reject == (test.p_value < alpha) == (test.statistic > test.critical_value)


def test_with_the_density_alone_every_test_is_the_density_test():
    result = run(design(), None, compare=True)
    assert names(result) == ["density"]
    for test in result.tests.values():
        assert test.p_value == pytest.approx(result.components[0].p_value, abs=1e-9)
        assert test.critical_value == pytest.approx(stats.chi2.isf(0.05, 1))


def test_draws_approach_the_exact_values():
    exact, drawn = (run(design(), "a,b,c", compare=True, draws=n) for n in (None, 400_000))
    for name in "swald", "max":
        assert drawn.tests[name].p_value == pytest.approx(exact.tests[name].p_value, abs=0.004)
        wanted = exact.tests[name].critical_value
        assert drawn.tests[name].critical_value == pytest.approx(wanted, rel=0.015)
    assert column(drawn, "p_adjusted") == pytest.approx(column(exact, "p_adjusted"), abs=0.004)


def test_the_seed_decides_the_draws():
    first, again, other = (run(design(), draws=3000, seed=seed).p_value for seed in (1, 1, 2))
    assert first == again != other


def test_adjusted_p_values_name_the_component_at_fault():
    result = run(design(3000).with_columns(b=pl.col("b") + 2 * (pl.col("x") >= 0)), "a,b,c")
    assert result.reject
    assert [row.name for row in result.components if row.p_adjusted < 0.05] == ["b"]
    assert result.components[2].estimate == pytest.approx(2, abs=0.5)
    assert "points to a jump in b" in repr(result)


@pytest.mark.parametrize("stat", ["wald", "naive"])
def test_tests_that_over_reject_warn(stat):
    with pytest.warns(rdtest_cli.RdtestWarning, match="over-rejects"):
        assert codes(run(design(), stat=stat).warnings) == ["over_rejects"]
    assert not run(design(), compare=True).warnings


def test_small_sample_uses_students_t_but_leaves_swald_alone():
    frame = design(300)
    plain, small = (
        run(frame, "a", bandwidth=0.8, compare=True, small_sample=on) for on in (False, True)
    )
    squares = []
    for side in frame.filter(pl.col("x") >= 0), frame.filter(pl.col("x") < 0):
        u = np.abs(side["x"].to_numpy()) / 0.8
        powers = np.vander(u, 3, increasing=True)
        weighted = powers.T * np.maximum(1 - u, 0)
        squares += list(np.linalg.solve(weighted @ powers, weighted)[0] ** 2)
    student = stats.t(np.sum(squares) ** 2 / np.sum(np.square(squares)))
    density, covariate = small.components
    assert covariate.p_value == pytest.approx(2 * student.sf(abs(covariate.t)))
    assert covariate.ci_high - covariate.estimate == pytest.approx(
        student.isf(0.025) * covariate.std_error
    )
    assert density.p_value == pytest.approx(plain.components[0].p_value)
    assert [small.tests[name] for name in ("swald", "wald")] == [
        plain.tests[name] for name in ("swald", "wald")
    ]


def test_bandwidth_shows_the_windows_that_test_uses():
    frame = design(2000, decimals=2)
    windows = rdtest_cli.bandwidth(
        frame, running="x", covariates="a,b", bandwidth={"b": (0.5, 0.7)}, ties="ignore"
    )
    tested = run(frame, bandwidth="b=0.5:0.7", ties="ignore")
    for key in "bandwidth_left", "bandwidth_right", "n_left", "n_right":
        assert list(column(windows, key)) == list(column(tested, key))
    density, selected, given = windows.components
    inside = frame["x"].filter((frame["x"] < 0) & (frame["x"] > -0.5))
    assert (given.n_left, given.distinct_left) == (len(inside), inside.n_unique())
    assert given.pilot_bias_left is None
    assert selected.pilot_curvature_left > 0
    assert density.pilot_bias_left > density.pilot_variance_left > 0


@pytest.mark.parametrize(
    "convert",
    [
        pl.DataFrame.lazy,
        pl.DataFrame.to_pandas,
        pl.DataFrame.to_arrow,
        lambda frame: frame.to_dict(as_series=False),
        lambda frame: {series.name: series.to_numpy() for series in frame},
        lambda frame: frame.to_pandas().astype(object),
        lambda frame: frame.to_pandas().astype(pd.Float64Dtype()),
    ],
)
def test_every_kind_of_frame(convert):
    frame = design().with_columns(pl.when(pl.col("c") > 0).then("a"))
    assert_same_numbers(run(convert(frame)), run(frame))


def test_the_callers_arrays_are_left_alone():
    columns = {series.name: series.to_numpy(writable=True) for series in design()}
    run(columns, cutoff=0.1)
    assert pl.DataFrame(columns).equals(design())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (5, "Give a path"),
        ({"x": [1, 2, 3], "a": [1, 2]}, "differ in length"),
        ({"x": np.ones((3, 2)), "a": [1, 2, 3]}, "one-dimensional"),
        ({"x": [], "a": []}, "no rows"),
    ],
)
def test_unusable_frames(data, words):
    with pytest.raises(rdtest_cli.InputError, match=words):
        run(data, "a")


def test_a_misspelt_keyword():
    with pytest.raises(TypeError, match="Did you mean 'neighbors'"):
        run(design(), neighbours=4)


def test_results_are_frozen_and_portable():
    result = rdtest_cli.test(MANIPULATED, running="score", covariates=["age", "inc"])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.reject = False
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert result.to_frame()["name"].to_list() == ["density", "age", "inc", "swald"]
