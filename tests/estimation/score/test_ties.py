"""Scores that repeat: their kinds, and how every command follows them."""

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_agrees,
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
from made_up import BELL, POINTS, counts

import rdtest_cli
from rdtest_cli import NotEstimableError

X, ROW = pl.col("x"), pl.int_range(pl.len())
GRID = grid()
seeds = st.integers(0, 10**6)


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
        == ("--like-rdrobust gives" in words(result))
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
