"""Covariates and scores that leave little or nothing to estimate."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_numbers, codes, column, design, run

import rdtest_cli
from rdtest_cli import NotEstimableError

ROW, X = pl.int_range(pl.len()), pl.col("x")
FRAME = design()


@pytest.mark.parametrize("bandwidth", [None, 0.8])
@pytest.mark.parametrize("z", [pl.lit(0.1), (X.abs() > 2) * pl.col("a"), 3 * X + 1])
def test_a_covariate_without_noise_or_jump_is_skipped(z, bandwidth):
    result = run(FRAME.with_columns(z=z), "a,z,b", bandwidth=bandwidth)
    assert [item.name for item in result.skipped] == ["z"]
    assert codes(result.warnings) == ["skipped_covariate"]
    assert "Not tested: z" in repr(result)
    assert_same_numbers(result, run(FRAME, bandwidth=bandwidth))


@pytest.mark.parametrize("options", [{}, {"bandwidth": 0.8}, {"cluster": "g"}])
@pytest.mark.parametrize("z", [X >= 0, 1e9 + (X >= 0) * 0.1, X + (X >= 0)])
def test_a_jump_without_noise_is_refused(z, options):
    with pytest.raises(NotEstimableError, match=r"'z' jumps .* no noise"):
        run(FRAME.with_columns(z=z, g=ROW % 50), "a,z", **options)


def test_a_covariate_that_varies_on_one_side_only():
    frame = FRAME.with_columns(z=(X >= 0) * pl.col("c"))
    assert run(frame, "z").reject
    with pytest.raises(NotEstimableError, match="does not vary just left"):
        run(frame, "z", bwselect="msetwo")


@pytest.mark.parametrize("kept", [0, 3])
@pytest.mark.parametrize("options", [{}, {"window": 0.5}, {"placebo_cutoffs": -0.5}])
def test_a_covariate_that_is_thin_on_one_side_is_skipped_but_never_vouched_for(kept, options):
    frame = FRAME.with_columns(pl.when((X > 0) | (X.rank() <= kept)).then("a"))
    result = run(frame, **options)
    assert [item.name for item in result.skipped] == ["a"]
    assert any("'a'" in notice.message for notice in result.warnings)
    assert result.p_value == run(frame, "b", **options).p_value
    assert all(test.error is None for test in result.placebo_cutoffs)
    with pytest.raises(NotEstimableError, match="No bound holds for 'a'"):
        rdtest_cli.equivalence(frame, running="x", covariates="a,b")


def test_nothing_left_is_never_a_pass():
    with pytest.raises(NotEstimableError, match="Nothing is left to test"):
        run(FRAME.with_columns(z=1), "z", no_density=True)


def test_a_huge_offset():
    shifted = run(FRAME.with_columns(pl.col("a") * 1e3 + 1e13))
    assert column(shifted, "t") == pytest.approx(column(run(FRAME), "t"), abs=1e-4)


def test_collinear_covariates_work_in_every_test():
    frame = FRAME.with_columns(months=12 * pl.col("a"), r=pl.format("level{}", ROW % 3))
    once, twice = run(frame, compare=True), run(frame, "a,b,months", compare=True)
    for name in "wald", "max":
        assert twice.tests[name].p_value == pytest.approx(once.tests[name].p_value, abs=0.003)
    full, reduced = (
        run(frame.to_dummies("r"), levels, bandwidth=1, compare=True)
        for levels in ("r_*", "r_level[12]")
    )
    assert full.tests["wald"].p_value == pytest.approx(reduced.tests["wald"].p_value)
    assert all(0 < test.p_value <= 1 for test in full.tests.values())


def test_too_few_distinct_scores_gives_both_counts():
    with pytest.raises(NotEstimableError, match=r"distinct scores .* found 2 .* need 3"):
        run(FRAME.with_columns(X.round().clip(-2, 2)))
    with pytest.raises(NotEstimableError, match=r"distinct scores for 'a': found 2 .* needs 3"):
        run(design(2000, decimals=1), bandwidth=0.25)


def test_one_cluster_on_a_side():
    with pytest.raises(NotEstimableError, match="Too few clusters"):
        run(FRAME.with_columns(g=X >= 0), cluster="g")
    with pytest.raises(NotEstimableError, match="Too few clusters"):
        run(FRAME.with_columns(g=1), None, cluster="g")


def test_a_far_outlier_in_the_score_still_gives_numbers():
    frame = FRAME.clone()
    frame[0, "x"] = 999_999.0
    result = run(frame, "a", no_density=True)
    assert np.isfinite(column(result, "t")).all()


def test_scores_bunched_far_from_the_cutoff_are_refused():
    with pytest.raises(NotEstimableError, match="bunched"):
        run(FRAME.with_columns(X + X.sign() * 1e5), bandwidth=2e5, no_density=True)
