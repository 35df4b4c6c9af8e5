"""Where the peers' assumptions fail, and where they hold: what is measured, and what is said."""

import shlex

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_numbers, codes, column, design, grid, names, panel, run, words

import rdtest_cli
from rdtest_cli import NotEstimableError
from rdtest_cli.estimation.density.counts import CountFit

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())


def drifting(seed=0, n=4000):
    """Time stamps, with noise in `a` that nearby rows share."""
    random, frame = np.random.default_rng(seed), design(n, seed)
    walk = np.convolve(random.normal(size=600), 0.8 ** np.arange(30))
    return frame.with_columns(A + 0.8 * walk[(40 * frame["x"].to_numpy() + 300).astype(int)])


def heaped(seed=0, n=4000):
    return design(n, seed).with_columns(
        pl.when(ROW % 5 == 0).then((4 * X).round() / 4).otherwise(X).alias("x")
    )


def rejections(draw, count=40, **options):
    return sum(run(draw(seed), **options).reject for seed in range(count))


def is_on_counts(result):
    return isinstance(result.analysis.estimates.density, CountFit)


def test_independent_rows_keep_the_peers_numbers():
    for seed in range(20):
        result = run(frame := design(1500, seed), "a,b,c", compare=True)
        assert_same_numbers(result, run(frame, "a,b,c", like_rdrobust=True))
        assert column(result, "inflation").tolist() == [1] * 4
        assert result.peers is None


def test_drift_off_a_grid_holds_the_size_that_the_peers_lose():
    assert rejections(drifting) <= 5
    assert rejections(drifting, like_rdrobust=True) >= 15


def test_inflation_is_the_ratio_to_the_peers_error_and_is_said():
    result, peers = run(drifting(), compare=True), run(drifting(), like_rdrobust=True)
    ratios = column(result, "std_error") / column(peers, "std_error")
    assert column(result, "inflation") == pytest.approx(ratios)
    assert f"grew most for a ({ratios[1]:.1f} times)" in words(result)
    assert result.to_dict()["peers"]["p_value"] == peers.p_value
    assert "Beside the peers" in words(result)


@pytest.mark.parametrize(
    "options",
    [
        {"controls": "c"},
        {"by": "c"},
        {"donut": 0.05},
        {"weights": "w"},
        {"frequency": "w"},
        {"cluster": "school"},
        {"window": 0.3},
        {"ranks": True},
        {"deriv": 1},
        {"bandwidth": 0.8},
    ],
    ids=lambda options: next(iter(options)),
)
def test_drift_is_allowed_for_under_every_option(options):
    frame = drifting().with_columns(w=1 + (ROW % 50 == 0), school=ROW % 40)
    result = run(frame, "a", no_density=True, **options)
    assert result.variance.shared
    assert column(result, "inflation").max() > 1.2


def test_heaps_are_not_copies_of_one_unit():
    result = run(heaped().with_columns(A + 0.8 * (X >= 0)))
    assert (result.score.kind, result.variance.units, result.reject) == ("continuous", None, True)
    assert is_on_counts(result)
    assert rejections(heaped) <= 5


def test_the_note_on_heaps_gives_a_condition_that_drops_them():
    result = run(frame := heaped())
    (note,) = [notice.message for notice in result.notes if notice.code == "heaps"]
    without = run(frame, where=shlex.split(note.partition("--where ")[2])[0].rstrip("."))
    dropped = len(frame) - without.input.rows_used
    heaped_rows = int(note.partition(" rows in heaps")[0].split()[-1])
    assert 0.99 * heaped_rows <= dropped <= heaped_rows  # a row at the cutoff may stand alone
    assert "heaps" not in codes(without.notes)


def test_shares_of_small_counts_are_heaps_and_no_grid():
    random = np.random.default_rng(0)
    voters = random.integers(10, 60, 8000)
    frame = design(8000).with_columns(x=random.binomial(voters, random.beta(3, 3, 8000)) / voters)
    result = run(frame, cutoff=0.5)
    assert (result.score.kind, is_on_counts(result)) == ("continuous", True)
    assert abs(result.components["density"].t) < 2.5


def test_ties_from_rounding_twice_cost_the_density_little():
    frame = design(20_000)
    rounded = run(frame.with_columns(((X * 1800).round() / 1800 / 3).round(4) * 3))
    exact = run(frame).components["density"].std_error
    assert rounded.components["density"].std_error < 1.2 * exact
    copies = run(frame[np.arange(20_000) // 4]).components["density"].std_error
    assert copies > 1.6 * exact


def test_a_far_row_does_not_stretch_the_densitys_window():
    frame = design(8000).with_columns(x=pl.when(ROW == 0).then(1e7).otherwise(X.exp() - 1.5))
    result = run(frame, "c")
    assert is_on_counts(result)
    assert result.components["density"].bandwidth_right < 2
    assert not is_on_counts(run(frame, "c", like_rdrobust=True))


def test_scaled_bandwidths_keep_the_densitys_estimator():
    frame = design(20_000).with_columns(X + 0.1 * (4 * X).sin())
    result = run(frame, None, density_bandwidth=0.3, bandwidth_scale=6)
    wide = run(frame, None, density_bandwidth=1.8, like_rdrobust=True)
    assert is_on_counts(run(frame, None, density_bandwidth=1.8))
    assert result.bandwidth_scales[0].statistic == pytest.approx(wide.tests["swald"].statistic)


@pytest.mark.parametrize("balanced", [False, True])
def test_clusters_add_to_the_units_that_the_score_shows(balanced):
    frame = design(600)[np.arange(3600) // 6] if balanced else panel()
    frame = frame.with_columns(year=ROW.over("x"))
    by_year, alone = run(frame, cluster="year"), run(frame)
    assert (by_year.variance.units, by_year.variance.score_units) == ("year", 600)
    assert (column(by_year, "std_error") >= column(alone, "std_error") * (1 - 1e-9)).all()


def test_the_density_in_few_clusters_has_degrees_of_freedom():
    frame = design(6000).with_columns(g=ROW % 6)
    frame = frame.filter((X >= 0) | (pl.col("g") > 1) | (ROW % 5 == 0))
    assert run(frame, "c", cluster="g").components["density"].df < 10


def test_stretches_of_the_score_as_clusters_leave_the_density_its_power():
    frame = design(8000).filter((X >= 0) | (ROW % 2 == 0)).with_columns(week=(X * 8).floor())
    assert run(frame, "c", cluster="week").components["density"].t > 3


def test_a_difference_between_groups_that_bunch_alike_is_no_jump():
    def bunched(seed, groups=(0, 1)):
        moves = X.is_between(-0.1, 0) & (ROW % 10 < 7) & pl.col("g").is_in(groups)
        frame = design(12_000, seed).with_columns(g=(ROW % 7 == 0).cast(int))
        return frame.with_columns(pl.when(moves).then(-X).otherwise(X).alias("x"))

    options = {"covariates": "c", "by": "g", "difference": 0}
    assert rejections(bunched, 20, **options) <= 3
    assert run(bunched(0, [1]), **options).reject


def test_a_window_with_two_fixed_effects_finds_a_jump():
    frame = design(3000).with_columns(
        A + (X >= 0), f=pl.format("f{}", ROW % 53), g=pl.format("g{}", ROW % 59)
    )
    assert run(frame, "a", window=0.3, controls="f,g", no_density=True).p_value < 0.01


def test_a_window_that_cannot_reject_is_no_pass():
    frame = design(3000).with_columns(A + 3 * (X >= 0), g=ROW % 5)
    with pytest.raises(NotEstimableError, match="cannot reject at"):
        run(frame, "a", window=0.3, cluster="g", no_density=True)
    assert run(frame, "a", window=0.3, cluster="g", no_density=True, alpha=0.1).reject


def test_a_rare_covariate_has_its_variance_at_the_margin():
    frame = design(6000).with_columns(z=ROW % 150 == 0)
    options = {"running": "x", "covariates": "z", "no_density": True}
    ours, plain = (rdtest_cli.equivalence(frame, **options, ties=t) for t in ("auto", "ignore"))
    assert ours.bound > 1.2 * plain.bound
    for factor, passes in (1.01, True), (0.99, False):
        verdict = rdtest_cli.equivalence(frame, **options, epsilon=factor * ours.bound)
        assert verdict.equivalent == passes


def test_a_density_ratio_must_hold_between_the_nearest_cells():
    frame = grid(40_000, sd=20)
    options = {"running": "x", "density_ratio": 1.5}
    assert rdtest_cli.equivalence(frame, **options).equivalent
    thinned = frame.filter((X != -1) | (ROW % 2 == 0))
    assert not rdtest_cli.equivalence(thinned, **options).equivalent


def test_simulating_a_file_with_a_real_step_gives_the_size():
    frame = design(6000).filter((X >= 0) | (ROW % 3 == 0))
    assert names(run(frame, "c")) == ["density", "c"]
    result = rdtest_cli.simulate(frame, running="x", covariates="c", reps=100, jobs=1)
    assert result.cells[0].rates["swald"] <= 0.12
