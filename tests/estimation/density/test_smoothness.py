"""When rddensity's fit and variance stand, and when the counts overrule them."""

import numpy as np
import polars as pl
import pytest
from helpers import design, run

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())


def reason(result):
    return result.analysis.estimates.density.reason


def test_ties_from_rounding_twice_cost_the_density_little():
    frame = design(20_000)
    rounded = run(frame.with_columns(((X * 1800).round() / 1800 / 3).round(4) * 3))
    exact = run(frame).components["density"].std_error
    assert rounded.components["density"].std_error < 1.2 * exact
    copies = run(frame[np.arange(20_000) // 4]).components["density"].std_error
    assert copies > 1.6 * exact


def test_a_far_row_does_not_stretch_the_densitys_window():
    frame = design(8000).with_columns(x=pl.when(ROW == 0).then(1e7).otherwise(X.exp() - 1.5))
    result = run(frame, "c")
    assert reason(result) == "far_rows"
    assert result.components["density"].bandwidth_right < 2
    assert reason(run(frame, "c", like_rdrobust=True)) == "default"


def test_scaled_bandwidths_keep_the_densitys_estimator():
    frame = design(20_000).with_columns(X + 0.1 * (4 * X).sin())
    result = run(frame, None, density_bandwidth=0.3, bandwidth_scale=6)
    wide = run(frame, None, density_bandwidth=1.8, like_rdrobust=True)
    assert reason(run(frame, None, density_bandwidth=1.8)) == "rough_counts"
    assert result.bandwidth_scales[0].statistic == pytest.approx(wide.tests["swald"].statistic)


def test_the_density_in_few_clusters_has_degrees_of_freedom():
    frame = design(6000).with_columns(g=ROW % 6)
    frame = frame.filter((X >= 0) | (pl.col("g") > 1) | (ROW % 5 == 0))
    assert run(frame, "c", cluster="g").components["density"].df < 10


def test_stretches_of_the_score_as_clusters_leave_the_density_its_power():
    frame = design(8000).filter((X >= 0) | (ROW % 2 == 0)).with_columns(week=(X * 8).floor())
    assert run(frame, "c", cluster="week").components["density"].t > 3
