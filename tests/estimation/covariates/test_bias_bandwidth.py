"""A second bandwidth for the bias, as in rdrobust's default call."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_agrees, column, design, drawn, grid, panel, peer_jump, run, words
from made_up import holds_its_size, with_controls

import rdtest_cli
from rdtest_cli import InputError

X, ROW = pl.col("x"), pl.int_range(pl.len())
FRAME = design(1500).with_columns(w=0.5 + ROW % 3, g=ROW % 90, n=1 + ROW % 2)


def mse(frame=FRAME, covariates="a,b", **options):
    return run(frame, covariates, **{"bias_bandwidth": "mse", "no_density": True} | options)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"kernel": "uniform"}, {"kernel": "uniform"}),
        ({"kernel": "epanechnikov", "order": 2}, {"kernel": "epanechnikov", "p": 2}),
        ({"order": 0}, {"p": 0}),
        ({"order": 3}, {"p": 3}),
        ({"bwselect": "msetwo"}, {"bwselect": "msetwo"}),
        ({"bwselect": "cerrd"}, {"bwselect": "cerrd"}),
        ({"bwselect": "certwo", "neighbors": 5}, {"bwselect": "certwo", "nnmatch": 5}),
        ({"deriv": 1}, {"deriv": 1}),
        ({"weights": "w"}, {"weights": FRAME["w"].to_numpy()}),
        ({"cluster": "g", "like_rdrobust": True}, {"cluster": FRAME["g"].to_numpy()}),
        ({"bandwidth": 0.7}, {"h": 0.7}),
        ({"bandwidth": 0.5, "bias_bandwidth": "0.9:1.2"}, {"h": 0.5, "b": [0.9, 1.2]}),
        ({"bandwidth": 0.9, "bias_bandwidth": 0.6}, {"h": 0.9, "b": 0.6}),
        (
            {"bandwidth": 0.9, "bias_bandwidth": 0.6, "cluster": "g", "like_rdrobust": True},
            {"h": 0.9, "b": 0.6, "cluster": FRAME["g"].to_numpy()},
        ),
    ],
    ids=lambda options: ",".join(options),
)
def test_it_gives_rdrobusts_default_call(ours, theirs):
    for row in mse(**ours).components:
        assert_agrees(row, peer_jump(FRAME[row.name], FRAME["x"], rho=None, **theirs))


def test_so_it_does_at_mass_points_in_donuts_and_in_groups():
    for frame, options in (grid(sd=20), {"like_rdrobust": True}), (FRAME, {"donut": 0.1}):
        kept = frame.filter(X.abs() >= options.get("donut", 0))
        (row,) = mse(frame, "a", **options).components
        assert_agrees(row, peer_jump(kept["a"], kept["x"], rho=None))
    for level, row in enumerate(mse(FRAME, "a", by="c").components):
        group = FRAME.filter(c=level)
        assert_agrees(row, peer_jump(group["a"], group["x"], rho=None))


@pytest.mark.parametrize(("h", "b"), [(0.6, 1.1), (1.1, 0.8)])
def test_clusters_have_cr2_with_the_residuals_of_the_fit_at_b(h, b):
    (row,) = mse(FRAME, "a", cluster="g", bandwidth=h, bias_bandwidth=b).components
    influence = np.zeros(90)
    for sign in -1, 1:
        side = FRAME.filter(sign * X > 0)
        a, z, codes = side["x"].abs().to_numpy(), side["a"].to_numpy(), side["g"].to_numpy()
        powers = a[:, None] ** np.arange(3)
        at_h, at_b = (np.sqrt(np.maximum(1 - a / width, 0)) for width in (h, b))
        main = np.linalg.pinv(powers[:, :2] * at_h[:, None]) * at_h
        wide = np.linalg.pinv(powers * at_b[:, None]) * at_b
        loadings, residuals = main[0] - (main[0] @ a**2) * wide[2], z - powers @ wide @ z
        root = np.where(at_b > 0, at_b, 1)
        hat = at_b[:, None] * powers @ wide / root
        for code in range(90):
            rows = codes == code
            values, vectors = np.linalg.eigh(np.eye(rows.sum()) - hat[np.ix_(rows, rows)])
            undo = vectors / np.sqrt(values) @ vectors.T
            influence[code] += sign * (loadings / root)[rows] @ undo @ (residuals * root)[rows]
    assert row.std_error == pytest.approx(np.linalg.norm(influence))


def test_each_covariate_can_have_its_own():
    result = mse(FRAME, "a,b,c", bias_bandwidth="a=1.5,b=mse")
    given, selected, same = result.components
    assert given.bias_bandwidth_left == 1.5
    assert selected.estimate == pytest.approx(mse().components["b"].estimate)
    assert same.std_error == pytest.approx(run(FRAME, "c").components["c"].std_error)
    assert "rdrobust with the same b" in words(result)


def test_the_conventional_estimate_does_not_depend_on_it():
    assert column(mse(), "conventional") == pytest.approx(
        column(mse(bias_bandwidth="same"), "conventional")
    )
    assert run(FRAME).components["density"].conventional is None


def test_with_controls_the_conventional_estimate_is_the_lower_fit():
    frame, options = with_controls(design(2000)), {"controls": "year,income", "bandwidth": 0.8}
    linear = run(frame, "a", order=0, **options).components["a"].estimate
    assert run(frame, "a", **options).components["a"].conventional == pytest.approx(linear)


def test_frequencies_are_copies():
    copies = FRAME[np.repeat(np.arange(len(FRAME)), FRAME["n"])]
    assert column(mse(frequency="n"), "t") == pytest.approx(column(mse(copies), "t"))


@pytest.mark.parametrize("draw", [lambda seed: grid(3000, seed), lambda seed: panel(500, seed)])
def test_it_holds_its_size_on_grids_and_in_panels(draw):
    assert holds_its_size([mse(draw(seed)) for seed in range(60)])


def test_scaled_bandwidths_keep_their_ratio_and_differences_subtract():
    assert mse(bandwidth_scale=1).bandwidth_scales[0].p_value == pytest.approx(mse().p_value)
    base, other = mse(FRAME, "a", by="c").components
    density, row = mse(FRAME, "a", by="c", difference=0, no_density=False).components
    assert row.conventional == pytest.approx(other.conventional - base.conventional)
    assert density.t == run(FRAME, "a", by="c", difference=0).components[0].t


def test_every_command_takes_it():
    options = {"running": "x", "bias_bandwidth": "mse"}
    theirs = peer_jump(FRAME["a"], FRAME["x"], rho=None)
    assert_agrees(rdtest_cli.equivalence(FRAME, covariates="a", **options).components["a"], theirs)
    assert_agrees(rdtest_cli.bounds(FRAME, outcome="a", **options).outcome, theirs)
    pretest = rdtest_cli.pretest(FRAME, outcome="a", covariates="b", **options)
    assert_agrees(pretest.outcome, theirs)
    covs = FRAME[["b"]].to_numpy()
    assert_agrees(pretest.adjusted, peer_jump(FRAME["a"], FRAME["x"], rho=None, covs=covs))
    window = rdtest_cli.bandwidth(FRAME, covariates="a", **options).components["a"]
    assert window.bias_bandwidth_left == pytest.approx(theirs["bias_bandwidth_left"])
    rates = [
        rdtest_cli.simulate(n=1000, dim=2, jump="0,0.6", reps=60, jobs=1, bias_bandwidth=b)
        for b in ("same", "mse")
    ]
    assert rates[1].cells[1].rates["swald"] > rates[0].cells[1].rates["swald"]


def test_the_figure_draws_the_curve_that_ends_in_the_limits():
    result = mse(FRAME, "a")
    left, right = [line for line in drawn(result.panels()[-1]).lines if len(line.get_xdata()) > 50]
    assert right.get_ydata()[0] - left.get_ydata()[0] == pytest.approx(
        column(result, "estimate")[0]
    )


@pytest.mark.parametrize(
    "options",
    [{"controls": "w"}, {"window": 0.2}, {"stat": "romano-wolf"}, {"bias_bandwidth": "wide"}],
)
def test_what_cannot_work_with_it_is_refused(options):
    with pytest.raises(InputError, match="--bias-bandwidth"):
        mse(**options)


@pytest.mark.parametrize("flag", ["--rho", "--b"])
def test_rdrobusts_options_point_here(cli, flag):
    cli("test", "data.csv", "-x", "x", flag, "1").assert_refused(2, "--bias-bandwidth")
