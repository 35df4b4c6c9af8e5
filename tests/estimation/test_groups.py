"""Subgroups: each as under --where, and one test over all."""

import numpy as np
import polars as pl
import pytest
from helpers import codes, column, design, grid, names, run, with_gaps, words

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError

X, ROW = pl.col("x"), pl.int_range(pl.len())
FRAME = design(2400).with_columns(
    r=ROW % 3, g=ROW // 7 % 80, w=1 + ROW % 5, year=pl.format("y{}", ROW // 3 % 4)
)


@pytest.mark.parametrize(
    "options",
    [{}, {"cluster": "g", "weights": "w"}, {"controls": "year", "donut": 0.03}, {"stat": "max"}],
)
def test_each_group_is_as_under_where(options):
    frame = with_gaps(FRAME, b=7, r=50)
    result = run(frame, by="r", **options)
    assert names(result)[:4] == ["density | r=0", "a | r=0", "b | r=0", "density | r=1"]
    for k, group in enumerate(result.groups):
        alone, own = run(frame, where=f"r = {k}", **options), slice(3 * k, 3 * k + 3)
        assert column(result, "t")[own] == pytest.approx(column(alone, "t"))
        assert set(column(result, "group")[own]) == {group.name} == {f"r={k}"}
        assert (group.rows, group.p_value) == (alone.input.rows_used, pytest.approx(alone.p_value))
    assert min(group.p_adjusted for group in result.groups) == pytest.approx(
        min(1, 3 * min(g.p_value for g in result.groups))
    )
    if not options:
        assert result.tests["swald"].statistic == pytest.approx(
            sum(g.statistic for g in result.groups)
        )
        assert not np.array(result.correlation)[:3, 3:].any()


def test_opposite_jumps_cancel_when_pooled():
    frame = FRAME.with_columns(pl.col("a") + (X >= 0) * (pl.col("r") - 1) * 2)
    assert not run(frame, "a").reject
    result = run(frame, "a", by="r")
    assert result.reject
    assert "it is rejected in r=0 and r=2" in words(result)


def test_one_manipulated_cutoff_among_several():
    frame = FRAME.filter((pl.col("r") != 1) | ~X.is_between(-0.4, 0) | (ROW % 8 == 0))
    frame = frame.with_columns(own=10 * pl.col("r"), x=X + 10 * pl.col("r"))
    result = run(frame, None, cutoff_column="own", by="own")
    assert [group.p_adjusted < 0.05 for group in result.groups] == [False, True, False]


@pytest.mark.parametrize("options", [{"cluster": "unit"}, {}, {"controls": "c", "cluster": "unit"}])
def test_groups_that_share_their_units_are_correlated(options):
    units = design(800).with_columns(unit=ROW)
    frame = pl.concat([units.with_columns(year=pl.lit(year)) for year in (1, 2)])
    result = run(frame, "a", by="year", **options)
    assert np.diagonal(result.correlation, 2) == pytest.approx([1, 1], abs=1e-3)
    assert result.p_value == pytest.approx(result.groups[0].p_value, abs=1e-3)


def test_rough_counts_that_all_groups_share_are_correlated():
    frame = (
        grid(40_000, sd=20)
        .filter((X * 7.7).sin() * 0.4 + 0.6 > (ROW % 97) / 97)
        .with_columns(r=ROW % 2)
    )
    assert run(frame, None, by="r").correlation[0][1] > 0.5


def test_a_group_that_cannot_be_estimated_is_named():
    frame = FRAME.with_columns(r=pl.when(ROW < 4).then(9).otherwise("r"))
    result = run(frame, by="r", bandwidth_scale=1, placebo_cutoffs=0.8)
    assert codes(result.warnings) == ["skipped_group"]
    assert (result.groups["r=9"].p_value, bool(result.groups["r=9"].error)) == (None, True)
    assert "r=9 4 - - - not estimable" in words(result)
    assert result.bandwidth_scales[0].p_value == pytest.approx(result.p_value)
    assert result.placebo_cutoffs[0].p_value == pytest.approx(
        run(frame.filter(X >= 0), cutoff=0.8, by="r").p_value
    )
    assert "The group 'r=9' could not be tested." in words(result)
    assert "in any group" not in words(result)
    for margin in {}, {"epsilon": 9}:
        options = {"running": "x", "covariates": "a", "by": "r", "scale": "sd", **margin}
        assert codes(rdtest_cli.equivalence(frame, **options).doubts) == ["skipped_group"]
    with pytest.raises(NotEstimableError, match="No group can be estimated"):
        run(FRAME.with_columns(t=X >= 0), by="t")
    with pytest.raises(InputError, match="2,400 groups"):
        run(FRAME.with_columns(id=ROW), by="id")


def test_the_other_commands_and_every_format(tmp_path):
    options = {"running": "x", "covariates": "a,b", "by": "r", "label": {"r": "Region", "a": "Age"}}
    tested = rdtest_cli.test(FRAME, **options)
    bounds = rdtest_cli.equivalence(FRAME, **options, scale="sd", epsilon="2,a=3")
    assert list(column(bounds, "epsilon")) == [2, 3, 2] * 3
    assert bounds.p_value == max(group.p_value for group in bounds.groups)
    windows = rdtest_cli.bandwidth(FRAME, **options)
    assert list(column(windows, "n_left")) == list(column(tested, "n_left"))
    for result in tested, bounds, windows:
        assert result.to_frame().filter(kind="group")["rows"].to_list() == [800] * 3
        assert ("Region 0" if result is tested else "### Region: 0") in result.render("md")
        result.save(tmp_path / "t.docx")
    for result in tested, bounds:
        assert [panel.title for panel in result.panels()[:3]] == [
            "Region: 0",
            "Region: 1",
            "Region: 2",
        ]
    tested.save(tmp_path / "f.svg")


def test_a_donut_that_empties_every_group_is_reported_in_its_row():
    near, far = run(FRAME, by="r", donuts=[0.1, 100]).donuts
    assert (near.error, "No group can be estimated" in far.error) == (None, True)
