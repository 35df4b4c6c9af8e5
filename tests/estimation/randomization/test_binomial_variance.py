"""What the slope's error, rough counts and clusters multiply a window's binomial variance by."""

import numpy as np
import pytest
from helpers import run
from made_up import BELL
from textbook import (
    CENTRED,
    cells,
    delta_method,
    design_effect,
    households,
    poisson_fit,
    roughened,
    scatter,
    shrunk,
    tally,
)

LEFT, RIGHT = ((side * CENTRED > 0) & (side * CENTRED < 10) for side in (-1, 1))
CUBIC = np.vander(CENTRED / 20, 4)


def without_step(counts):
    """The counts that are due, from a fit that reaches twice as far as the window."""
    used, basis = np.abs(CENTRED) < 20, np.column_stack([CUBIC, CENTRED > 0])
    return np.exp(CUBIC @ poisson_fit(basis[used], counts[used])[:-1] * used)


def log_odds_over_due(counts):
    due = without_step(counts)
    return np.log(counts[RIGHT].sum() / counts[LEFT].sum() * due[LEFT].sum() / due[RIGHT].sum())


def wanted(counts, units=1):
    due, (dispersion, df) = without_step(counts), scatter(counts)
    slope = delta_method(log_odds_over_due, due) / (1 / due[LEFT].sum() + 1 / due[RIGHT].sum())
    return slope * units * (1 + shrunk(dispersion / units, df)[0] * (dispersion / units - 1))


@pytest.mark.parametrize("dispersion", [0, 1.15, 4])
def test_the_slopes_error_and_overdispersion_multiply_the_variance(dispersion):
    counts = roughened(1e5 * BELL, dispersion)
    (row,) = run(cells(counts), None, frequency="n", window=10).components
    due, rows = without_step(counts), counts[LEFT | RIGHT].sum()
    chance = due[RIGHT].sum() / due[LEFT | RIGHT].sum()
    binomial = (counts[RIGHT].sum() - rows * chance) / np.sqrt(rows * chance * (1 - chance))
    # The numerical derivatives are good to this share.
    assert row.t == pytest.approx(binomial / np.sqrt(wanted(counts)), rel=1e-5)


def test_clusters_multiply_it_by_their_design_effect():
    frame = households(8000 * BELL)
    x = frame["x"].to_numpy()
    inside = np.abs(x) < 10
    units, _ = design_effect(inside * ((x > 0) - np.mean(x[inside] > 0)), frame["g"].to_numpy())
    (row,) = run(frame, None, cluster="g", window=10).components
    # The numerical derivatives are good to this share.
    assert row.inflation**2 == pytest.approx(wanted(tally(x), units), rel=1e-5)
