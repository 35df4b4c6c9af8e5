"""People who move a short way across the cutoff."""

import re

import numpy as np
import polars as pl
import pytest
from helpers import codes, drawn, run, words
from made_up import density, holds_its_size

import rdtest_cli
from rdtest_cli.estimation.density import closer_look


def races(seed=0, rows=13_000, within=0.02, share=0.6, step=None):
    """Of those who lost by less than `within`, a share is made to win by as much."""
    random = np.random.default_rng(seed)
    x = random.normal(0.1, 1, rows)
    x = np.where((x < 0) & (x > -within) & (random.random(rows) < share), -x, x)
    return x if step is None else np.floor(x / step)


def reason(result):
    return result.components[0].reason


@pytest.mark.parametrize("step", [None, 0.005], ids=["continuous", "grid"])
def test_precise_sorting_is_found(step):
    results = [density(races(seed, step=step)) for seed in range(10)]
    assert all(result.p_value < 0.001 for result in results)
    assert {result.components[0].estimator for result in results} == {"counts"}
    assert sum(reason(result) == "closer_look" for result in results) > 5


def test_rddensity_misses_it_and_keeps_its_numbers_when_asked():
    results = [density(races(seed), like_rdrobust=True) for seed in range(10)]
    assert {reason(result) for result in results} == {"default"}
    assert np.median([result.p_value for result in results]) > 0.01


def test_valid_samples_keep_rddensitys_estimate():
    results = [density(races(seed, 2000, share=0)) for seed in range(200)]
    # Each of three windows takes over once in 1,000 samples, so four times in 200 is beyond chance.
    assert sum(reason(result) == "closer_look" for result in results) < 4
    assert holds_its_size(results)


@pytest.mark.parametrize("options", [{"density_bandwidth": 0.8}, {"deriv": 1}, {"window": 0.5}])
def test_it_leaves_given_windows_and_kinks_alone(options):
    assert reason(density(races(), **options)) != "closer_look"


def test_the_estimate_is_the_count_test_in_the_window_with_the_smallest_p_value():
    x = races(within=0.05)
    (row,) = density(x).components
    usual = density(races(share=0), density_test="counts").components[0].bandwidth_left
    assert usual / row.bandwidth_left == pytest.approx(4, rel=0.01)
    narrower, same, wider = (
        density(x, density_test="counts", density_bandwidth=k * row.bandwidth_left).components[0]
        for k in (1 / 4, 1, 4)
    )
    assert (row.ratio, row.n_left) == (pytest.approx(same.ratio), same.n_left)
    assert row.p_value < min(narrower.p_value, wider.p_value)


def test_a_narrow_window_is_at_least_as_rough_as_the_wider_ones():
    random = np.random.default_rng(0)
    busy = np.exp(0.3 * random.normal(size=160)).repeat(50)
    busy[3850:4150] = 1  # the stretch beside the cutoff is smooth by itself
    busy[4000:4004] = 40
    cells = {"x": np.arange(-4000, 4000), "n": random.poisson(20 * busy)}
    (row,) = run(cells, None, frequency="n").components
    (alone,) = run(cells, None, frequency="n", density_bandwidth=row.bandwidth_left).components
    wider = run(cells, None, frequency="n", density_bandwidth=4 * row.bandwidth_left)
    assert (row.reason, row.ratio) == ("closer_look", pytest.approx(alone.ratio, rel=0.01))
    assert row.inflation >= 0.99 * wider.components[0].inflation > 1.5 * alone.inflation


def test_the_screen_passes_every_window_that_takes_over(monkeypatch):
    samples = [races(seed, 3000, share=0.6, step=seed % 2 * 0.005 or None) for seed in range(40)]
    screened = [density(x).p_value for x in samples]
    monkeypatch.setattr(closer_look, "SCREEN", -1)
    assert [density(x).p_value for x in samples] == screened
    assert 5 < sum(p < 0.001 for p in screened) < 35


def test_windows_start_at_the_edge_of_a_donut():
    assert reason(density(races(), donut=0.005)) == "closer_look"
    assert reason(density(races(), donut=0.02)) == "default"


def test_every_group_is_looked_at():
    x = np.append(races(1, share=0), races(2))
    result = run({"x": x, "g": np.arange(len(x)) // 13_000}, None, by="g")
    assert [row.reason for row in result.components] == ["default", "closer_look"]
    assert "test in g=1 compares counts at equal distances" in words(result)
    assert "test in g=0 fits local polynomials" in words(result)
    assert "of the cutoff in g=1" in words(result)


def test_groups_share_the_level():
    def among(groups, x):
        others = [races(seed, 500, share=0) for seed in range(groups - 1)]
        codes = np.repeat(np.arange(groups), [len(x), *map(len, others)])
        return run({"x": np.concatenate([x, *others]), "g": codes}, None, by="g")

    samples = (races(seed, 3000) for seed in range(100))
    borderline = next(x for x in samples if 2e-4 < density(x).p_value < 1e-3)
    assert reason(density(borderline)) == "closer_look"
    assert reason(among(10, borderline)) == "default"


@pytest.mark.parametrize(
    "options", [{"cluster": "g"}, {"weights": "w"}, {"frequency": "w"}, {"density_test": "counts"}]
)
def test_it_works_with_the_other_options(options):
    rows = np.arange(13_000)
    frame = pl.DataFrame({"x": races(), "g": rows // 3, "w": 1 + (rows % 50 == 0)})
    result = run(frame, None, **options, bandwidth_scale=1)
    assert (result.reject, reason(result)) == (True, "closer_look")
    assert result.bandwidth_scales[0].reject


def test_every_command_takes_the_same_estimate():
    x = races()
    frame = {"x": x, "y": np.random.default_rng(1).normal(size=len(x))}
    (row,) = density(x).components
    assert rdtest_cli.bandwidth(frame, running="x").components[0].n_left == row.n_left
    assert rdtest_cli.equivalence(frame, running="x").components[0].estimate == row.estimate
    share = rdtest_cli.bounds(frame, running="x", outcome="y").share
    assert share == pytest.approx(1 - 1 / row.ratio)


def test_the_verdict_gives_counts_that_the_data_bear_out():
    x = races()
    said = re.search(
        r"Within (\S+) of the cutoff, (\d+) rows lie to the left and (\d+) to the right",
        words(density(x)),
    )
    near = x[np.abs(x) <= float(said[1])]
    assert (int(said[2]), int(said[3])) == ((near < 0).sum(), (near >= 0).sum())
    assert int(said[3]) > 2.5 * int(said[2])

    marks = races(step=0.005)
    said = re.search(r"nearest (\d) scores on each side, (\d+) rows lie", words(density(marks)))
    assert int(said[2]) == ((marks < 0) & (marks >= -int(said[1]))).sum()


def test_the_figure_has_several_bins_within_the_hole():
    result = density(races())
    bars = [bar for bar in drawn(result.panels()[-1]).patches if bar.get_zorder() == 1]
    assert max(bar.get_width() for bar in bars) < 0.02
    assert codes(result.notes) == ["ties"]
