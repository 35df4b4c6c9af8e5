"""How the noise that a score's rows share is shrunk, and its degrees of freedom."""

import numpy as np
import pytest
from helpers import run
from scipy import signal
from textbook import loadings, shrunk

from rdtest_cli.estimation.variance import drift


def on_a_grid(shared, spread=1, each=10):
    """Each score's rows have exactly this mean and this standard deviation."""
    own = np.random.default_rng(0).normal(size=(len(shared), each))
    own = (own - own.mean(axis=1, keepdims=True)) / own.std(axis=1, ddof=1, keepdims=True)
    x = np.arange(len(shared)).repeat(each) - (len(shared) - 1) / 2
    z = (shared + spread * own.T).T.ravel()
    (row,) = run({"x": x, "z": z}, "z", bandwidth=10, no_density=True).components
    return row, loadings(x, 10) ** 2


@pytest.mark.parametrize("dispersion", [0.8, 1.1, 1.25, 3])
def test_an_excess_counts_as_far_as_it_is_clear(dispersion):
    shared = np.random.default_rng(1).normal(size=80)
    # Noise this large counts in full. Its variance scales with it, and its df stay.
    full, squares = on_a_grid(100 * shared)
    of_rows = squares.sum()
    row, _ = on_a_grid(100 * shared * np.sqrt(dispersion * of_rows) / full.std_error)
    weight, df = shrunk(dispersion, full.df, clear=min(1 / 3, 2 * np.sqrt(2 / full.df)))
    assert row.std_error**2 == pytest.approx(of_rows * (1 + weight * (dispersion - 1)))
    assert (row.df or np.inf) == pytest.approx(df)


def test_rows_that_are_noisier_near_the_cutoff_still_count_beside_shared_noise():
    # With so few scores the wide window holds them all.
    shared = 10 * np.random.default_rng(1).normal(size=24)
    spread = np.where(np.abs(np.arange(24) - 11.5) < 3, 3, 1)
    (even, squares), (uneven, _) = on_a_grid(shared, each=5), on_a_grid(shared, spread, each=5)
    beyond_pooled = squares @ (spread**2 - np.mean(spread**2)).repeat(5)
    # One part in five is put down to shared noise, which the scores' model has counted.
    assert uneven.std_error**2 - even.std_error**2 == pytest.approx(4 / 5 * beyond_pooled)


@pytest.mark.parametrize("rho", [0, 0.8])
def test_doubt_about_the_drift_costs_degrees_of_freedom(rho):
    residuals = signal.lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=100))
    residuals, lags = residuals - residuals.mean(), np.arange(100)
    cosines = np.cos(np.pi * np.outer(lags, lags + 0.5) / 100)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    logs, log_variances = [], []
    for persistence, share in zip(drift.PERSISTENCE, drift.SHARE, strict=True):
        waves = np.abs(1 - persistence * np.exp(1j * np.pi * lags / 100)) ** 2
        # The likelihood is that of the matrix with the cosines as its eigenvectors.
        matrix = cosines.T * (1 - share + share * (1 - persistence**2) / waves) @ cosines
        inverse = np.linalg.inv(matrix)
        total = inverse.sum()
        scale = (residuals @ inverse @ residuals - (inverse @ residuals).sum() ** 2 / total) / 99
        logs.append(-(np.linalg.slogdet(matrix)[1] + np.log(total) + 99 * np.log(scale)) / 2)
        drifting = (persistence ** np.abs(lags[:20, None] - lags[:20])).sum()
        log_variances.append(np.log(scale * (20 * (1 - share) + share * drifting)))
    weights = np.exp(logs + drift._LOG_PRIOR - max(logs))
    mean = np.average(log_variances, weights=weights)
    doubt = np.average((log_variances - mean) ** 2, weights=weights)
    found = drift.drift(residuals, cosines[:1], 20, np.ones(20))
    assert (found.variance, found.df) == pytest.approx((np.exp(mean), 2 / (2 / 99 + doubt)))
