"""Local randomization."""

import itertools

import numpy as np
import polars as pl
import pytest
from helpers import codes, column, design, drawn, grid, hushed, panel, run, with_gaps, words
from rdlocrand import rdrandinf
from scipy import stats

from rdtest_cli import InputError, NotEstimableError, progress

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())
FRAME = design(2000)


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


def sampling_error(p, draws=9999):
    return 4 * np.sqrt(p * (1 - p) / draws) + 1 / draws


def test_a_tiny_window_against_the_full_enumeration():
    frame = FRAME.sort(X.abs())[:12].with_columns(pl.col("a") + 1.2 * (X >= 0))
    z, right = frame.select("a", "b", "c").to_numpy(), frame["x"].to_numpy() >= 0

    def t(side):
        with hushed():
            return np.abs(stats.ttest_ind(z[side], z[~side], equal_var=False).statistic)

    splits = itertools.combinations(range(12), right.sum())
    null, observed = np.array([t(np.isin(range(12), split)) for split in splits]) + 1e-9, t(right)
    result = run(frame, "a,b,c", window=1, no_density=True, compare=True)
    order = np.argsort(-observed)
    steps = [np.mean(null[:, order[j:]].max(axis=1) >= observed[order[j]]) for j in range(3)]
    pairs = [
        (result.tests["swald"].p_value, np.mean((null**2).sum(axis=1) >= observed @ observed)),
        (result.tests["max"].p_value, steps[0]),
        *zip(column(result, "p_value"), (null >= observed).mean(axis=0), strict=True),
        *zip(column(result, "p_adjusted")[order], np.maximum.accumulate(steps), strict=True),
    ]
    for ours, exact in pairs:
        assert ours == pytest.approx(exact, abs=sampling_error(exact))


def test_single_differences_against_rdlocrand_and_welch():
    frame = with_gaps(FRAME, b=7)
    for row in run(frame, window="0.1:0.12").components[1:]:
        own = frame.drop_nulls(row.name)
        with hushed():
            peer = rdrandinf(
                own[row.name].to_numpy(),
                own["x"].to_numpy(),
                wl=-0.1,
                wr=0.12,
                reps=999,
                quietly=True,
            )
        assert row.estimate == pytest.approx(np.ravel(peer["obs.stat"])[0])
        assert row.p_value == pytest.approx(
            np.ravel(peer["p.value"])[0], abs=0.01 + sampling_error(row.p_value, 999)
        )
        right, left = (own.filter(X.is_between(*ends))[row.name] for ends in ((0, 0.12), (-0.1, 0)))
        welch = stats.ttest_ind(right, left, equal_var=False)
        assert (row.t, row.df, row.ci_low) == pytest.approx(
            (welch.statistic, welch.df, welch.confidence_interval().low)
        )


@pytest.mark.parametrize(("donut", "chance"), [(0, 2 / 3), (0.05, 3 / 4)])
def test_like_rdlocrand_the_density_is_exact_binomial(donut, chance):
    result = run(FRAME, None, window="0.1:0.2", donut=donut, like_rdrobust=True)
    (row,) = result.components
    exact = stats.binomtest(row.n_right, row.n_left + row.n_right, chance).pvalue
    assert row.p_value == pytest.approx(exact)
    assert result.p_value == pytest.approx(exact, abs=sampling_error(exact))


@pytest.mark.parametrize(
    ("unit", "options", "points"),
    [
        (1, {"window": 2}, 3),
        (1, {"window": 2, "at_cutoff": "left"}, 2),
        (1, {"window": 3, "donut": 1}, 3),
        (0.1, {"window": 0.3}, 4),
    ],
)
def test_on_a_grid_each_side_is_due_the_rows_of_its_points(unit, options, points):
    x = np.arange(-20, 21)
    cells = pl.DataFrame({"x": x * unit, "n": np.round(1e5 * np.exp(x / 10))})
    (row,) = run(cells, None, frequency="n", **options).components
    first = 20 + (options.get("at_cutoff") == "left" or "donut" in options)
    assert row.n_right == cells["n"][first : first + points].sum()
    assert row.ratio == pytest.approx(1, abs=1e-4)


def test_it_serves_a_five_point_score_but_is_not_recommended_there():
    frame = grid().filter(X.is_between(-2, 2))
    with pytest.raises(NotEstimableError, match="tell a jump from a trend") as refusal:
        run(frame)
    assert "--window" not in str(refusal.value)
    result = run(frame, "c", window=1, strict=True)
    assert result.components["c"].n_left == len(frame.filter(X == -1))
    assert run(frame.filter(X.is_between(-1, 0)), "c", window=1).score.kind == "grid"
    assert drawn(result.panels()[2]).lines


def test_scales_and_placebos_move_the_window():
    result = run(FRAME, window=0.1, bandwidth_scale="1,5", placebo_cutoffs=0.6)
    assert [test.p_value for test in result.bandwidth_scales] == [
        result.p_value,
        run(FRAME, window=0.5).p_value,
    ]
    assert (
        result.placebo_cutoffs[0].p_value
        == run(FRAME.filter(X >= 0), cutoff=0.6, window=0.1).p_value
    )


def test_a_trend_in_the_window_gets_a_warning():
    assert not run(FRAME, "a,c", window=0.05).warnings
    (warning,) = run(FRAME, "a,c", window=1).other_warnings
    assert (warning.code, warning.names) == ("window_trend", ("a",))


def test_units_change_sides_together():
    copies = pl.concat([FRAME] * 3)
    once, thrice = run(FRAME, window=0.1), run(copies, window=0.1)
    assert column(thrice, "t")[1:] == pytest.approx(column(once, "t")[1:])
    # More rows measure the density's slope in a narrower stretch.
    assert thrice.components[0].t == pytest.approx(once.components[0].t, abs=0.2)
    # Where the window itself sets that stretch, copies leave the jump as it is.
    wide = [run(frame, None, window=0.7).components[0].estimate for frame in (FRAME, copies)]
    assert wide[1] == pytest.approx(wide[0])
    assert thrice.p_value == pytest.approx(once.p_value, abs=2 * sampling_error(once.p_value))
    assert "P-values and standard errors allow for rows that" in words(run(panel(), window=0.2))
    by_copy = run(copies.with_columns(copy=ROW // 2000), window=0.1, by="copy")
    assert by_copy.p_value == pytest.approx(once.p_value, abs=2 * sampling_error(once.p_value))


def test_weights_and_counts():
    cells = grid(1000).with_columns(n=1 + ROW % 3)
    counted, weighted = run(cells, window=1, frequency="n"), run(cells, window=1, weights="n")
    expanded = run(cells[np.repeat(np.arange(1000), cells["n"])], window=1)
    assert column(counted, "t") == pytest.approx(column(expanded, "t"))
    assert counted.p_value == pytest.approx(
        expanded.p_value, abs=2 * sampling_error(counted.p_value)
    )
    assert column(weighted, "estimate")[1:] == pytest.approx(column(counted, "estimate")[1:])


def test_with_fixed_effects_sides_are_compared_within_their_levels():
    north = pl.Series(np.random.default_rng(1).random(2000) < np.where(FRAME["x"] >= 0, 0.75, 0.25))
    frame = FRAME.with_columns(region=pl.format("r{}", north), z=pl.col("c") + 5 * north.cast(int))
    assert run(frame, "z", window=0.3).reject
    (row,) = run(frame, "z", window=0.3, controls="region", no_density=True).components
    inside = frame.filter(X.abs() <= 0.3)
    basis = np.column_stack([inside["x"] >= 0, inside["region"] == "rtrue", np.ones(len(inside))])
    assert row.estimate == pytest.approx(np.linalg.lstsq(basis, inside["z"].to_numpy())[0][0])
    assert row.p_value == pytest.approx(2 * stats.norm.sf(abs(row.t)), abs=0.05)


def test_degenerate_covariates():
    result = run(FRAME.with_columns(z=X.abs() > 1), "a,z", window=0.1)
    assert codes(result.warnings) == ["skipped_covariate"]
    with pytest.raises(NotEstimableError, match="no noise"):
        run(FRAME.with_columns(t=X >= 0), "t", window=0.1)
    with pytest.raises(NotEstimableError, match="Widen it"):
        run(FRAME, window=1e-6)


def test_a_long_run_shows_progress():
    stages = []
    with progress.listening(lambda stage, *_: stages.append(stage)):
        run(FRAME, window=0.5)
    assert stages.count("Permuting") > 5


@pytest.mark.parametrize(
    "options",
    [
        {"bandwidth": 1},
        {"kernel": "uniform"},
        {"small_sample": True},
        {"stat": "wald"},
        {"stat": "romano-wolf"},
        {"donut": 1},
        {"window": None, "permutations": 99},
    ],
)
def test_what_has_no_meaning_is_refused(options):
    with pytest.raises(InputError, match="--window"):
        run(FRAME, **{"window": 0.2} | options)
