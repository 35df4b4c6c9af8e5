"""Equivalence margins for rare covariates and for the density."""

import numpy as np
import polars as pl
import pytest
from helpers import codes, design, grid

import rdtest_cli
from rdtest_cli import InputError

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())


def test_a_rare_covariate_has_its_variance_at_the_margin():
    frame = design(6000).with_columns(z=ROW % 150 == 0)
    options = {"running": "x", "covariates": "z", "no_density": True}
    ours, plain = (rdtest_cli.equivalence(frame, **options, ties=t) for t in ("auto", "ignore"))
    assert ours.bound > 1.2 * plain.bound
    for factor, passes in (1.01, True), (0.99, False):
        verdict = rdtest_cli.equivalence(frame, **options, epsilon=factor * ours.bound)
        assert verdict.equivalent == passes


def test_a_density_ratio_must_hold_between_the_nearest_cells():
    frame = grid(40_000, sd=20)
    options = {"running": "x", "density_ratio": 1.5}
    assert rdtest_cli.equivalence(frame, **options).equivalent
    thinned = frame.filter((X != -1) | (ROW % 2 == 0))
    assert not rdtest_cli.equivalence(thinned, **options).equivalent


FRAME = design(3000)


@pytest.mark.parametrize("frame", [FRAME, grid()], ids=["plain", "grid"])
@pytest.mark.parametrize("options", [{}, {"scale": "sd"}, {"by": "c", "difference": 0}])
def test_a_density_ratio_is_met_just_where_the_interval_ends(frame, options):
    def bounded(**more):
        return rdtest_cli.equivalence(frame, running="x", **options, **more)

    (row,) = bounded().components
    share = row.bound / (row.limit_left + row.limit_right)
    ratio = np.exp(row.bound) if "by" in options else (1 + share) / (1 - share)
    assert bounded(density_ratio=ratio).p_value == pytest.approx(0.05)
    assert not bounded(density_ratio=1.01).equivalent


def test_a_raw_margin_beyond_the_density_gets_a_warning():
    def bounded(**more):
        return rdtest_cli.equivalence(FRAME, running="x", **more)

    assert codes(bounded(density_epsilon=1.5).warnings) == ["wide_margin"]
    assert not bounded(density_epsilon=0.1).warnings + bounded(density_ratio=9).warnings
    for wrong in {"density_epsilon": 1}, {"deriv": 1}, {"density_ratio": 0.8}:
        with pytest.raises(InputError, match="--density-ratio"):
            bounded(**{"density_ratio": 2} | wrong)
