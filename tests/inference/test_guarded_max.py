"""The small-sample correction that Max gets by default, where many covariates need it."""

import numpy as np
import pytest
from helpers import codes, column, run, words

import rdtest_cli


def wide(seed=0, rows=300, covariates=25):
    random = np.random.default_rng(seed)
    return {name: random.normal(size=rows) for name in ["x", *(f"z{k}" for k in range(covariates))]}


@pytest.mark.parametrize("draws", [None, 999])
def test_max_bonferroni_and_adjusted_p_values_are_corrected_and_nothing_else(draws):
    default, asked, paper = (
        run(wide(), "z*", compare=True, draws=draws, **more)
        for more in ({}, {"small_sample": True}, {"like_rdrobust": True})
    )
    for name in "max", "bonferroni":
        assert default.tests[name] == asked.tests[name] != paper.tests[name]
    for name in "swald", "wald", "naive", "fisher":
        assert default.tests[name] == paper.tests[name]
    assert (column(default, "p_adjusted") == column(asked, "p_adjusted")).all()
    for key in "p_value", "ci_low", "df":
        assert (column(default, key) == column(paper, key)).all()
    assert "many_covariates" in set(codes(paper.warnings)) - set(codes(default.warnings))
    assert "adjusted p-values use Student's t" in words(default)
    assert "adjusted p-values use Student's t" in default.render("markdown")


def test_equivalence_shows_the_same_adjusted_p_values():
    bounded = rdtest_cli.equivalence(wide(), running="x", covariates="z*")
    assert (column(bounded, "p_adjusted") == column(run(wide(), "z*"), "p_adjusted")).all()


@pytest.mark.parametrize(("rows", "covariates"), [(300, 4), (30_000, 6)])
def test_few_covariates_or_many_rows_keep_the_paper_s_test(rows, covariates):
    data = wide(0, rows, covariates)
    default = run(data, "z*", stat="max")
    assert default.tests == run(data, "z*", stat="max", like_rdrobust=True).tests
    assert "Student" not in words(default)


def test_a_simulation_follows_test_on_a_file_and_the_paper_without_one():
    def rates(*data, **options):
        result = rdtest_cli.simulate(*data, stat="max", reps=40, jobs=1, **options)
        return result.to_frame()["rate"].to_list()

    of_file = {"running": "x", "covariates": "z*"}
    assert rates(wide(), **of_file) == rates(wide(), **of_file, small_sample=True)
    assert rates(n=200, dim=25) > rates(n=200, dim=25, small_sample=True)
