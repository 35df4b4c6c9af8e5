"""The variance of the count test and of the density's kink: rough counts, heaps and clusters."""

import numpy as np
import pytest
from helpers import run
from made_up import BELL, POINTS
from textbook import (
    CENTRED,
    beside_the_first,
    cells,
    count_test,
    delta_method,
    design_effect,
    households,
    poisson_fit,
    roughened,
    scatter,
    shrunk,
    tally,
)

KERNEL = np.maximum(1 - np.abs(CENTRED) / 10, 0)
PEAK, VALLEY = 1e5 * BELL, 1000 + CENTRED**2
KINKED = PEAK * np.exp(-0.02 * np.abs(CENTRED))
HEAPS = {
    "none": (0 * POINTS + 1, np.zeros((len(POINTS), 0)), 15),
    "fives": (np.where(POINTS % 5, 1, 1.5), POINTS[:, None] % 5 == 0, 15),
    "weekends": (np.where(POINTS % 7 > 4, 0.7, 1), POINTS[:, None] % 7 == np.arange(1, 7), 16),
}
"""The factors, the columns that fit them, and the cells on a side that they are fitted to."""


def density(counts, **options):
    return run(cells(counts), None, frequency="n", density_bandwidth=10, **options).components[0]


def variance_of_theta(row):
    return (np.log(row.ratio) / row.t) ** 2


def roughness(counts, units=1):
    """What overdispersion multiplies the variance by, and the df of that."""
    dispersion, df = scatter(counts)
    weight, df = shrunk(dispersion / units, df)
    level = counts[np.logical_or(*beside_the_first())].mean()
    growth = np.sqrt(max(1, np.average(counts, weights=KERNEL) / level))
    return 1 + weight * growth * (dispersion / units - 1), df


def kink(counts, log_heaps=0 * POINTS):
    u = CENTRED / 10
    basis = np.column_stack([np.abs(u) / 2, u > 0, np.vander(u, 4)])
    inside = KERNEL > 0
    return poisson_fit(basis[inside], counts[inside], KERNEL[inside], log_heaps[inside])[0]


def fitted_heaps(counts, patterns, count):
    left, right = beside_the_first(count)
    cubic, used = np.vander(CENTRED / count, 4), left | right
    basis = np.hstack([patterns, cubic * left[:, None], cubic * right[:, None]])
    return patterns @ poisson_fit(basis[used], counts[used])[: patterns.shape[1]]


@pytest.mark.parametrize("means", [PEAK, VALLEY], ids=["peak", "valley"])
@pytest.mark.parametrize("dispersion", [0.8, 1.15, 4])
def test_overdispersion_adds_its_shrunken_excess(means, dispersion):
    counts = roughened(means, dispersion)
    row, (factor, df) = density(counts), roughness(counts)
    assert variance_of_theta(row) == pytest.approx(factor * count_test(counts)[1])
    assert (row.df or np.inf, factor > 1) == (pytest.approx(df), dispersion > 1)


def test_with_noise_in_the_chances_the_variance_is_the_true_one_on_average():
    random, means = np.random.default_rng(0), np.full(len(POINTS), 2000)
    drawn = random.poisson(random.normal(means, 0.05 * means, (60, len(means))))
    true = count_test(means)[2] ** 2 @ (means + (0.05 * means) ** 2)
    found = np.mean([variance_of_theta(density(counts)) for counts in drawn])
    # These are three Monte Carlo standard errors of 60 variances on 22 df each.
    assert found == pytest.approx(true, rel=3 * np.sqrt(2 / 22 / 60))


@pytest.mark.parametrize("heaps", ["fives", "weekends"])
def test_the_count_test_allows_for_having_estimated_the_heaps(heaps):
    factors, *fit = HEAPS[heaps]
    counts = (PEAK * factors * np.where(POINTS < 0, 1, 1.2)).round()
    wanted = delta_method(lambda n: count_test(n, log_heaps=fitted_heaps(n, *fit))[0], counts)
    # Rounding moves counts of about 2,000 off the fitted curve by less than this share.
    assert variance_of_theta(density(counts)) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("heaps", HEAPS)
def test_a_kink_has_the_variance_of_the_delta_method(heaps):
    factors, *fit = HEAPS[heaps]
    counts = (KINKED * factors).round()

    def estimator(n):
        return kink(n, fitted_heaps(n, *fit))

    wanted = estimator(counts) / np.sqrt(delta_method(estimator, counts))
    # Rounding moves counts of about 2,000 off the fitted curve by less than this share.
    assert density(counts, deriv=1).t == pytest.approx(wanted, rel=1e-3)


def test_overdispersion_enters_a_kink_as_it_does_the_count_test():
    counts = roughened(KINKED, 4)
    row, (factor, df) = density(counts, deriv=1), roughness(counts)
    assert (row.inflation**2, row.df) == pytest.approx((factor, df))


@pytest.mark.parametrize("dispersion", [0, 8], ids=["smooth", "rough"])
def test_clusters_multiply_the_count_tests_variance_by_their_design_effect(dispersion):
    frame = households(roughened(8000 * BELL, dispersion).clip(0))
    x = frame["x"].to_numpy()
    counts = tally(x)
    _, independent, effects = count_test(counts)
    by_row = np.interp(x, CENTRED, effects)
    units, units_df = design_effect(by_row, frame["g"].to_numpy())
    rough, rough_df = roughness(counts, units)
    (row,) = run(frame, None, cluster="g", density_bandwidth=10).components
    assert units > 2
    assert variance_of_theta(row) == pytest.approx(independent * units * rough)
    # The program reads the units' df from a table.
    assert row.df == pytest.approx(min(units_df, rough_df), rel=1e-3)
