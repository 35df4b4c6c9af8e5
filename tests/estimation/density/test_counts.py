"""The count test on scores with blemishes, and on continuous ones."""

import numpy as np
import polars as pl
import pytest
from helpers import codes, column, design, drawn, panel, run, words
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from made_up import SCALES, density, dropped, holds_its_size, marks

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError

X, ROW = pl.col("x"), pl.int_range(pl.len())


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
    # Heaps are found by a test, and so one row can decide them. The next test keeps that rare.
    assume(after.score.period == before.score.period)
    # A row next to the cutoff moves t by up to about 0.15, and its error by a few per cent.
    assert column(after, "t") == pytest.approx(column(before, "t"), abs=0.2, rel=0.05)


def test_one_more_row_seldom_decides_whether_there_are_heaps():
    random = np.random.default_rng(0)
    pairs = ((x := marks(seed), np.append(x, random.integers(-40, 40))) for seed in range(60))
    assert sum(density(x).score.period != density(more).score.period for x, more in pairs) <= 1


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


def test_counts_on_a_continuous_score_are_those_of_its_bins():
    x = design(20_000)["x"].to_numpy()
    binned = density(np.floor(x * 20) + 0.5, density_bandwidth=16).components[0]
    result = density(x, density_test="counts", density_bandwidth=0.8)
    assert (result.components[0].t, result.components[0].n_left) == (
        pytest.approx(binned.t),
        binned.n_left,
    )
    assert result.score.kind == "continuous"
    assert "counts at equal distances" in words(result)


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
    assert "counts at equal distances" in words(effect)
    rates = rdtest_cli.simulate(n=500, dim=0, reps=40, jobs=1, density_test="counts").cells[0].rates
    assert rates["swald"] <= 0.05 + 3 * (0.05 * 0.95 / 40) ** 0.5


@pytest.mark.parametrize("other", [{"window": 1}, {"like_rdrobust": True}, {"no_density": True}])
def test_counts_are_refused_where_they_have_no_meaning(other):
    with pytest.raises(InputError, match="--density-test"):
        run(design(), density_test="counts", **other)
