"""Noise that drifts along a grid, and what controls and windows make of shared noise."""

import tracemalloc

import numpy as np
import polars as pl
import pytest
from helpers import codes, column, grid, names, run, words
from scipy import signal

import rdtest_cli
from rdtest_cli.estimation.variance import drift

X, ROW = pl.col("x"), pl.int_range(pl.len())


def series(rho, days=730, seed=0, each=1, white=0.0):
    random = np.random.default_rng(seed)
    slow = signal.lfilter([(1 - rho**2) ** 0.5], [1, -rho], random.normal(size=(2, days)))
    a, b = slow.repeat(each, axis=1) + white * random.normal(size=(2, days * each))
    return pl.DataFrame({"x": np.arange(days).repeat(each) - days // 2, "a": a, "b": b})


def true_error(frame, bandwidth, rho, white):
    x = frame["x"].to_numpy()
    powers, kernel = np.vander(x, 3, increasing=True), np.maximum(1 - np.abs(x) / bandwidth, 0)
    basis = np.hstack([powers * (x >= 0)[:, None], powers])
    gains = np.linalg.solve(basis.T * kernel @ basis, basis.T * kernel)[0]
    days, of_row = np.unique(x, return_inverse=True)
    by_day = np.bincount(of_row, gains)
    return np.sqrt(by_day @ rho ** np.abs(days[:, None] - days) @ by_day + white**2 * gains @ gains)


@pytest.mark.parametrize(
    ("rho", "each", "white", "donut"),
    [(0, 1, 0, 0), (0.7, 1, 0, 0), (0.9, 1, 1, 0), (0.9, 5, 2, 0), (0.9, 1, 0, 10)],
)
def test_the_error_is_the_true_one_on_average(rho, each, white, donut):
    frames = [series(rho, seed=seed, each=each, white=white) for seed in range(10)]
    results = [run(frame, bandwidth=90, donut=donut) for frame in frames]
    wanted = true_error(frames[0].filter(X.abs() >= donut), 90, rho, white)
    # One estimate is good to about a fifth, so the mean of twenty is good to a twentieth.
    assert np.mean([column(own, "std_error") for own in results]) == pytest.approx(wanted, rel=0.15)
    assert np.mean([own.variance.serial for own in results]) == pytest.approx(
        float(rho > 0), abs=0.2
    )


def test_cosines_give_the_dense_likelihood_its_answer():
    residuals, basis = series(0.8, 200)["a"].to_numpy(), np.ones((1, 200)) / 200**0.5
    residuals, gains, lags = residuals - residuals.mean(), np.ones(20), np.arange(200)
    logs, variances = [], []
    for rho, share in zip(drift.PERSISTENCE, drift.SHARE, strict=True):
        matrix = (1 - share) * np.eye(200) + share * rho ** np.abs(lags[:, None] - lags)
        inverse = np.linalg.inv(matrix)
        total = inverse.sum()
        scale = (residuals @ inverse @ residuals - (inverse @ residuals).sum() ** 2 / total) / 199
        logs.append(-(np.linalg.slogdet(matrix)[1] + np.log(total) + 199 * np.log(scale)) / 2)
        variances.append(scale * matrix[:20, :20].sum())
    weights = np.exp(logs + drift._LOG_PRIOR - max(logs))
    wanted = np.exp(np.average(np.log(variances), weights=weights))
    assert drift.drift(residuals, basis, 20, gains).variance == pytest.approx(wanted, rel=0.05)


@pytest.mark.parametrize(
    ("kept", "tested"),
    [
        (X.is_not_null(), ["a", "b"]),
        (X % 7 < 5, ["a", "b"]),
        (ROW.hash(1) % 3 == 0, ["density", "a", "b"]),
    ],
    ids=["daily", "weekdays", "scattered"],
)
def test_dates_with_a_row_each_are_a_grid(kept, tested):
    result = run(series(0.9).filter(kept))
    assert (result.score.kind, names(result), result.variance.serial) == ("grid", tested, True)
    assert "noise that is serially correlated along the score" in words(result)
    assert "(rdtest's own extension of Lee and Card 2008)" in result.document(paper=True).note


def test_drift_is_found_at_irregular_times_with_or_without_clusters():
    frame = series(0.9).with_columns(X + (ROW * 0.618) % 1, week=X // 7)
    assert run(frame).variance.serial
    assert run(frame, cluster="week").variance.serial


@pytest.mark.parametrize("days", range(700, 1800, 100))
@pytest.mark.parametrize("step", [1, 7.3])
def test_rounding_error_in_a_treatment_indicator_is_no_drift(days, step):
    frame = series(0, days).with_columns(X + 0.5, post=step * (X >= 0))
    with pytest.raises(rdtest_cli.NotEstimableError, match=r"'post' jumps by .* with no noise"):
        run(frame, ["a", "post"])


def test_a_long_series_needs_no_square_matrix():
    frame = series(0.99, 100_000)
    tracemalloc.start()
    result = run(frame, "a", bandwidth=30_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * len(frame)
    like = run(frame, "a", bandwidth=30_000, like_rdrobust=True)
    assert result.components["a"].std_error > 50 * like.components["a"].std_error


def test_what_a_control_explains_is_no_shared_noise():
    frame = grid(3000, sd=20).with_columns(v=(X**2 * 12.3).sin() * 3)
    frame = frame.with_columns(z=pl.col("c") + pl.col("v") + (X >= 0))
    alone, held = (
        run(frame, "z", no_density=True, bandwidth=15, controls=own) for own in (None, "v")
    )
    assert (alone.reject, held.reject) == (False, True)
    assert held.components[0].std_error < 0.15 * alone.components[0].std_error


@pytest.mark.parametrize("options", [{}, {"cluster": "x"}])
def test_a_window_allows_for_shared_noise(options):
    frames = [series(0, 100, seed, each=50, white=1) for seed in range(40)]
    rejected = [run(frame, window=4, permutations=199, **options).reject for frame in frames]
    assert np.mean(rejected) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 40)
    assert run(frames[0].with_columns(pl.col("a") + 4 * (X >= 0)), window=4, **options).reject


def test_scores_too_few_to_measure_their_noise_are_permuted():
    result = run(series(0, 8, each=50, white=1), window=4, cluster="x")
    assert result.variance.count == 8
    assert result.p_value > 1 / 70 - 0.005


def test_groups_share_their_drift():
    frame = series(0.9, each=2, white=0.3).with_columns(g=ROW % 2)
    assert run(frame, "a", by="g").correlation[0][1] > 0.8


def test_romano_wolf_and_simulate_follow(tmp_path):
    frame = series(0.8)
    assert run(frame, stat="romano-wolf").p_value == pytest.approx(
        run(frame, stat="max").p_value, abs=0.1
    )
    rdtest_cli.simulate(frame, running="x", covariates="a", write_sample=tmp_path / "s.csv")
    a = pl.read_csv(tmp_path / "s.csv")["a"].to_numpy()
    assert np.corrcoef(a[1:], a[:-1])[0, 1] == pytest.approx(0.8, abs=0.12)
    assert codes(run(tmp_path / "s.csv", "a").warnings) == ["cells"]
