"""The Poisson and logistic regressions behind the count tests."""

import numpy as np
import pytest
from helpers import grid, run
from scipy.special import expit

from rdtest_cli import NotEstimableError
from rdtest_cli.estimation.fits import regression
from rdtest_cli.estimation.fits.regression import cubic, fit_counts

BASIS = cubic(np.arange(12.0))


def test_a_fit_solves_the_likelihood_equations():
    counts = np.array([900, 3, 0, 40, 2, 7000, 1, 0, 5, 300, 0, 12.0])
    poisson = np.exp(BASIS @ fit_counts(BASIS, counts))
    trials = counts + counts[::-1]
    logistic = trials * expit(BASIS @ fit_counts(BASIS, counts, trials=trials))
    for means in poisson, logistic:
        assert BASIS.T @ (counts - means) == pytest.approx(0, abs=1e-6)


def test_a_fit_to_an_empty_side_ends_with_means_of_zero():
    trials = np.full(12, 50.0)
    assert (trials * expit(BASIS @ fit_counts(BASIS, 0 * trials, trials=trials))).max() < 1e-9


def test_a_fit_to_cells_that_are_empty_by_turns_ends_too():
    trials, line = np.full(16, 40.0), cubic(np.arange(16.0))[:, :2]
    for first in range(1, 15):
        counts = np.where(np.arange(16) < first, trials, 0)
        weights = 1 - np.arange(0.5, 16) / 16
        fitted = trials * expit(line @ fit_counts(line, counts, weights, trials=trials))
        assert fitted == pytest.approx(counts, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"deriv": 1}, {"window": 3}])
def test_a_fit_that_does_not_converge_is_refused(monkeypatch, options):
    monkeypatch.setattr(regression, "MOST_STEPS", 1)
    with pytest.raises(NotEstimableError, match=r"did not converge.*--no-density"):
        run(grid(), None, **options)
