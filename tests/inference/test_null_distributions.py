"""The null distributions against closed forms and one-dimensional integrals."""

import numpy as np
import pytest
from scipy import integrate, stats

from rdtest_cli.inference.nulls import drawn_null, max_null, weighted_chi2


def equicorrelated(k, rho, density=False):
    matrix = np.full((k, k), float(rho))
    if density:
        matrix[0] = matrix[:, 0] = 0
    np.fill_diagonal(matrix, 1)
    return matrix


def max_tail(t, k, rho):
    """P(max |G| ≥ t) under equal correlations: given the common factor, all are independent."""

    def given(factor):
        centre, spread = np.sqrt(rho) * factor, np.sqrt(1 - rho)
        one = stats.norm.sf((t - centre) / spread) + stats.norm.sf((t + centre) / spread)
        return -np.expm1(k * np.log1p(-np.minimum(one, 1 - 1e-16))) * stats.norm.pdf(factor)

    grid = np.linspace(-15, 15, 6001)
    return integrate.trapezoid(given(grid), grid)


def assert_within_promise(got, wanted):
    assert got == pytest.approx(wanted, abs=0.002)
    if wanted < 0.1:
        assert got == pytest.approx(wanted, rel=0.03, abs=0)


@pytest.mark.parametrize("k", [1, 2, 3, 10, 26, 200, 2000])
@pytest.mark.parametrize("p", [1 - 1e-9, 0.999, 0.7, 0.45, 0.3, 0.05, 1e-6, 1e-50, 1e-250])
def test_equal_weights_give_chi_squared(k, p):
    assert weighted_chi2.tail(stats.chi2.isf(p, k), np.ones(k)) == pytest.approx(p, rel=1e-8, abs=0)


@pytest.mark.parametrize("q", [0.01, 1, 5, 10, 30, 200, 2000])
def test_paired_weights_give_a_mixture_of_exponentials(q):
    distinct = np.array([3.0, 1.0, 0.4, 0.001])
    wanted = sum(
        np.exp(-q / (2 * own))
        * np.prod([own / (own - other) for other in distinct if other != own])
        for own in distinct
    )
    assert weighted_chi2.tail(q, distinct.repeat(2)) == pytest.approx(wanted, rel=1e-8, abs=0)


@pytest.mark.parametrize(("k", "rho"), [(3, 0.5), (25, 0.9), (500, 0.1), (500, 0.999)])
@pytest.mark.parametrize("multiple", [0.2, 0.9, 1, 1.1, 2, 6])
def test_one_large_weight_among_many_small(k, rho, multiple):
    large, small, q = 1 + (k - 1) * rho, 1 - rho, multiple * k
    many = stats.chi2(k - 1)
    edge = min(q / small, many.isf(1e-15))
    below, _ = integrate.quad(
        lambda w: many.pdf(w) * stats.chi2.sf((q - small * w) / large, 1),
        min(edge, many.ppf(1e-15)),
        edge,
        epsabs=1e-12,
    )
    weights = np.array([large] + [small] * (k - 1))
    assert weighted_chi2.tail(q, weights) == pytest.approx(below + many.sf(edge), abs=1e-8)


@pytest.mark.parametrize("k", [1, 4, 300])
@pytest.mark.parametrize("alpha", [0.5, 0.05, 1e-6])
def test_swald_critical_value(k, alpha):
    got = weighted_chi2.critical_value(alpha, np.ones(k))
    assert got == pytest.approx(stats.chi2.isf(alpha, k), abs=1e-6)
    weights = np.geomspace(1e-3, 5, k + 1)
    critical = weighted_chi2.critical_value(alpha, weights)
    assert weighted_chi2.tail(critical, weights) == pytest.approx(alpha, rel=1e-9)


def test_swald_tail_is_positive_and_falls():
    tails = [weighted_chi2.tail(q, np.array([2.5, 0.3, 0.2])) for q in [0, *np.logspace(-30, 30)]]
    assert tails == sorted(tails, reverse=True)
    assert tails[0] == 1
    assert 0 < tails[-1] <= 1e-300


@pytest.mark.parametrize("k", [2, 5, 25, 60])
@pytest.mark.parametrize("rho", [0.05, 0.5, 0.9, 0.999])
@pytest.mark.parametrize("largest", [1.2, 2.2, 2.9, 4, 8])
def test_step_down_under_equal_correlations(k, rho, largest):
    t = np.linspace(largest, 0.1, k)
    checked = range(min(k, 8))
    wanted = np.maximum.accumulate([max_tail(t[j], k - j, rho) for j in checked])
    shuffle = np.random.default_rng(k).permutation(k)
    got = max_null.step_down(-t[shuffle], equicorrelated(k, rho), seed=0)[np.argsort(shuffle)]
    for j in checked:
        assert_within_promise(got[j], wanted[j])
    assert (np.diff(got) >= 0).all()


def test_independent_components_are_exact():
    t = np.array([2.5, -1.0, 0.3])
    single = 2 * stats.norm.sf(np.abs(t))
    wanted = 1 - (1 - single) ** np.array([3, 2, 1])
    assert max_null.step_down(t, np.eye(3), seed=0) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize("t", [1.0, 3.0])
def test_density_beside_correlated_covariates(t):
    wanted = 1 - (1 - 2 * stats.norm.sf(t)) * (1 - max_tail(t, 5, 0.7))
    got = max_null.step_down(np.array([0, t, 0, 0, 0, 0]), equicorrelated(6, 0.7, True), seed=0)
    assert_within_promise(got.min(), wanted)


@pytest.mark.parametrize("t", [0.5, 2.0, 6.0])
def test_copies_of_one_component_count_once(t):
    got = max_null.step_down(np.full(4, t), np.ones((4, 4)), seed=0)
    assert_within_promise(got.min(), 2 * stats.norm.sf(t))


def test_max_p_value_is_positive_far_in_the_tail():
    got = max_null.step_down(np.array([1e6, 30.0, 1.0]), equicorrelated(3, 0.5), seed=0)
    assert 0 < got[0] < 1e-299
    assert got[1] == pytest.approx(4 * stats.norm.sf(30), rel=0.03, abs=0)


@pytest.mark.parametrize(("k", "rho"), [(1, 0), (3, 0), (3, 0.5), (25, 0.9)])
@pytest.mark.parametrize("alpha", [0.1, 0.05, 0.001])
def test_max_critical_value(k, rho, alpha):
    critical = max_null.critical_value(alpha, equicorrelated(k, rho), seed=0)
    assert max_tail(critical, k, rho) == pytest.approx(alpha, rel=0.03)


def test_drawn_critical_value_agrees_with_drawn_p_value():
    draws = np.arange(1.0, 3001)
    critical = drawn_null.critical_value(0.05, draws)
    assert drawn_null.p_value(critical + 0.5, draws) < 0.05 <= drawn_null.p_value(critical, draws)
