"""Scores that repeat: their kinds, the count test, shared noise and panels."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_agrees,
    assert_same_numbers,
    codes,
    column,
    design,
    drawn,
    grid,
    names,
    panel,
    peer_jump,
    run,
    words,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import rdtest_cli
from rdtest_cli import NotEstimableError

X, ROW = pl.col("x"), pl.int_range(pl.len())
GRID = grid()
seeds = st.integers(0, 10**6)


def counts(chances, rows, seed=0):
    """Cells at the scores from −60 upwards."""
    drawn = np.random.default_rng(seed).multinomial(rows, chances / chances.sum())
    return pl.DataFrame({"x": np.arange(len(chances)) - 60, "n": drawn})


POINTS = np.arange(-60, 60)
BELL = stats.norm.pdf(POINTS, -8, 20)


def density(cells, **options):
    return run(cells, None, frequency="n", **options)


@pytest.mark.parametrize(
    ("frame", "kind", "step"),
    [
        (design(), "continuous", None),
        (design().with_columns(X.clip(-0.5)), "continuous", None),
        (GRID, "grid", 1),
        (GRID.with_columns(X * 0.07 + (ROW % 2) * 1e-12 * X.sign()), "grid", 0.07),
        (GRID.with_columns(X + 0.3 * (2.4 * X).sin()), "grid", pytest.approx(1, abs=0.1)),
        (GRID.with_columns(X + 2 * (X // 5)), "grid", pytest.approx(1.3, abs=0.1)),
        (grid(1500, sd=900), "grid", 1),
        (panel(), "repeated", None),
        (panel().with_columns(X.round(3)), "repeated", None),
    ],
    ids=["plain", "floor", "whole", "stored", "scaled", "weekdays", "sparse", "panel", "rounded"],
)
def test_kinds(frame, kind, step):
    result = run(frame)
    assert (result.score.kind, result.score.step) == (
        kind,
        pytest.approx(step) if isinstance(step, float) else step,
    )
    assert (
        ("ties" in codes(result.notes))
        == ("--ties ignore gives" in words(result))
        == (kind != "continuous")
    )
    assert kind == "continuous" or "mass_points" not in codes(result.warnings)


def test_a_continuous_score_keeps_its_numbers():
    frame = design(decimals=3)
    auto, ignored = (run(frame, ties=ties, compare=True) for ties in ("auto", "ignore"))
    assert (auto.components, auto.tests) == (ignored.components, ignored.tests)
    assert {row.df for row in auto.components} == {None}


def test_ignored_ties_are_a_warning():
    result = run(GRID, ties="ignore")
    assert (result.score.kind, codes(result.warnings)[0]) == (None, "mass_points")
    assert not run(GRID, strict=True).warnings


def test_a_kind_can_be_forced():
    assert run(GRID, ties="repeated").score.kind == "repeated"
    assert run(panel().with_columns(X.round(3)), ties="grid").score.step == pytest.approx(0.001)
    with pytest.raises(NotEstimableError, match="nothing to count"):
        run(design(), ties="grid")


def test_the_count_test_is_a_weighted_logistic_regression():
    cells = pl.DataFrame({"x": POINTS, "n": (1e4 * BELL * np.where(POINTS < 0, 1, 1.2)).round()})
    (row,) = density(cells, density_bandwidth=10).components
    right, left, a = (
        cells["n"][60:70].to_numpy(),
        cells["n"][50:60].to_numpy()[::-1],
        np.arange(10) + 0.5,
    )
    basis, kernel = (a[:, None] / 10) ** [0, 1, 3], 1 - a / 10
    fit = optimize.root(
        lambda b: basis.T @ (kernel * (right - (left + right) * special.expit(basis @ b))),
        np.zeros(3),
    ).x
    w = (left + right) * special.expit(basis @ fit) * special.expit(-basis @ fit)
    gains = kernel * (basis @ np.linalg.inv(basis.T * kernel * w @ basis)[0])
    error = np.sqrt(gains**2 @ w)
    assert (np.log(row.ratio), row.t, row.df) == (
        pytest.approx(fit[0]),
        pytest.approx(fit[0] / error),
        None,
    )
    assert row.ratio == pytest.approx(1.2, abs=0.01)
    assert row.limit_left == pytest.approx(
        1e4 * stats.norm.pdf(-0.5, -8, 20) / cells["n"].sum(), rel=0.01
    )
    total = row.limit_left + row.limit_right
    assert row.ci_high == pytest.approx(total * np.tanh((fit[0] + 1.959964 * error) / 2))
    assert (row.n_left, row.n_right) == (left.sum(), right.sum())


@given(seeds, st.sampled_from([3, 7, 40, 900]))
def test_the_density_depends_on_the_split_and_not_on_how_it_is_written(seed, sd):
    # Without any row on it, a cutoff of 26 would be taken for a point that the scale lacks.
    frame = grid(1500, seed, sd).with_columns(x=pl.when(ROW < 2).then(25 + ROW).otherwise(X + 26))
    first, *others = (
        run(frame, None, **cutoff)
        for cutoff in ({"cutoff": 25.5}, {"cutoff": 26}, {"cutoff": 25, "at_cutoff": "left"})
    )
    for other in others * (first.score.kind == "grid"):
        assert_same_numbers(other, first, 1e-7)


@given(
    seeds,
    st.sampled_from([7, 300]),
    st.sampled_from([0.01, 1 / 12, 365.25, 1e-9]),
    st.sampled_from([pl.Float64, pl.Float32]),
)
def test_neither_the_unit_nor_the_precision_matters(seed, sd, unit, dtype):
    frame = grid(1500, seed, sd)
    before = run(frame)
    after = run(frame.with_columns(((X + 50) * unit).cast(dtype)), cutoff=50 * unit)
    assert after.score.step == pytest.approx(unit, rel=1e-5)
    assert column(after, "t") == pytest.approx(column(before, "t"), abs=2e-3)


def test_reflection_turns_every_jump_round():
    mirrored = run(GRID.with_columns(-X), at_cutoff="left")
    assert column(mirrored, "t") == pytest.approx(-column(run(GRID), "t"))


@pytest.mark.parametrize(
    "factor",
    [1, np.where(POINTS % 10 == 0, 3, 1), np.where(POINTS % 7 > 4, 0.6, 1)],
    ids=["smooth", "heaps", "weekends"],
)
def test_size_and_power_on_a_grid(factor):
    valid = [density(counts(BELL * factor, 50_000, seed)).reject for seed in range(100)]
    assert np.mean(valid) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 100)
    stepped = BELL * factor * np.where(POINTS < 0, 0.7, 1)
    assert all(density(counts(stepped, 50_000, seed)).reject for seed in range(10))


def test_heaps_are_reported():
    result = density(counts(BELL * np.where(POINTS % 5 == 0, 2, 1), 50_000))
    assert result.score.period == 5
    assert "heaps every 5 steps" in words(result)


@pytest.mark.parametrize("empty", [1, 2, 6, 25])
def test_empty_cells_beside_the_cutoff_are_a_rejection(empty):
    result = density(counts(BELL * ((POINTS >= 0) | (-empty > POINTS)), 20_000))
    assert result.p_value < 1e-6


def test_a_hole_around_the_cutoff_is_not():
    result = density(counts(BELL * (POINTS != 0), 20_000))
    assert abs(result.components[0].t) < 3
    assert result.components[0].ratio == pytest.approx(1, abs=0.2)


def test_clustering_on_the_score_hides_no_step():
    frame = GRID.filter((X >= 0) | (ROW % 3 == 0))
    assert_same_numbers(run(frame, cluster="x"), run(frame))
    assert run(frame, None, cluster="x").reject


def test_unequal_density_bandwidths_become_the_smaller():
    result = run(GRID, None, density_bandwidth="9:6")
    assert (result.components[0].bandwidth_left, codes(result.notes)[-1]) == (6, "paired_bandwidth")


def test_without_shared_noise_a_covariate_is_rdrobusts():
    frames = [grid(seed=seed, sd=20) for seed in range(6)]
    rows = [(run(frame, "a").components[1], peer_jump(frame["a"], frame["x"])) for frame in frames]
    assert {row.df is None for row, _ in rows} == {True, False}
    for row, peer in rows:
        if row.df is not None:
            assert row.std_error > peer["std_error"]
            peer["std_error"] = row.std_error
        assert_agrees(row, peer)


def test_shared_noise_widens_the_errors_and_sets_the_correlation():
    shocks = np.random.default_rng(1).normal(size=1000)
    frame = grid(20_000, sd=40)
    shock = pl.Series(shocks[frame["x"].cast(int).to_numpy() + 500])
    frame = frame.with_columns(a=pl.col("a") + shock, b=pl.col("b") - shock)
    auto, ignored = (run(frame, ties=ties, bandwidth=30) for ties in ("auto", "ignore"))
    row = auto.components[1]
    assert row.std_error > 8 * ignored.components[1].std_error
    assert auto.correlation[1][2] < -0.9 < 0 < ignored.correlation[1][2]
    assert row.p_value == pytest.approx(2 * stats.t.sf(abs(row.t), row.df))
    assert row.ci_high == pytest.approx(row.estimate + stats.t.isf(0.025, row.df) * row.std_error)
    scores = stats.norm.isf(column(auto, "p_value") / 2)
    assert auto.tests["swald"].statistic == pytest.approx(scores @ scores)


def test_a_season_is_tested_and_the_treatment_is_refused():
    result = run(GRID.with_columns(winter=(X + 1) % 12 < 3), "a,winter")
    assert names(result) == ["density", "a", "winter"]
    assert result.components[2].n_right > 500
    by_day = grid(20_000, sd=300).with_columns(winter=X % 365 < 90)
    assert [item.name for item in run(by_day, "a,winter", bandwidth=30).skipped] == ["winter"]
    with pytest.raises(NotEstimableError, match="no noise"):
        run(GRID.with_columns(treated=X >= 0), "a,treated")


@pytest.mark.parametrize("z", [X / 12, X * X, pl.lit(2.0)])
def test_an_exact_function_of_a_grid_is_skipped(z):
    assert [item.name for item in run(GRID.with_columns(z=z), "a,z").skipped] == ["z"]


def test_a_smooth_function_of_a_grid_does_not_jump():
    assert not run(GRID.with_columns(z=(X + 40).log()), "z", no_density=True).reject


def test_a_few_scores_are_enough():
    result = run(GRID.filter(X.is_between(-4, 4)))
    assert column(result, "n_left").tolist() == [len(GRID.filter(X.is_between(-4, -1)))] * 3


def test_a_panel_is_clustered_on_its_score():
    frame = panel()
    row = run(frame, "a").components[1]
    assert_agrees(
        row,
        peer_jump(
            frame["a"], frame["x"], cluster=frame["x"].to_numpy(), vce="cr2", h=row.bandwidth_left
        ),
    )
    peer = peer_jump(frame["a"], frame["x"], cluster=frame["x"].to_numpy())
    assert row.bandwidth_left == pytest.approx(peer["bandwidth_left"])
    assert 10 < row.df < 100


def test_copies_of_a_row_are_no_jump_without_noise():
    frame = design(300)
    assert abs(run(pl.concat([frame] * 4)).components[1].t) < 3


@pytest.mark.parametrize("frame", [GRID, panel()], ids=["grid", "panel"])
def test_every_command_follows_the_ties(frame):
    tested = run(frame, bandwidth_scale=1, placebo_cutoffs=frame["x"].quantile(0.3, "lower"))
    assert tested.bandwidth_scales[0].p_value == pytest.approx(tested.p_value)
    (placebo,) = tested.placebo_cutoffs
    assert placebo.p_value == pytest.approx(run(frame.filter(X < 0), cutoff=placebo.cutoff).p_value)
    options = {"running": "x", "covariates": "a,b"}
    bounds = rdtest_cli.equivalence(frame, **options)
    assert column(bounds, "bound") == pytest.approx(
        np.maximum(column(tested, "ci_high"), -column(tested, "ci_low"))
    )
    for row in bounds.components[:2]:
        margins = {"epsilon": 99, "density_epsilon": 99} | {
            "density_epsilon" if row.kind == "density" else "epsilon": row.bound
            if row.kind == "density"
            else {"a": row.bound, "b": 99}
        }
        assert rdtest_cli.equivalence(frame, **options, **margins).p_value == pytest.approx(0.05)
    effect = rdtest_cli.pretest(frame, running="x", covariates="a", outcome="b").outcome
    assert (effect.std_error, effect.ci_low) == pytest.approx(
        (tested.components[2].std_error, tested.components[2].ci_low)
    )
    assert run(frame, stat="romano-wolf").p_value == pytest.approx(
        run(frame, stat="max").p_value, abs=0.15
    )


@pytest.mark.parametrize("copies", [1, 2])
def test_cells_without_counts_say_nothing_of_the_density(copies):
    frame = design(120 * copies).with_columns(x=ROW % 120 - 60)
    result = run(frame)
    assert (names(result), codes(result.warnings)[0]) == (["a", "b"], "cells")
    assert "--frequency" in result.warnings[0].message
    with pytest.raises(NotEstimableError, match="--frequency"):
        run(frame, None)
    assert names(run(frame, ties="ignore"))[0] == "density"


@pytest.mark.parametrize("at", [0, 0.01, -0.001])
def test_a_lone_pile_gets_a_warning_and_is_not_clustered_away(at):
    frame = design().with_columns(x=pl.when(ROW < 150).then(at).otherwise(X))
    result = run(frame)
    assert (result.score.kind, codes(result.warnings)) == ("continuous", ["pile_at_cutoff"])
    assert "150 rows" in result.warnings[0].message


def test_a_selected_bandwidth_that_is_too_narrow_is_widened():
    results = [run(design(40, seed), no_density=True) for seed in range(60)]
    widened = [result for result in results if "widened" in codes(result.notes)]
    assert widened
    for result in widened:
        assert any(row.df for row in result.components)


def test_a_rare_covariate_does_not_end_the_run():
    frame = GRID.with_columns(rare=(X == 3) & (ROW % 20 == 0))
    result = run(frame, "a,rare")
    assert "widened" in codes(result.notes)
    assert result.components[1].t == pytest.approx(run(frame, "a").components[1].t)


def test_a_covariate_that_varies_only_beyond_its_window_is_skipped():
    frame = grid(sd=20).with_columns(rare=X.abs().is_between(8, 12) & (ROW % 40 == 0))
    for seed in range(20):
        shuffled = frame.with_columns(pl.col("rare").shuffle(seed).over(X.abs().is_between(6, 16)))
        assert column(run(shuffled, "a,rare", bandwidth=5), "std_error").min() > 0


def test_a_window_that_must_reach_a_far_code_is_refused():
    frame = GRID.filter(X.is_between(-4, 2)).with_columns(
        x=pl.when(ROW > 0).then(X).otherwise(1e12)
    )
    with pytest.raises(NotEstimableError):
        run(frame, no_density=True)


def test_the_figure_has_a_bar_for_each_score_and_the_tested_fit():
    result = run(GRID, None)
    axes, (row,) = drawn(result.panels()[1]), result.components
    bars = {
        round(bar.get_center()[0]): bar.get_height()
        for bar in axes.containers[0] + axes.containers[1]
    }
    assert sorted(bars) == list(range(-12, 12))
    assert bars[-3] == pytest.approx((GRID["x"] == -3).mean())
    left, right = axes.lines[:2]
    assert (left.get_ydata()[0], right.get_ydata()[0]) == (row.limit_left, row.limit_right)
    assert right.get_ydata()[1:4] == pytest.approx([bars[score] for score in range(3)], rel=0.15)


@pytest.mark.parametrize("at_cutoff", ["right", "left"])
def test_simulate_keeps_the_grid_and_its_heaps(tmp_path, at_cutoff):
    cells = counts(BELL * np.where(POINTS % 5 == 0, 2, 1) * np.where(POINTS < 0, 0.6, 1), 30_000)
    options = {"running": "x", "frequency": "n", "at_cutoff": at_cutoff, "jobs": 1}
    result = rdtest_cli.simulate(cells, **options, reps=60, write_sample=tmp_path / "s.csv")
    sample = pl.read_csv(tmp_path / "s.csv")
    assert set(sample["x"].round(6)) <= set(POINTS)
    assert run(sample, None, at_cutoff=at_cutoff).score.period == 5
    assert (result.cells[0].n, result.warnings) == (30_000, ())
    assert result.cells[0].rates["swald"] <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 60)


def test_simulate_keeps_a_panels_units(tmp_path):
    frame = panel()
    rdtest_cli.simulate(frame, running="x", covariates="a", write_sample=tmp_path / "s.csv")
    sample = pl.read_csv(tmp_path / "s.csv")
    assert len(sample) == len(frame)
    assert sample["x"].n_unique() == pytest.approx(frame["x"].n_unique(), rel=0.1)
    assert sample.group_by("x").agg(pl.col("a").std())["a"].mean() < 0.4
