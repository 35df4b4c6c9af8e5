"""Single estimates against rdrobust and rddensity."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_agrees, design, hushed, peer_jump, run, with_gaps
from rddensity import rddensity
from rdrobust import rdrobust_RDsenate

KERNELS = ["triangular", "epanechnikov", "uniform"]
SELECTORS = ["mserd", "msetwo", "cerrd", "certwo"]
SHAPES = {
    "continuous": design(),
    "some ties": design(seed=1, decimals=3),
    "mass points": design(n=2000, seed=2).with_columns((pl.col("x") * 20).round() / 20),
}


def peer_density(x, **options):
    with hushed():
        fit = rddensity(np.asarray(x), bino_flag=False, **options)
    return {
        "estimate": fit.hat["diff"],
        "std_error": fit.sd_jk["diff"],
        "limit_left": fit.hat["left"],
        "limit_right": fit.hat["right"],
        "t": fit.test["t_jk"],
        "bandwidth_left": fit.h["left"],
        "bandwidth_right": fit.h["right"],
        "n_left": fit.n["eff_left"],
        "n_right": fit.n["eff_right"],
    }


def check_covariates(frame, ours, theirs, covariates="a,b"):
    for row in run(frame, covariates, no_density=True, ties="ignore", **ours).components:
        assert_agrees(row, peer_jump(frame[row.name], frame["x"], **theirs))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("bwselect", SELECTORS)
def test_kernels_and_selectors(shape, kernel, bwselect):
    options = {"kernel": kernel, "bwselect": bwselect}
    check_covariates(SHAPES[shape], options, options, "b,c")


@pytest.mark.parametrize("order", [0, 2, 3])
@pytest.mark.parametrize("bwselect", ["mserd", "certwo"])
def test_orders(order, bwselect):
    options = {"bwselect": bwselect}
    check_covariates(design(), {"order": order, **options}, {"p": order, **options})


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("neighbors", [1, 3, 7])
def test_given_bandwidths_and_neighbours(shape, neighbors):
    ours = {"bandwidth": "0.6:0.9", "neighbors": neighbors}
    check_covariates(SHAPES[shape], ours, {"h": [0.6, 0.9], "nnmatch": neighbors})


def test_evenly_spaced_scores_tie_their_neighbours():
    check_covariates(design(401).with_columns(x=pl.int_range(-200, 201) / 10), {}, {})


def test_each_covariate_has_its_own_rows():
    check_covariates(with_gaps(design(), a=7, b=3), {}, {}, "a,b,c")


@pytest.mark.parametrize("bwselect", SELECTORS)
@pytest.mark.parametrize("roles", ["cluster", "weights", "cluster weights"])
def test_clusters_and_weights(bwselect, roles):
    random = np.random.default_rng(5)
    extra = {"cluster": random.integers(0, 60, 800), "weights": random.uniform(0.2, 3, 800)}
    frame = with_gaps(design(), b=9).with_columns(**extra)
    ours = {role: role for role in roles.split()} | {"bwselect": bwselect}
    check_covariates(frame, ours, ours | {role: extra[role] for role in roles.split()})


def test_zero_weights():
    weights = np.random.default_rng(6).integers(0, 4, 800) * 1.0
    check_covariates(design().with_columns(w=weights), {"weights": "w"}, {"weights": weights})


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_density(shape, kernel, order):
    frame = SHAPES[shape]
    (ours,) = run(frame, None, kernel=kernel, density_order=order, ties="ignore").components
    assert_agrees(ours, peer_density(frame["x"], kernel=kernel, p=order))


def test_density_at_given_bandwidths_and_another_cutoff():
    frame = design()
    (ours,) = run(frame, None, cutoff=0.5, density_bandwidth=(0.7, 1.1)).components
    assert_agrees(ours, peer_density(frame["x"], c=0.5, h=[0.7, 1.1]))


def test_senate_elections():
    senate = rdrobust_RDsenate()
    density, *covariates = run(senate, "vote,termshouse,termssenate", running="margin").components
    assert_agrees(density, peer_density(senate["margin"]))
    assert len(covariates) == 3
    for row in covariates:
        assert_agrees(row, peer_jump(senate[row.name], senate["margin"]))
