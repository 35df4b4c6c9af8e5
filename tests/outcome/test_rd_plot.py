"""The plot of all rows, against rdplot and in the cases that rdplot lacks."""

import time
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from helpers import drawn, effect, fuzzy, hushed, run

from rdtest_cli.commands.effect.whole_figure import whole_panel
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.score.sides import split
from rdtest_cli.outcome.rd_plot import MOST_BINS, rd_plot
from rdtest_cli.references import RD_PLOTS, cited_in
from rdtest_cli.report.canvas import compose, saved

SCORES = {
    "continuous": lambda x: x,
    "discrete": lambda x: np.floor(8 * x),
    "tied on the left": lambda x: np.where(x < 0, np.floor(16 * x) / 16, x),
}
OUTCOMES = {
    "continuous": lambda x, noise: 1 + np.sin(2 * x) + (x >= 0) + (1 + x**2 / 4) * noise,
    "binary": lambda x, noise: 1.0 * (x + noise > 0.3),
    "missing": lambda x, noise: np.where(np.arange(len(x)) % 5 == 0, np.nan, x + noise),
    # The quartic of y² falls below the squared quartic of y at some scores.
    "steep": lambda x, noise: np.exp(1.5 * np.abs(x)) + 0.3 * noise,
}


def data(score="continuous", outcome="continuous", n=1500, seed=0):
    random = np.random.default_rng(seed)
    x = 4 * random.beta(2, 3, n) - 1.5
    return SCORES[score](x), OUTCOMES[outcome](x, random.normal(size=n))


def ours(x, y, bins=None, weights=None, frequency=None, **method):
    method = Method(**method)
    sample = Sample(x, {}, weights=weights, frequency=frequency)
    return rd_plot(split(sample, method.at_cutoff), y, method, bins)


def theirs(x, y, **options):
    from rdrobust import rdplot

    with hushed():
        return rdplot(y, x, hide=True, **options)


def ascending(sides, name):
    left, right = (getattr(side, name) for side in sides)
    return np.append(left[::-1], right)


def assert_same_curves(sides, peer):
    """To 1e-7, since rdplot's powers of the raw score lose some digits."""
    for side, coefficients in zip(sides, peer.coef.to_numpy().T, strict=True):
        wanted = np.polyval(coefficients[::-1], side.curve_scores)
        assert side.curve == pytest.approx(wanted, rel=1e-7, abs=1e-7)
    ends = ascending(sides, "curve_scores")[[0, -1]]
    assert ends == pytest.approx(peer.vars_poly["rdplot_x"].to_numpy()[[0, -1]])
    assert [side.curve_scores[0] for side in sides] == [0, 0]


def assert_as_rdplot(sides, peer):
    assert [side.bins for side in sides] == list(peer.J)
    table = peer.vars_bins
    scores = ascending(sides, "mean_scores")
    assert scores == pytest.approx(table["rdplot_mean_x"].to_numpy(), abs=1e-10)
    assert ascending(sides, "means") == pytest.approx(table["rdplot_mean_y"].to_numpy(), abs=1e-10)
    # rdplot lists only the bins that hold a row, so each is found by its middle.
    edges = np.unique(ascending(sides, "edges"))
    above = edges.searchsorted(table["rdplot_mean_bin"].to_numpy())
    assert edges[above - 1] == pytest.approx(table["rdplot_min_bin"].to_numpy(), abs=1e-10)
    assert edges[above] == pytest.approx(table["rdplot_max_bin"].to_numpy(), abs=1e-10)
    assert_same_curves(sides, peer)


def assert_same_plot(got, wanted):
    for one, other in zip(got, wanted, strict=True):
        assert (one.name, one.order, one.is_capped) == (other.name, other.order, other.is_capped)
        for name in "edges", "mean_scores", "means", "curve_scores", "curve":
            assert getattr(one, name) == pytest.approx(getattr(other, name), abs=1e-9), name


def assert_finite(sides):
    for side in sides:
        for values in side.edges, side.mean_scores, side.means, side.curve_scores, side.curve:
            assert len(values)
            assert np.isfinite(values).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("score", SCORES)
def test_it_gives_rdplots_default(monkeypatch, score, outcome, seed):
    # rdplot has no cap, and the steep outcome asks for more bins than ours allows.
    monkeypatch.setattr("rdtest_cli.outcome.rd_plot.MOST_BINS", 10 * MOST_BINS)
    x, y = data(score, outcome, seed=seed)
    assert_as_rdplot(ours(x, y), theirs(x, y))


@pytest.mark.parametrize("bins", [2, 7, 20, 200])
@pytest.mark.parametrize("score", SCORES)
def test_given_bins_are_rdplots(score, bins):
    x, y = data(score)
    assert_as_rdplot(ours(x, y, bins), theirs(x, y, nbins=bins))


def test_a_score_on_an_edge_goes_right_however_it_is_rounded():
    x = np.repeat(np.arange(-12.0, 13), 4)
    y = np.random.default_rng(0).normal(size=len(x))
    whole = ours(x, y, 4)
    assert_as_rdplot(whole, theirs(x, y, nbins=4))
    tenths = ours((x / 10 + 0.7) - 0.7, y, 4)
    assert ascending(tenths, "means") == pytest.approx(ascending(whole, "means"))


def test_one_sided_compliance_is_rdplots_and_exactly_flat():
    x, y = data(outcome="binary")
    y = y * (x >= 0)
    assert_as_rdplot(ours(x, y), theirs(x, y))
    left, _ = ours(x, y + 0.1)
    assert left.bins == 1
    assert {*left.means, *left.curve} == {0.1}


@pytest.mark.parametrize("score", SCORES)
def test_weights_give_rdplots_bins_and_curves_and_weighted_means(score):
    x, y = data(score)
    weights = np.random.default_rng(1).exponential(size=len(x))
    sides, peer = ours(x, y, weights=weights), theirs(x, y, weights=weights)
    assert [side.bins for side in sides] == list(peer.J)
    assert_same_curves(sides, peer)
    bins = np.split(np.argsort(x), peer.vars_bins["rdplot_N"].to_numpy().cumsum()[:-1])
    for name, values in ("means", y), ("mean_scores", x):
        wanted = [np.average(values[rows], weights=weights[rows]) for rows in bins]
        assert ascending(sides, name) == pytest.approx(wanted)


@pytest.mark.parametrize("weight", [0, np.nan])
def test_a_row_without_weight_is_left_out(weight):
    x, y = data()
    kept = (np.arange(len(x)) % 3 > 0) & (x < 1.5)
    assert_same_plot(ours(x, y, weights=np.where(kept, 2, weight)), ours(x[kept], y[kept]))


@pytest.mark.parametrize("share", [0.05, 0.9], ids=["spacings", "regression"])
@pytest.mark.parametrize("score", SCORES)
def test_frequencies_are_copies_of_rows(score, share):
    x, y = data(score, "missing")
    random = np.random.default_rng(1)
    counts = np.where(random.random(len(x)) < share, 3, 1)
    weights = random.exponential(size=len(x))
    copies = ours(x.repeat(counts), y.repeat(counts), weights=weights.repeat(counts))
    assert_same_plot(ours(x, y, weights=weights, frequency=1.0 * counts), copies)


def test_with_a_few_ties_the_order_of_rows_does_not_matter():
    x, y = data()
    x = np.round(x * 2000)
    chosen = []
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(len(x))
        assert_same_plot(ours(x[order], y[order]), ours(x, y))
        peer = theirs(x[order], y[order])
        assert "spacings" in peer.binselect
        chosen.append(peer.J)
    # rdplot's choice varies with the order, and ours is its centre, up to the rounding of J.
    assert [side.bins for side in ours(x, y)] == pytest.approx(np.mean(chosen, axis=0), abs=1)


@pytest.mark.parametrize("bins", [None, 6])
def test_the_cutoffs_score_on_the_left_is_a_reflection(bins):
    x, y = data("discrete")
    reflected = [
        replace(
            side,
            name=name,
            edges=-side.edges,
            mean_scores=-side.mean_scores,
            curve_scores=-side.curve_scores,
        )
        for name, side in zip(("left", "right"), ours(-x, y, bins)[::-1], strict=True)
    ]
    assert_same_plot(ours(x, y, bins, at_cutoff="left"), reflected)


def test_a_donut_is_rdplot_with_the_hole_closed():
    x, y = data()
    outside = x + 0.4 * np.sign(x)
    closed = []
    for side, sign in zip(ours(outside, y, donut=0.4), (-1, 1), strict=True):
        names = "edges", "mean_scores", "curve_scores"
        closed.append(replace(side, **{name: getattr(side, name) - sign * 0.4 for name in names}))
    assert_as_rdplot(closed, theirs(x, y))


@pytest.mark.parametrize("bins", [None, 10])
@pytest.mark.parametrize("scores", [1, 2, 3, 4, 5])
def test_few_scores_lower_the_order(scores, bins):
    x = np.repeat(np.arange(-8.0, scores), 10)
    y = x + np.random.default_rng(0).normal(size=len(x))
    left, right = ours(x, y, bins)
    assert (left.order, right.order) == (4, scores - 1)
    assert_finite([left, right])
    through = np.polyfit(x[x >= 0], y[x >= 0], scores - 1) if scores > 1 else [y[x == 0].mean()]
    assert right.curve == pytest.approx(np.polyval(through, right.curve_scores))


@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize(("level", "unit"), [(1e8, 1), (0, 1e150), (0, 1e-150)])
def test_levels_and_units_do_not_matter(score, level, unit):
    x, y = data(score)
    for moved, side in zip(ours(x * 2.0**40, level + unit * y), ours(x, y), strict=True):
        assert moved.bins == side.bins
        # A level of 1e8 leaves the values eight decimals.
        assert (moved.curve - level) / unit == pytest.approx(side.curve, abs=1e-6)


@pytest.mark.parametrize("score", SCORES)
def test_awkward_columns_give_finite_numbers(score):
    x, y = data(score)
    row = np.arange(len(x))
    for column in x, 0 * x, 1.0 * (row == 0), np.where(row < 3, y, np.nan):
        assert_finite(ours(x, column))
    assert_finite(ours(np.where(row == 0, 1e12, x), y))
    assert [side.name for side in ours(x, np.where(x < 0, np.nan, y))] == ["right"]
    assert ours(x, np.nan * y) == []


def test_a_million_rows_are_quick_and_their_bins_are_capped():
    x, y = data(outcome="missing", n=1_000_000)
    sides = split(Sample(x, {}), "right")
    # This thread's own time does not grow when the machine is busy.
    before = time.thread_time()
    plotted = rd_plot(sides, y, Method())
    assert time.thread_time() - before < 1
    assert [(side.bins, side.is_capped) for side in plotted] == [(MOST_BINS, True)] * 2


def panel_of(result, name="y", place=0):
    analysis = result.analysis
    return whole_panel(analysis, analysis.fitted.parts[place], name, "Title", "Label")


def points_and_curves(axes):
    """Each is an array of x and y, with the left side first."""
    points = [line.get_xydata() for line in axes.lines if line.get_marker() == "o"]
    curves = [line.get_xydata() for line in axes.lines if line.get_linewidth() == 1.8]
    return np.vstack([points[0][::-1], points[1]]), np.vstack(curves)


@pytest.mark.parametrize("bins", [None, 12])
@pytest.mark.parametrize("name", ["y", "t"])
def test_the_panel_draws_the_raw_column_on_the_scores_own_scale(name, bins):
    frame = fuzzy().with_columns(pl.col("x") + 50)
    result = effect(frame, cutoff=50, treatment="t", covariates="a", bins=bins)
    panel = panel_of(result, name)
    axes = drawn(panel)
    peer = theirs(frame["x"].to_numpy(), frame[name].to_numpy(), c=50, nbins=bins)
    points, _ = points_and_curves(axes)
    assert points == pytest.approx(peer.vars_bins[["rdplot_mean_x", "rdplot_mean_y"]].to_numpy())
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "Label")
    assert cited_in([panel.note]) == [RD_PLOTS]
    assert "is not the estimate" in panel.note
    assert "Nothing is adjusted" in panel.note
    assert ("12 evenly spaced bins" in panel.note) == bool(bins)
    assert saved(compose([panel], alone=True), "svg")


def test_nothing_is_drawn_in_a_donut():
    panel = panel_of(effect(fuzzy(), donut=0.2))
    for marks in points_and_curves(drawn(panel)):
        assert np.abs(marks[:, 0]).min() >= 0.2
    assert "donut" in panel.note


def test_the_note_says_what_applies():
    frame = fuzzy().with_columns(w=1 + pl.col("c"), exact=pl.col("x") + pl.col("b") / 1000)
    plain = panel_of(effect(frame)).note
    for word in "weighted", "At most", "lower", "donut", "adjusted":
        assert word not in plain
    assert "weighted means" in panel_of(effect(frame, weights="w")).note
    assert "At most 1,000 bins" in panel_of(effect(frame, "exact"), "exact").note
    coarse = frame.with_columns(x=(2 * pl.col("x")).floor().clip(-4, 3))
    assert "order is lower" in panel_of(effect(coarse)).note


def test_a_group_is_drawn_around_its_own_cutoff():
    line = 10.0 + 20 * pl.col("c")
    frame = fuzzy().with_columns(x=pl.col("x") + line, line=line)
    result = run(frame, cutoff=[10, 30])
    for place, cutoff in enumerate([10, 30]):
        rows = frame.filter(line=cutoff)
        table = theirs(rows["x"].to_numpy(), rows["a"].to_numpy(), c=cutoff).vars_bins
        points, _ = points_and_curves(drawn(panel_of(result, "a", place)))
        assert points == pytest.approx(table[["rdplot_mean_x", "rdplot_mean_y"]].to_numpy())


def test_dates_are_drawn_as_dates():
    days = (100 * pl.col("x")).floor().cast(pl.Int32) + 18262
    frame = fuzzy().with_columns(x=days.cast(pl.Date))
    axes = drawn(panel_of(effect(frame, cutoff="2020-01-01")))
    _, curves = points_and_curves(axes)
    assert curves[0, 0] == 18262
    assert "2020" in [tick.get_text() for tick in axes.get_xticklabels()]
