"""What the interval of `bounds` must hold."""

import numpy as np
from helpers import codes, words

import rdtest_cli


def bounds(x, y, **options):
    return rdtest_cli.bounds({"x": x, "y": y}, running="x", outcome="y", **options)


def beyond_a_wide_donut(seed):
    random = np.random.default_rng(seed)
    x = random.normal(0, 1, 1500)
    return bounds(x, (x >= 0) + random.normal(size=1500), share=0.2, sorted_to="right", donut=0.4)


def landing_close(seed, **options):
    """Three in ten just right of the cutoff have sorted, within about 0.07 SD. The effect is 1."""
    random = np.random.default_rng(seed)
    others, sorters = random.normal(size=20_000), random.exponential(0.07, 240)
    x = np.append(others, sorters)
    y = (x >= 0) + random.normal(size=len(x)) + 8 * (np.arange(len(x)) >= len(others))
    return bounds(x, y, **options)


def test_it_holds_the_plain_interval_and_says_where_bounds_have_no_order():
    results = [beyond_a_wide_donut(seed) for seed in range(30)]
    for result in results:
        assert result.ci_low <= result.outcome.ci_low < result.outcome.ci_high <= result.ci_high
        is_ordered = result.lower < result.estimate < result.upper
        assert codes(result.warnings) == ([] if is_ordered else ["unordered_bounds"])
        assert ("too noisy to bound" in words(result)) != is_ordered
    assert 0 < sum(bool(result.warnings) for result in results) < len(results)


def test_it_allows_for_the_share_in_the_outcomes_narrower_window():
    results = [landing_close(seed) for seed in range(25)]
    # With a coverage of 95%, over four misses in 25 have a chance below 1%.
    assert sum(not result.ci_low <= 1 <= result.ci_high for result in results) <= 4
    assert np.mean([result.share_in_outcome_window or 0 for result in results]) > 0.2

    widened = next(result for result in results if result.share_in_outcome_window)
    assert "allows for both shares" in words(widened)
    seed, usual = results.index(widened), widened.analysis.estimates.density.left.bandwidth
    narrow = landing_close(seed, density_bandwidth=widened.outcome.bandwidth_left)
    given = landing_close(seed, density_bandwidth=usual)
    assert widened.share_in_outcome_window == narrow.share
    assert given.share_in_outcome_window is None
    assert np.isclose(widened.ci_low, min(narrow.ci_low, given.ci_low))
