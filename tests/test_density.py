"""The density on scores with blemishes, on slopes, and under weights."""

import numpy as np
import polars as pl
import pytest
from helpers import codes, column, design, drawn, grid, names, panel, run, words
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError

X, ROW = pl.col("x"), pl.int_range(pl.len())


def marks(seed=0, sd=15, rows=2000):
    return np.floor(np.random.default_rng(seed).normal(-sd / 2, sd, rows))


def dropped(x, share):
    return x[(x >= 0) | (np.random.default_rng(1).random(len(x)) >= share)]


def density(x, weights=None, **options):
    if weights is None:
        return run({"x": x}, None, **options)
    return run({"x": x, "w": weights}, None, weights="w", **options)


def holds_its_size(results):
    return (
        np.mean([own.reject for own in results]) <= 0.05 + 3 * (0.05 * 0.95 / len(results)) ** 0.5
    )


SCALES = {
    "whole": marks,
    "coarse": lambda seed: marks(seed, 3),
    "sparse": lambda seed: marks(seed, 600),
    "short": lambda seed: np.random.default_rng(seed).integers(-6, 6, 2000) * 1.0,
    "no zero": lambda seed: (x := marks(seed)) + (x >= 0),
    "with a hole": lambda seed: (x := marks(seed))[np.abs(x + 0.5) > 2],
    "uneven": lambda seed: (x := marks(seed, 7)) + 0.3 * np.sin(2.4 * x),
    "weekdays": lambda seed: (x := marks(seed)) + 2 * (x // 5),
    "emptied": lambda seed: (x := marks(seed))[(x >= 0) | (x < -3)],
}


@pytest.mark.parametrize("scale", SCALES)
@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.floats(-3, 3) | st.floats(-40, 40) | st.integers(-9, 9) | st.sampled_from([-99, 9999999]),
)
def test_one_more_row_changes_little(scale, seed, score):
    x = SCALES[scale](seed)
    before, after = density(x), density(np.append(x, score))
    assert after.score.kind == before.score.kind == "grid"
    assert after.score.step == pytest.approx(before.score.step, rel=0.1)
    # A row next to the cutoff moves t by up to about 0.15, and its error by a few per cent.
    assert column(after, "t") == pytest.approx(column(before, "t"), abs=0.2, rel=0.05)


def test_strays_count_on_their_own_side_and_get_a_note():
    x = marks()
    plain, result = density(x), density(np.append(x, [-0.5, -0.05, 0.5]))
    (before,), (after,) = plain.components, result.components
    assert (after.n_left - before.n_left, after.n_right - before.n_right) == (2, 1)
    assert (codes(plain.notes), codes(result.notes)) == (["ties"], ["ties", "off_grid"])
    assert "3 rows" in result.notes[1].message


@pytest.mark.parametrize("halves", [10, 60, 400])
def test_half_marks_neither_make_a_jump_nor_hide_one(halves):
    def scores(seed):
        return np.append(marks(seed, rows=6000), marks(seed + 1000, rows=halves) + 0.5)

    assert holds_its_size([density(scores(seed)) for seed in range(60)])
    assert all(density(dropped(scores(seed), 0.5)).reject for seed in range(10))


def test_fine_and_skewed_scores():
    towns = [np.random.default_rng(seed).lognormal(9.4, 1.2, 10_000).round() for seed in range(30)]
    assert holds_its_size([density(x, cutoff=6000) for x in towns])
    assert density(dropped(towns[0] - 6000, 0.4)).reject


def test_a_thin_scale_without_a_zero():
    assert holds_its_size([density((x := marks(s, rows=300)) + (x >= 0)) for s in range(60)])


@pytest.mark.parametrize("middle", [0, -0.5])
def test_a_hole_on_both_sides_is_passed_over(middle):
    assert holds_its_size([density((x := marks(s))[np.abs(x - middle) > 2]) for s in range(40)])


@pytest.mark.parametrize("padding", [[0], [-1e-5, 0], [3.5, 3.5], [9999]])
def test_padding_does_not_hide_cells(padding):
    with pytest.raises(NotEstimableError, match="--frequency"):
        density(np.append(np.arange(-24, 24) + 0.5, padding))


def falling(seed):
    return np.random.default_rng(seed).exponential(10, 20_000) - 12


@pytest.mark.parametrize(
    ("score", "options"),
    [
        (np.asarray, {"window": 2}),
        (np.floor, {"window": 2}),
        (np.asarray, {"window": (1, 3), "donut": 0.5}),
        (lambda x: np.where(x % 0.01 < 0.003, 5 * np.round(x / 5), np.round(x)), {"window": 1}),
    ],
    ids=["continuous", "grid", "lopsided", "heaps"],
)
def test_a_window_allows_for_the_slope(score, options):
    options = options | {"permutations": 199}
    assert holds_its_size([density(score(falling(seed)), **options) for seed in range(40)])
    result = density(dropped(score(falling(0)), 0.4), **options)
    assert result.reject
    assert result.components[0].ratio == pytest.approx(1 / 0.6, rel=0.15)
    assert "allowing for its slope" in words(result)


def test_a_narrow_window_is_nearly_the_plain_binomial():
    x = design(20_000)["x"]
    ours, plain = (density(x, window=0.01, ties=ties).components[0] for ties in ("auto", "ignore"))
    assert ours.t == pytest.approx(plain.t, abs=0.05)


def test_where_nothing_shows_the_slope_the_density_is_skipped():
    frame = grid().filter(X.is_between(-1, 0))
    result = run(frame, "c", window=1)
    assert (names(result), codes(result.warnings)) == (["c"], ["unknown_slope"])
    with pytest.raises(NotEstimableError, match="--like-rdrobust"):
        run(frame, None, window=1)


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize(
    ("score", "options"),
    [
        (np.asarray, {}),
        (np.floor, {}),
        (np.asarray, {"density_test": "counts"}),
        (np.floor, {"window": 3, "permutations": 199}),
    ],
)
def test_weights_undo_oversampling(score, options, noise):
    def survey(seed, lost=0.0, **more):
        random = np.random.default_rng(seed)
        x = dropped(score(random.normal(0, 15, 12_000)), 1 - (1 - lost) / 2)
        weights = np.where(x < 0, 2, 1) * random.lognormal(0, noise, len(x))
        return density(x, weights, **options, **more)

    results = [survey(seed) for seed in range(30)]
    assert holds_its_size(results)
    limits = [(own.components[0].limit_left, own.components[0].limit_right) for own in results]
    assert np.mean(limits, axis=0) == pytest.approx(stats.norm.pdf(0, 0, 15), rel=0.06)
    assert "weighted_density" in codes(results[0].notes)
    assert "The density is weighted by w" in words(results[0])
    assert survey(0, lost=0.5).reject
    assert "density_test" in options or survey(0, like_rdrobust=True).reject
    bars = [bar.get_height() for bar in drawn(results[0].panels()[1]).patches if bar.get_y() == 0]
    assert np.mean(bars[:3]) == pytest.approx(stats.norm.pdf(0, 0, 15), rel=0.25)


@pytest.mark.parametrize("weights", [pl.lit(3.0), X.exp(), 1 + ROW % 4])
def test_weights_that_do_not_jump_leave_the_density_alone(weights):
    frame = design(3000).with_columns(w=weights)
    result = run(frame, None, weights="w")
    assert (result.components, result.notes) == (run(frame, None).components, ())


def test_counts_on_a_continuous_score_are_those_of_its_bins():
    x = design(20_000)["x"].to_numpy()
    binned = density(np.floor(x * 20) + 0.5, density_bandwidth=16).components[0]
    result = density(x, density_test="counts", density_bandwidth=0.8)
    assert (result.components[0].t, result.components[0].n_left) == (
        pytest.approx(binned.t),
        binned.n_left,
    )
    assert result.score.kind == "continuous"
    assert "counts in equal bins" in words(result)


@pytest.mark.parametrize(
    "options", [{}, {"donut": 0.1}, {"by": "c"}, {"frequency": "n"}, {"cluster": "g"}]
)
@pytest.mark.parametrize("frame", [design(6000), panel(6000)], ids=["plain", "panel"])
def test_counts_work_with_the_other_options(frame, options):
    frame = frame.with_columns(n=1 + ROW % 2, g=X.rank("dense") % 500)
    options = options | {"density_test": "counts", "alpha": 0.01}
    result = run(frame, None, **options, bandwidth_scale=1)
    assert not result.reject
    assert result.bandwidth_scales[0].p_value == pytest.approx(result.p_value)
    assert run(frame.filter((X >= 0) | (X.rank("dense") % 4 == 0)), None, **options).reject
    assert drawn(result.panels()[-2]).patches


def test_every_command_takes_counts():
    frame, options = design(2000), {"running": "x", "density_test": "counts"}
    (row,) = run(frame, None, **options).components
    assert rdtest_cli.equivalence(frame, **options).components[0].ci_low == row.ci_low
    assert rdtest_cli.bandwidth(frame, **options).components[0].n_left == row.n_left
    effect = rdtest_cli.pretest(frame, outcome="a", covariates="b", **options)
    assert "counts in equal bins" in words(effect)
    rates = rdtest_cli.simulate(n=500, dim=0, reps=40, jobs=1, density_test="counts").cells[0].rates
    assert rates["swald"] <= 0.05 + 3 * (0.05 * 0.95 / 40) ** 0.5


@pytest.mark.parametrize("other", [{"window": 1}, {"like_rdrobust": True}, {"no_density": True}])
def test_counts_are_refused_where_they_have_no_meaning(other):
    with pytest.raises(InputError, match="--density-test"):
        run(design(), density_test="counts", **other)
