"""The joint tests, through the Python functions."""

import re

import numpy as np
import polars as pl
import pytest
from helpers import codes, column, design, names, run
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


@pytest.mark.parametrize("options", [{}, {"cluster": "g"}, {"density_test": "counts"}])
def test_detectable_jumps_are_found_four_times_in_five(options):
    frame = design(3000).with_columns(g=pl.int_range(3000) % 15)
    result = run(frame, **options, columns="detectable")
    for row, jump in zip(result.components, result.analysis.estimates.jumps, strict=True):
        df = row.df or 1e9
        shift = jump.t_against(0, row.std_error) - jump.t_against(row.detectable, row.std_error)
        assert stats.nct.sf(stats.t.isf(0.025, df), df, shift) == pytest.approx(0.8, abs=0.005)
    assert result.components["density"].jump_in_sd is None
    row = result.components["a"]
    assert row.jump_in_sd == pytest.approx(row.estimate / frame["a"].std())
    assert result.to_frame().filter(name="a")["detectable"].item() == row.detectable
    assert f"{row.detectable:.3f}" in result.render("latex")
    assert re.search(rf"\na .* {row.jump_in_sd:.2f} .*/\d+\n", repr(result))


def test_each_group_has_its_magnitudes_in_a_paper():
    result = run(design(3000), by="c")
    row = result.components["b | c=1"]
    assert f"({row.detectable:.3f})" in result.render("markdown").partition("Jumps in standard")[2]


@pytest.mark.parametrize("options", [{}, {"by": "c"}, {"draws": 999}, {"window": 0.2}])
def test_fisher_combines_the_swalds_of_the_density_and_of_the_covariates(options):
    frame = design(3000)
    alone = run(frame, None, **options).p_value, run(frame, no_density=True, **options).p_value
    result, wanted = run(frame, stat="fisher", **options), stats.combine_pvalues(alone)
    slack = 0.02 if "window" in options else 1e-9  # the permutations differ between the calls
    assert result.p_value == pytest.approx(wanted.pvalue, abs=slack)
    assert result.tests["fisher"].critical_value == pytest.approx(stats.chi2.isf(0.05, 4))


@pytest.mark.parametrize("options", [{"covariates": None}, {"no_density": True}])
def test_fisher_with_one_kind_of_component_is_swald(options):
    tests = run(design(), compare=True, **options).tests
    assert tests["fisher"] == tests["swald"]
