"""A step far outside the window is not taken for drift."""

import numpy as np
import polars as pl
import pytest
from helpers import effect, run

X, Y = pl.col("x"), pl.col("y")
RANDOM = np.random.default_rng(0)
MONTHS = pl.DataFrame({"x": np.arange(-48.0, 48), "y": RANDOM.normal(size=96)})
TOWNS = pl.DataFrame({"x": RANDOM.uniform(-48, 48, 8000), "y": RANDOM.normal(size=8000)})


def errors(frame):
    (tested,) = run(frame, "y", bandwidth=12, no_density=True).components
    return tested.std_error, effect(frame, bandwidth=12).effects[0].std_error


@pytest.mark.parametrize(("frame", "step"), [(MONTHS, 20), (TOWNS, 2)], ids=["grid", "continuous"])
def test_its_size_does_not_reach_the_standard_error(frame, step):
    plain, stepped, higher = (
        errors(frame.with_columns(Y + k * step * (X > 22))) for k in (0, 1, 9)
    )
    assert stepped == pytest.approx(higher)
    assert stepped == pytest.approx(plain, rel=0.25)


def test_a_step_just_beyond_the_window_still_counts_as_noise():
    assert errors(MONTHS.with_columns(Y + 20 * (X > 15)))[0] > 2 * errors(MONTHS)[0]


def test_the_wide_window_counts_until_it_gives_three_times_the_variance():
    variances = np.square(
        [
            errors(MONTHS.with_columns(Y + step * (X > 22)))[0]
            for step in np.arange(0, 12, 0.25).tolist()
        ]
    )
    assert 2.5 < variances.max() / variances[-1] <= 3
