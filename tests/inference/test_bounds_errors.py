"""The error of the share that sorted, and what it adds to the interval of the bounds."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from textbook import CENTRED, count_test, delta_method

import rdtest_cli


def stepped(share, sign=1):
    """Counts without noise, of which a share on one side has sorted, and a normal outcome."""
    counts = np.where(sign * CENTRED > 0, 500, round(500 * (1 - share)))
    random = np.random.default_rng(0)
    # Off a grid the outcome's errors are normal, and a density bandwidth of 16 has these bins.
    x = CENTRED.repeat(counts) + random.uniform(-0.5, 0.5, counts.sum())
    return counts, pl.DataFrame({"x": x, "y": random.normal(size=len(x))})


def bounds(frame, **options):
    return rdtest_cli.bounds(frame, running="x", outcome="y", bandwidth=50, **options)


@pytest.mark.parametrize(("share", "sign"), [(0.3, 1), (0.6, -1)])
def test_the_share_has_the_error_of_the_delta_method(share, sign):
    counts, frame = stepped(share, sign)
    result = bounds(frame, density_bandwidth=16)
    variance = delta_method(lambda n: 1 - np.exp(-sign * count_test(n, 16)[0]), counts)
    assert (result.share, result.share_std_error) == pytest.approx((share, np.sqrt(variance)))


@pytest.mark.parametrize("share", [0.3, 0.6])
def test_the_shares_error_adds_in_squares_to_each_bounds_own(share):
    counts, frame = stepped(share)
    theta, variance, _ = count_test(counts, 16)
    most = 1 - np.exp(-theta - stats.norm.isf(0.05) * np.sqrt(variance))
    known, moved = (bounds(frame, share=own, sorted_to="right") for own in (share, most))
    result = bounds(frame, density_bandwidth=16)
    # The bounds are so far apart that each end is one-sided, as the interval for θ is.
    wanted = (
        np.hypot(known.lower - known.ci_low, known.lower - moved.lower),
        np.hypot(known.ci_high - known.upper, moved.upper - known.upper),
    )
    assert (result.lower - result.ci_low, result.ci_high - result.upper) == pytest.approx(wanted)
