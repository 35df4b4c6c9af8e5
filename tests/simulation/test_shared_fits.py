"""A simulation's cells share their fits."""

import gc
import weakref

import numpy as np
import polars as pl
import pytest
from helpers import design

import rdtest_cli
from rdtest_cli.estimation.estimate import estimate
from rdtest_cli.estimation.sample import Method
from rdtest_cli.simulation.paper_world import PaperWorld
from rdtest_cli.simulation.replicate import Experiment
from rdtest_cli.simulation.worlds import Point


@pytest.mark.parametrize(
    "method", [Method(), Method(kernel="uniform", order=2), Method(bwselect="msetwo")]
)
def test_a_shared_fit_equals_fitting_each_jump(method):
    points = [
        Point(600, 3, rho, 0.55, jump, pattern)
        for rho in (-0.5, 0.9)
        for jump in (0.0, 0.5, 2.0)
        for pattern in ("last", "all", "half")
    ]
    experiment = Experiment(PaperWorld(), method, ["swald"], 0.05, 3, False, 0)
    for point, (_, shared) in zip(points, experiment.fits(points, 7), strict=True):
        alone = estimate(PaperWorld().draw(point, point.random(3, 7)), method)
        np.testing.assert_allclose(shared.covariance, alone.covariance, rtol=1e-8)
        for ours, theirs in zip(shared.jumps, alone.jumps, strict=True):
            assert ours.estimate == pytest.approx(theirs.estimate, abs=1e-8)
            assert ours.left.bandwidth == pytest.approx(theirs.left.bandwidth, rel=1e-8)
            assert ours.right.bandwidth == pytest.approx(theirs.right.bandwidth, rel=1e-8)


@pytest.mark.filterwarnings("ignore::rdtest_cli.RdtestWarning")
@pytest.mark.parametrize("score", [pl.col("x"), (pl.col("x") * 20).floor()])
def test_a_curve_for_a_file_equals_its_points_run_alone(score):
    frame, jumps = design().with_columns(score), [0.0, 0.4, 0.8]

    def rates(jump):
        options = {"running": "x", "covariates": "a,b", "reps": 20, "jobs": 1}
        return [cell.rates for cell in rdtest_cli.simulate(frame, jump=jump, **options).cells]

    together = rates(jumps)
    assert together == [rates(jump)[-1] for jump in jumps]
    assert together[0] != together[-1]


@pytest.mark.parametrize("method", [Method(), Method(counts=True), Method(ties="repeated")])
def test_a_replication_is_freed_without_the_collector(method):
    """The command seldom runs it, so a cycle would keep thousands of samples."""
    point = Point(600, 3, 0.0, 0.5, 0.0, "all")
    experiment = Experiment(PaperWorld(), method, ["swald"], 0.05, 3, False, 0)
    gc.disable()
    try:
        samples = [weakref.ref(drawn[0]) for drawn, _ in experiment.fits([point], 7)]
        assert [sample() for sample in samples] == [None]
    finally:
        gc.enable()
