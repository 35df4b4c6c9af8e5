"""The standard errors at an equivalence margin: of a rare covariate, and of the nearest cells."""

import numpy as np
import polars as pl
import pytest
from made_up import BELL, POINTS
from scipy import optimize, stats
from textbook import cells, design_effect, households, loadings, roughened, scatter, tally

import rdtest_cli

HALVED = np.where(POINTS == -1, 0.5, 1)


def as_t(normal_score, df):
    return stats.t.ppf(stats.norm.cdf(normal_score), df) if df else normal_score


def likeliest_shares(seen, gap):
    """Maximize the Poisson likelihood over the pairs of shares that differ by the gap."""

    def pair(least):
        return least + np.maximum([-gap, gap], 0)

    best = optimize.minimize_scalar(
        lambda least: pair(least).sum() - seen @ np.log(pair(least)),
        bounds=(0, 0.5),
        options={"xatol": 1e-12},
    )
    return pair(best.x)


@pytest.mark.parametrize(("rare", "copies"), [(1, 1), (0, 1), (1, 3)])
def test_a_rare_covariate_has_the_variance_of_the_likeliest_shares_at_the_margin(rare, copies):
    random = np.random.default_rng(0)
    g = np.arange(6000).repeat(copies)
    x, is_rare = random.uniform(-1, 1, 6000)[g], (random.random(6000) < 0.04)[g]
    frame = pl.DataFrame({"x": x, "z": np.where(is_rare, rare, 1 - rare)})
    result = rdtest_cli.equivalence(
        frame, running="x", covariates="z", no_density=True, bandwidth=1, epsilon=0.08
    )
    (row,) = result.components
    seen = np.abs(1 - rare - np.array([row.limit_left, row.limit_right]))
    squares = np.bincount(x >= 0, loadings(x, 1) ** 2)
    units = max(1, row.std_error**2 / (squares.sum() * is_rare.var()))
    for psi, margin in (result.psi1, 0.08), (result.psi2, -0.08):
        shares = likeliest_shares(seen, margin if rare else -margin)
        error = np.sqrt(units * squares @ (shares * (1 - shares)))
        assert error > row.std_error
        assert as_t(psi, row.df) == pytest.approx((row.estimate - margin) / error)


def nearest_variance(frame, **options):
    """The nearest cells' t falls by the margin's log over their error, so two margins show it."""
    results = [
        rdtest_cli.equivalence(frame, running="x", density_bandwidth=10, density_ratio=r, **options)
        for r in (2, 2.02)
    ]
    narrow, wide = (as_t(own.psi1, own.components[0].df) for own in results)
    return (np.log(1.01) / (narrow - wide)) ** 2


def of_log_ratio(counts):
    return (1 / (counts[np.isin(POINTS, [-1, 0])] + 0.5)).sum()


@pytest.mark.parametrize("dispersion", [0, 4])
def test_the_nearest_cells_have_a_log_ratios_variance_times_any_overdispersion(dispersion):
    counts = (roughened(1e5 * BELL, dispersion) * HALVED).round()
    wanted = max(1, scatter(counts)[0]) * of_log_ratio(counts)
    assert nearest_variance(cells(counts), frequency="n") == pytest.approx(wanted)


def test_the_nearest_cells_take_their_design_effect_if_that_is_larger():
    frame = households(50_000 * BELL * HALVED)
    x = frame["x"].to_numpy()
    # Copies of the rows in the nearest cells add to their design effect, and not to the scatter.
    frame = pl.concat([frame, frame.filter(np.abs(x) < 1)])
    x = frame["x"].to_numpy()
    units, _ = design_effect(np.sign(x) * (np.abs(x) < 1), frame["g"].to_numpy())
    assert units > scatter(tally(x))[0]
    assert nearest_variance(frame, cluster="g") == pytest.approx(units * of_log_ratio(tally(x)))
