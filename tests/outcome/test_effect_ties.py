"""Where scores are tied, the estimate is still rdrobust's, and the report says what differs."""

import numpy as np
import polars as pl
import pytest
from helpers import effect, fuzzy, grid, panel, peer_jump, run, words

import rdtest_cli

X, ROW = pl.col("x"), pl.int_range(pl.len())
WINDOW = "conventional", "estimate", "bandwidth_left", "bias_bandwidth_left", "n_left", "n_right"
PANEL = panel().with_columns(y="a", t=1.0 * (pl.col("c") + (X >= 0) > 0), g=ROW % 30)
GRID = grid(sd=20).with_columns(y="a", t=1.0 * (pl.col("c") + (X >= 0) > 0), g=X)


@pytest.mark.parametrize("frame", [PANEL, GRID], ids=["panel", "grid"])
@pytest.mark.parametrize("more", [None, "covariates", "treatment", "cluster"])
def test_the_estimate_and_the_peers_are_rdrobusts(frame, more):
    column, theirs = {"covariates": ("b", "covs"), "treatment": ("t", "fuzzy")}.get(
        more, ("g", more)
    )
    result = effect(frame, **({more: column} if more else {}))
    call = {theirs: frame[column].to_numpy()} if more else {}
    wanted = peer_jump(frame["y"], frame["x"], rho=None, **call)
    for key in WINDOW:
        assert getattr(result.effects[0], key) == pytest.approx(wanted[key], rel=1e-6), key
    (shown,) = result.peers or result.effects
    assert shown.std_error == pytest.approx(wanted["std_error"], rel=1e-6)


@pytest.mark.parametrize("command", ["pretest", "bounds"])
def test_pretest_and_bounds_have_it_with_the_selected_bias_bandwidth(command):
    more = {"covariates": "b"} if command == "pretest" else {}
    found = getattr(rdtest_cli, command)(
        PANEL, running="x", outcome="y", bias_bandwidth="mse", **more
    ).outcome
    (wanted,) = effect(PANEL).effects
    assert (found.conventional, found.std_error) == pytest.approx(
        (wanted.conventional, wanted.std_error)
    )
    (tested,) = run(PANEL, "y", bias_bandwidth="mse", no_density=True).components
    assert tested.bandwidth_left != pytest.approx(wanted.bandwidth_left)


def test_a_window_with_too_few_units_is_not_taken():
    random = np.random.default_rng(0)
    x, level = random.normal(size=(2, 300)).repeat(8, axis=1)
    frame = pl.DataFrame({"x": x, "y": level + 0.001 * random.normal(size=len(x))})
    result = effect(frame)
    (tested,) = run(frame, "y", bias_bandwidth="mse", no_density=True).components
    assert result.effects[0].bandwidth_left == pytest.approx(tested.bandwidth_left)
    assert result.peers[0].bandwidth_left != pytest.approx(tested.bandwidth_left)
    assert "because its window holds too few distinct scores" in words(result)


@pytest.mark.parametrize(
    ("frame", "options", "reason"),
    [
        (PANEL, {}, "observations that share a score as independent"),
        (GRID.with_columns(pl.col("y") + 0.4 * (X**2).sin()), {}, "their means vary more"),
        (fuzzy().with_columns(g=ROW % 40), {"cluster": "g"}, "or 4.0.0 for R"),
    ],
    ids=["units", "noise", "clusters"],
)
def test_a_papers_table_has_rdrobusts_row_and_the_reason(frame, options, reason):
    result = effect(frame, **options)
    text = result.render("markdown")
    assert "rdrobust's CI" in text
    assert reason in text
    (peer,) = result.to_frame().filter(kind="peer")["std_error"]
    assert peer == effect(frame, like_rdrobust=True, **options).effects[0].std_error


def heaped(higher):
    random = np.random.default_rng(0)
    x, rounds = random.normal(0, 15, 3000), random.random(3000) < 0.15
    x = np.where(rounds, 5 * np.round(x / 5), x)
    return pl.DataFrame({"x": x, "y": 2 * (x >= 0) + higher * rounds + random.normal(size=3000)})


def test_heaps_that_differ_get_a_row_of_their_own():
    assert effect(heaped(0)).without_heaps is None
    result = effect(heaped(1))
    without = result.without_heaps
    assert without.effects == effect(heaped(1), where=without.where).effects
    assert without.effects == effect(heaped(0), where=without.where).effects
    text = result.render("markdown")
    assert "Without heaps" in text
    assert f"the {without.rows_dropped} observations at multiples of 5" in text
