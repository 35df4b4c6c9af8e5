"""What the noise of sampling weights adds to the variance of each density estimator."""

import numpy as np
import pytest
from made_up import density, dropped

RANDOM = np.random.default_rng(0)
SCORE = dropped(RANDOM.uniform(-1, 1, 12_000), 0.5)
WEIGHTS = np.where(SCORE < 0, 2, 1) * RANDOM.lognormal(0, 0.7, len(SCORE))


def of_weights():
    """The variance of the log ratio of the mean weight's limits, by the sandwich formula."""
    # For this score, the central 90% range gives the least of the rule of thumb's scales.
    scale = np.ptp(np.quantile(SCORE, [0.05, 0.95], method="hazen")) / 3.29
    kernel = np.maximum(1 - np.abs(SCORE) / (3 * scale * len(SCORE) ** (-1 / 7)), 0)
    variance = 0
    for side in SCORE < 0, SCORE >= 0:
        basis = np.vander(SCORE[side], 2, increasing=True)
        gains = np.linalg.solve(basis.T * kernel[side] @ basis, basis.T * kernel[side])
        line = gains @ WEIGHTS[side]
        variance += np.square(gains[0] * (WEIGHTS[side] - basis @ line) / line[0]).sum()
    return variance


def test_the_count_test_adds_it_to_that_of_the_log_ratio():
    options = {"density_test": "counts", "density_bandwidth": 0.5}
    rows = [density(SCORE, weights, **options).components[0] for weights in (WEIGHTS, None)]
    weighted, plain = ((np.log(row.ratio) / row.t) ** 2 for row in rows)
    assert weighted - plain == pytest.approx(of_weights())


def test_the_local_polynomial_adds_it_times_the_mean_squared_limit():
    (row,) = density(SCORE, WEIGHTS, density_bandwidth=0.5).components
    added = row.std_error**2 - (row.std_error / row.inflation) ** 2
    assert added == pytest.approx(of_weights() * (row.limit_left**2 + row.limit_right**2) / 2)


def test_a_window_adds_it_to_that_of_the_log_odds():
    weighted, plain = (density(SCORE, w, window=0.2).components[0] for w in (WEIGHTS, None))
    rows = weighted.n_left + weighted.n_right
    chance = 1 / (1 + weighted.ratio * weighted.n_left / weighted.n_right)
    binomial = 1 / (rows * chance * (1 - chance))
    assert binomial * (weighted.inflation**2 - plain.inflation**2) == pytest.approx(of_weights())
