"""The pretest analysis against closed forms, plain simulation and rdrobust."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_agrees, codes, design, peer_jump, run, with_gaps
from scipy import stats

import rdtest_cli

Z = stats.norm.isf(0.025)
NOISE = np.random.default_rng(9).normal(size=1500)
FRAME = design(1500).with_columns(y=(pl.col("x") >= 0) + pl.col("b") - 0.4 * pl.col("a") + NOISE)


def pretest(covariates="a,b", frame=FRAME, **options):
    return rdtest_cli.pretest(
        frame, **{"running": "x", "outcome": "y", **options}, covariates=covariates
    )


def limit_covariance(covariates):
    """Of the density's, the covariates' and the outcome's jumps."""
    result = run(FRAME, f"{covariates},y")
    errors = np.array([row.std_error for row in result.components])
    return np.array(result.correlation) * np.outer(errors, errors)


@pytest.mark.parametrize(
    "options",
    [{}, {"kernel": "uniform"}, {"bwselect": "msetwo"}, {"bwselect": "cerrd"}, {"weights": "w"}],
)
@pytest.mark.parametrize("order", [1, 2])
def test_estimates_agree_with_rdrobust(options, order):
    frame = with_gaps(FRAME, a=11, y=17).with_columns(w=1.0 + pl.int_range(1500) % 3)
    ours = pretest("a,b,c", frame, order=order, delta=0, **options)
    theirs = {
        key: frame[value].to_numpy() if key == "weights" else value
        for key, value in options.items()
    }
    assert_agrees(ours.outcome, peer_jump(frame["y"], frame["x"], p=order, **theirs))
    covs = frame.select("a", "b", "c").to_numpy()
    assert_agrees(ours.adjusted, peer_jump(frame["y"], frame["x"], covs=covs, p=order, **theirs))


def test_clustered_adjustment_agrees_with_rdrobust():
    frame = FRAME.with_columns(g=pl.int_range(1500) % 80)
    covs, cluster = frame.select("a", "b").to_numpy(), frame["g"].to_numpy()
    ours = pretest(frame=frame, cluster="g", delta=0, like_rdrobust=True).adjusted
    assert_agrees(ours, peer_jump(frame["y"], frame["x"], covs=covs, cluster=cluster))


def test_beta_is_the_weighted_regression_coefficient():
    result = pretest(bandwidth=0.8, delta=0)
    x = FRAME["x"].to_numpy()
    columns = np.column_stack([FRAME["a"], FRAME["b"], x >= 0, x < 0, x * (x >= 0), x * (x < 0)])
    root = np.sqrt(np.maximum(1 - np.abs(x) / 0.8, 0))
    wanted = np.linalg.lstsq(columns * root[:, None], FRAME["y"].to_numpy() * root)[0][:2]
    assert list(result.beta.values()) == pytest.approx(wanted)


@pytest.mark.parametrize("density_delta", [0, 0.1, 5])
@pytest.mark.parametrize("delta", [0, 0.3, -0.6])
def test_one_covariate_and_max_is_a_truncated_normal(delta, density_delta):
    covariance = limit_covariance("b")
    se_f, se_z, _ = np.sqrt(covariance.diagonal())
    slope, threshold = covariance[1, 2] / se_z**2, stats.norm.isf((1 - np.sqrt(0.95)) / 2)
    ends = -threshold - delta / se_z, threshold - delta / se_z
    passed = stats.truncnorm(*ends, scale=se_z)
    result = pretest("b", delta={"b": delta}, density_delta=density_delta)
    assert result.unconditional_bias == pytest.approx(result.beta["b"] * delta)
    pretest_bias = result.conditional_bias - result.unconditional_bias
    assert pretest_bias == pytest.approx(slope * passed.mean(), abs=1e-9)
    variance = covariance[2, 2] + slope**2 * (passed.var() - se_z**2)
    assert result.conditional_sd**2 == pytest.approx(variance)
    density_passes = np.diff(stats.norm.cdf([-threshold, threshold], density_delta / se_f))
    passing = np.diff(stats.norm.cdf(ends)) * density_passes
    assert result.power == pytest.approx(1 - passing.item())


@pytest.mark.parametrize("stat", ["max", "swald"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"direction": "adverse", "power": 0.5},
        {"direction": "a"},
        {"delta": "b=0.3", "density_delta": 0.1},
    ],
)
def test_against_plain_simulation_of_the_normal_limit(stat, options):
    result = pretest("a,b,c", stat=stat, **options)
    covariance = limit_covariance("a,b,c")
    errors = np.sqrt(covariance.diagonal())
    mean = [result.density_delta, *result.delta.values(), result.unconditional_bias]
    draws = np.random.default_rng(1).multivariate_normal(mean, covariance, 1_000_000) / errors
    squares = draws[:, :-1] ** 2
    statistic = squares.max(axis=1) if stat == "max" else squares.sum(axis=1)
    kept = draws[statistic <= run(FRAME, "a,b,c", stat=stat).tests[stat].critical_value, -1]
    assert result.power == pytest.approx(1 - len(kept) / len(draws), abs=0.003)
    assert result.conditional_bias / errors[-1] == pytest.approx(kept.mean(), abs=0.01)
    assert result.conditional_sd / errors[-1] == pytest.approx(kept.std(), abs=0.01)
    assert result.conditional_coverage == pytest.approx(np.mean(np.abs(kept) <= Z), abs=0.007)
    covered = np.mean(np.abs(draws[:, -1]) <= Z)
    assert result.unconditional_coverage == pytest.approx(covered, abs=0.002)
    assert result.conditional_sd <= result.unconditional_sd


@pytest.mark.parametrize("stat", ["max", "swald"])
def test_no_imbalance_gives_no_pretest_bias(stat):
    result = pretest(stat=stat, delta=0)
    assert result.power == pytest.approx(0.05, abs=0.002)
    assert result.conditional_bias == pytest.approx(0, abs=1e-12)
    assert result.unconditional_coverage == pytest.approx(0.95)
    assert "about the same" in repr(result)


@pytest.mark.parametrize("stat", ["max", "swald"])
def test_seeds_agree_to_one_percent_of_the_standard_error(stat):
    results = [pretest("a,b,c", stat=stat, direction="adverse", seed=seed) for seed in range(4)]
    for key in "unconditional_bias", "conditional_bias", "conditional_sd":
        values = np.array([getattr(result, key) for result in results])
        assert np.abs(values - values.mean()).max() < 0.01 * results[0].outcome.std_error


def test_directions():
    errors = np.sqrt(limit_covariance("a,b").diagonal()[1:3])
    equal, adverse, one = (
        np.array(list(pretest(direction=direction).delta.values())) / errors
        for direction in ("equal", "adverse", "B")
    )
    assert equal[0] == pytest.approx(equal[1])
    assert -adverse[0] == pytest.approx(adverse[1])
    assert one[0] == 0 < one[1]
    assert adverse[1] > 0


def test_the_verdict_says_which_way_the_bias_moves():
    assert "shrink the bias" in repr(pretest("b"))
    # The outcome does not depend on a, but its error is correlated with a's by way of b.
    assert "enlarge the bias" in repr(
        pretest(frame=FRAME.with_columns(y=pl.col("b") + NOISE), direction="a")
    )


def test_the_papers_toy_design_shows_less_bias_after_the_pretest():
    shrunk = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        z = random.normal(size=(3000, 4))
        y = random.normal(size=3000) + z @ [-0.05, 0.1, 0.2, -0.1]
        frame = pl.DataFrame(z).with_columns(x=random.uniform(-1, 1, 3000), y=y)
        result = pretest("column*", frame, direction="adverse")
        shrunk.append(0 < result.conditional_bias < result.unconditional_bias)
    assert all(shrunk)


def test_an_imbalance_that_almost_never_passes():
    result = pretest(delta="a=50")
    assert codes(result.warnings) == ["rarely_passes"]
    assert (result.conditional_bias, result.conditional_sd, result.conditional_coverage) == (
        None,
    ) * 3
    assert "almost never passes" in repr(result)


def test_collinear_covariates_are_dropped_by_name():
    result = pretest("a,b,months", FRAME.with_columns(months=12 * pl.col("a")))
    assert "'months'" in result.warnings[0].message
    assert result.beta["months"] == 0
    assert result.adjusted.estimate == pytest.approx(pretest().adjusted.estimate)


def test_a_glob_leaves_out_the_outcome():
    assert list(pretest("*").beta) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"power": 0.05}, "above --alpha"),
        ({"power": 1}, "at most"),
        ({"power": 0.5, "delta": 1}, "Drop --power"),
        ({"direction": "advrse"}, "Did you mean 'adverse'"),
        ({"delta": "c=1"}, "no covariate 'c'"),
        ({"stat": "wald"}, "max or swald"),
        ({"covariates": None}, "--covariates"),
        ({"covariates": "a,y"}, "--outcome"),
    ],
)
def test_wrong_calls(options, words):
    with pytest.raises(rdtest_cli.InputError, match=words):
        pretest(**options)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"y": 1}, "another --outcome"),
        ({"y": pl.col("x") >= 0}, "another --outcome"),
        ({"y": pl.col("a") + pl.col("b")}, "explain 'y' exactly"),
        ({"a": 1, "b": 2}, "No covariate varies"),
    ],
)
def test_columns_without_noise(change, words):
    with pytest.raises(rdtest_cli.NotEstimableError, match=words):
        pretest(frame=FRAME.with_columns(**change))


def test_a_wiggly_outcome_leaves_the_covariates_errors_alone():
    x = pl.col("x")
    frame = design(8000).with_columns(y=pl.col("a") + pl.col("b") + 2 * (40 * x).sin())
    result = rdtest_cli.pretest(frame, running="x", covariates="a,c", outcome="y")
    tested = rdtest_cli.test(frame, running="x", covariates="a,c")
    assert result.analysis.estimates.std_errors == pytest.approx(
        [row.std_error for row in tested.components]
    )
    alone = rdtest_cli.test(frame, running="x", covariates="y").components["y"]
    assert (result.outcome.std_error, alone.inflation > 2) == (pytest.approx(alone.std_error), True)
