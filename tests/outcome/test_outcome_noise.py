"""Trimmed and adjusted outcomes allow for the noise that a score's rows share."""

import numpy as np
import polars as pl
import pytest
from helpers import run
from scipy import optimize, stats

import rdtest_cli

X, Y = pl.col("x"), pl.col("y")
OPTIONS = {"running": "x", "outcome": "y", "bandwidth": 20}


def shocked():
    """A 0/1 outcome y, whose chance has a shock at each score and rises with the covariate z."""
    random = np.random.default_rng(0)
    score, z = random.integers(120, size=30_000), random.uniform(-1, 1, 30_000)
    chances = 0.5 + random.uniform(-0.12, 0.12, 120)[score] + 0.2 * z
    return pl.DataFrame({"x": score - 59.5, "z": z, "y": (random.random(len(z)) < chances) * 1.0})


FRAME = shocked()


def as_covariate(values):
    (row,) = run(FRAME.with_columns(v=values), "v", bandwidth=20, no_density=True).components
    assert row.inflation > 1.5  # Without shared noise these tests would show nothing.
    return row


def test_a_bound_has_the_error_of_the_trimmed_outcomes_jump():
    result = rdtest_cli.bounds(FRAME, **OPTIONS, share=0.25, sorted_to="right")
    # Trimming a quarter takes only ones for the lower bound, and only zeros for the upper.
    lower, upper = (
        as_covariate(pl.when(X > 0).then(trimmed).otherwise(Y))
        for trimmed in ((Y - 0.25) / 0.75, Y / 0.75)
    )
    width = (upper.estimate - lower.estimate) / max(lower.std_error, upper.std_error)

    def reach(row):
        tail = stats.t(row.df).sf
        return row.std_error * optimize.brentq(lambda c: tail(c) + tail(c + width) - 0.05, 0, 9)

    assert (result.ci_low, result.ci_high) == pytest.approx(
        (lower.estimate - reach(lower), upper.estimate + reach(upper))
    )


def test_the_adjusted_jump_has_the_error_of_the_outcome_less_its_fit():
    result = rdtest_cli.pretest(FRAME, **OPTIONS, covariates="z", no_density=True)
    wanted = as_covariate(Y - result.beta["z"] * pl.col("z"))
    for key in "estimate", "std_error", "ci_low", "ci_high":
        assert getattr(result.adjusted, key) == pytest.approx(getattr(wanted, key)), key
