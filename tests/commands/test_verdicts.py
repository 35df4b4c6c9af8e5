"""Each wording of a verdict, on a result that calls for it."""

import math
import re
from dataclasses import replace

import polars as pl
import pytest
from helpers import MANIPULATED, SAMPLE, design, grid, run, with_t, words

import rdtest_cli

COLUMNS = {"running": "score", "covariates": "age,inc"}


def verdict(result):
    document = result.document(paper=False)
    return f"{document.verdict} {document.explanation}"


@pytest.mark.parametrize(
    ("options", "tested"),
    [
        ({"covariates": "a,b"}, "the density or the 2 covariates."),
        ({"covariates": "a"}, "the density or the covariate."),
        ({"covariates": None}, "the density."),
        ({"covariates": "a,b", "no_density": True}, "the 2 covariates."),
    ],
)
def test_not_rejected(options, tested):
    result = run(design(), **options)
    text = verdict(result)
    assert text.startswith(
        f"Continuity is not rejected at the 5% level (sWald, p = {result.p_value:.3f})."
    )
    assert f"no significant jump in {tested}" in text
    assert text.endswith("Not rejecting is not proof that the design is valid.")


def test_rejected_with_the_components_at_fault_most_significant_first():
    result = run(with_t(design(), a=4, b=0, c=6), "a,b,c", bandwidth=1)
    assert verdict(result).startswith("Continuity is rejected at the 5% level (sWald, p = ")
    assert "points to a jump in c and a." in verdict(result)
    assert "Next, look at the data with --plot" in verdict(result)


def test_rejected_by_small_jumps_that_add_up():
    result = run(with_t(design(), a=2.1, b=2.2, c=2), "a,b,c", bandwidth=1)
    assert result.reject
    assert (
        "No single component stands out after adjustment; the largest t is that of b."
        in verdict(result)
    )


def test_not_rejected_though_one_adjusted_p_value_is_small():
    result = run(with_t(design(), a=0, b=0, c=2.6), "a,b,c", bandwidth=1, no_density=True)
    assert not result.reject
    assert "Yet c would be rejected by the adjusted p-values." in verdict(result)


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        (
            {},
            "At the 5% level, the data rule out a jump above 0.33 standard deviations",
        ),
        (
            {"epsilon": 0.5},
            "Equivalence is shown at the 5% level (p = 0.040). Every tested jump is smaller",
        ),
        (
            {"epsilon": 0.315},
            "as large as the margin in the density and age. That is not proof of a jump.",
        ),
    ],
)
def test_equivalence(options, wanted):
    result = rdtest_cli.equivalence(SAMPLE, **COLUMNS, scale="sd", **options)
    assert wanted in verdict(result)
    assert verdict(result).startswith("Equivalence is not shown") == (not result.passed)


def test_equivalence_by_the_invalid_rule_claims_nothing():
    result = rdtest_cli.equivalence(
        MANIPULATED, running="score", covariates="inc", scale="sd", epsilon=0.1, rule="either"
    )
    assert result.equivalent
    assert "not evidence of balance" in verdict(result)
    assert "Every tested jump" not in verdict(result)


def test_equivalence_names_what_it_could_not_test():
    frame = design().with_columns(z=1)
    result = rdtest_cli.equivalence(frame, running="x", covariates="a,z")
    assert "This says nothing of z, which could not be tested." in verdict(result)


@pytest.mark.parametrize(
    ("given_a_pass", "wanted"),
    [
        (1.0, "shrink the bias: from 2.000 to 1.000"),
        (-3.0, "enlarge the bias: from 2.000 to -3.000"),
        (2.001, "leave the size of the bias about the same"),
        (None, "Max test would almost never pass"),
    ],
)
def test_pretest(given_a_pass, wanted):
    result = rdtest_cli.pretest(SAMPLE, **COLUMNS, outcome="earnings")
    text = verdict(replace(result, unconditional_bias=2.0, conditional_bias=given_a_pass))
    assert wanted in text
    assert text.startswith("If the imbalance above were real")
    assert "uses sWald by default" in words(result)


def test_a_pass_says_how_large_a_jump_is_still_allowed():
    bounds = rdtest_cli.equivalence(SAMPLE, **COLUMNS).components
    age, density = (math.ceil(100 * bounds[key].bound_sd) for key in ("age", 0))
    sizes = f"{age / 100:.2f} standard deviations in age and of {density}% in the density"
    assert sizes in verdict(rdtest_cli.test(SAMPLE, **COLUMNS))


def test_equivalence_without_a_margin_leads_with_a_bound_that_is_free_of_units():
    result = rdtest_cli.equivalence(SAMPLE, **COLUMNS)
    assert (result.binding, result.binding_sd) == ("inc", "density")
    assert result.bound_sd == rdtest_cli.equivalence(SAMPLE, **COLUMNS, scale="sd").bound
    assert verdict(result).startswith(
        "At the 5% level, the data rule out a jump above 0.33 standard deviations in any "
        "covariate (set by age), and above 49% in the density."
    )
    covariates_alone = verdict(rdtest_cli.equivalence(SAMPLE, **COLUMNS, no_density=True))
    assert "standard deviations in any covariate (set by age)." in covariates_alone
    assert "density" not in covariates_alone


def test_bounds_say_that_missing_outcomes_count_as_sorting():
    rows, sentence = design(2000), "missing outcomes counts as sorting"
    gappy = rows.with_columns(pl.when(pl.int_range(pl.len()) % 9 > 0).then("a").alias("a"))
    assert sentence in verdict(rdtest_cli.bounds(gappy, running="x", outcome="a"))
    assert sentence not in verdict(rdtest_cli.bounds(gappy, running="x", outcome="b"))


def test_advice_fits_the_call():
    frame = design(4000).filter((pl.col("x") > 0) | (pl.int_range(4000) % 5 == 0))
    assert "Leave out any covariate" in words(run(frame))
    assert "covariate" not in words(run(frame, None)).partition("is rejected")[2]
    for scale, advice in ("raw", "Give --scale sd and --epsilon"), ("sd", "Give --epsilon"):
        assert advice in words(rdtest_cli.equivalence(frame, running="x", scale=scale))


def test_a_window_names_the_intervals_that_disagree_with_their_p_values():
    said = []
    for seed in range(15):
        result = run(design(300, seed), "a,b,c", window=0.06)
        at_odds = [
            f"{row.name} (p = {row.p_value:.3f})"
            for row in result.components
            if (row.p_value < 0.05) != (row.ci_low > 0 or row.ci_high < 0)
        ]
        found = re.search(r"For (.*), the standard error and the p-value disagree", words(result))
        assert (found[1].split(" and ") if found else []) == at_odds
        said += at_odds
    assert said


@pytest.mark.parametrize(
    ("frame", "covariates", "why"),
    [
        (design(6000).with_columns(z=pl.int_range(6000) % 150 == 0), "z", "For z, where one of"),
        (grid(), None, "For the density, the interval is found for the log of the limits' ratio"),
    ],
)
def test_a_bound_that_does_not_follow_from_its_row_is_explained(frame, covariates, why):
    assert why in words(rdtest_cli.equivalence(frame, running="x", covariates=covariates))


def test_a_bound_that_follows_from_its_row_needs_no_explanation():
    result = rdtest_cli.equivalence(design(), running="x", covariates="a")
    for row in result.components:
        assert row.bound == pytest.approx(abs(row.estimate) + 1.959964 * row.std_error)
    assert not result.document(paper=True).caveats
