"""The standard errors and degrees of freedom of differences in discontinuities."""

import numpy as np
import polars as pl
import pytest
from helpers import column, design, run
from scipy import special
from textbook import loadings

ROW = pl.int_range(pl.len())


def apart_and_differenced(clusters):
    """The second period is the noisier one, and has the fewer clusters."""
    frame = design(2000).with_columns(t=ROW % 2)
    frame = frame.with_columns(pl.col("a") * (1 + pl.col("t")), g=clusters)
    options = {"by": "t", "cluster": "g", "bandwidth": 1, "no_density": True}
    return run(frame, "a", **options), run(frame, "a", difference=0, **options).components[0]


def test_groups_with_their_own_clusters_have_welchs_degrees_of_freedom():
    apart, row = apart_and_differenced(ROW % (60 - 40 * pl.col("t")))
    variances, df = column(apart, "std_error") ** 2, column(apart, "df")
    assert row.std_error**2 == pytest.approx(variances.sum())
    assert row.df == pytest.approx(variances.sum() ** 2 / (variances**2 / df).sum())


def test_groups_that_share_clusters_have_the_fewer_degrees_of_freedom():
    apart, row = apart_and_differenced(ROW // 2 % (30 - 20 * pl.col("t")))
    first, second = column(apart, "df")
    assert row.df == pytest.approx(second)
    assert second < first


@pytest.mark.parametrize("right", [0.3, 0.5])
def test_a_difference_of_densities_has_the_error_of_the_shares_log_odds(right):
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, 40_000)
    chances = np.where(x < 0, 0.3, right)
    frame = pl.DataFrame({"x": x, "g": (random.random(len(x)) < chances) * 1})
    (row,) = run(frame, None, by="g", difference=0, density_bandwidth=1).components
    (share,) = run(frame, "g", bandwidth=1, no_density=True).components
    log_odds = special.logit([share.limit_left, share.limit_right])
    assert (row.estimate, row.t) == pytest.approx((log_odds[1] - log_odds[0], share.t))
    true = np.sqrt(loadings(x, 1) ** 2 @ (1 / (chances * (1 - chances))))
    # The estimated shares and residuals give the error a standard error of under 2%.
    assert row.std_error == pytest.approx(true, rel=0.06)
