"""What is drawn is what the result says."""

import re

import numpy as np
import polars as pl
import pytest
from helpers import SAMPLE, design, drawn, grid, marks, run
from matplotlib.text import Text

import rdtest_cli

COLUMNS = {"running": "score", "covariates": "age,inc"}


def test_figures_draw_the_fit_and_window_that_were_tested():
    result = run(design(5000), "a", bwselect="msetwo")
    for row, panel in zip(result.components, result.panels()[1:], strict=True):
        axes = drawn(panel)
        left, right = (line for line in axes.lines if len(line.get_xdata()) == 80)
        assert (left.get_ydata()[0], right.get_ydata()[0]) == (row.limit_left, row.limit_right)
        assert left.get_xdata()[-1] == -row.bandwidth_left
        assert right.get_xdata()[-1] == row.bandwidth_right
    for dots in (line for line in axes.lines if line.get_marker() == "o"):
        x = dots.get_xdata()
        assert dots.get_ydata() == pytest.approx(1 + x + 0.5 * x**2, abs=0.5)


def test_simultaneous_intervals_invert_the_max_test():
    result = run(design(), stat="max")
    axes = drawn(result.panels()[0])
    pointwise, simultaneous = (
        np.ptp(lines.get_segments(), axis=1)[:, 0] for lines in axes.collections
    )
    assert simultaneous / pointwise == pytest.approx(
        result.tests["max"].critical_value ** 0.5 / 1.959964
    )


@pytest.mark.parametrize("scale", ["raw", "sd"])
def test_the_equivalence_figure_marks_the_components_that_miss_their_margin(scale):
    margins = {"raw": "age=2,inc=5", "sd": "age=0.2,inc=0.5"}[scale]
    result = rdtest_cli.equivalence(
        SAMPLE, **COLUMNS, scale=scale, epsilon=margins, density_epsilon=1
    )
    axes = drawn(result.panels()[0])
    assert list(marks(axes, "inside")[1]) == [0, 2]
    assert list(marks(axes, "reaches beyond")[1]) == [1]
    for row, segment in zip(result.components, axes.collections[0].get_segments(), strict=True):
        margin = row.epsilon * (row.unit if scale == "sd" else 1)
        assert segment[:, 0] * margin == pytest.approx([row.ci_low, row.ci_high])
    assert marks(axes, "reaches beyond")[0] == pytest.approx(
        axes.collections[0].get_segments()[1][:, 0].mean()
    )


def test_the_pretest_figure_draws_the_estimates_and_both_biases():
    result = rdtest_cli.pretest(SAMPLE, **COLUMNS, outcome="earnings")
    axes, effects = drawn(result.panels()[0]), (result.outcome, result.adjusted)
    assert list(marks(axes, "estimate")[0]) == [effect.estimate for effect in effects]
    intervals = np.array(axes.collections[0].get_segments())[:, :, 0]
    assert intervals.tolist() == [[effect.ci_low, effect.ci_high] for effect in effects]
    assert (
        marks(axes, "estimate minus the supposed bias")[0]
        == result.outcome.estimate - result.unconditional_bias
    )
    assert (
        marks(axes, "estimate minus the bias in samples that pass")[0]
        == result.outcome.estimate - result.conditional_bias
    )


def test_the_simulation_figure_draws_each_rate():
    result = rdtest_cli.simulate(dim=2, jump="0,1", reps=10, jobs=1, stat="max,swald")
    axes = drawn(result.panels()[1])
    for name, title in ("max", "Max"), ("swald", "sWald"):
        assert list(marks(axes, title)[1]) == [cell.rates[name] for cell in result.cells]


@pytest.mark.parametrize("frame", [design(3000), grid()], ids=["continuous", "grid"])
def test_the_bands_at_the_cutoff_add_up_to_the_jumps_interval(frame):
    result = run(frame, "a")
    for row, panel in zip(result.components, result.panels()[1:], strict=True):
        halves = []
        for band in drawn(panel).collections:
            x, y = band.get_paths()[0].vertices.T
            halves.append(np.ptp(y[x == x[0]]) / 2)
        # On a grid, the two limits of the density also share the error of their level.
        slack = 0.5 if (row.kind, result.score.kind) == ("density", "grid") else 1e-6
        assert np.hypot(*halves) == pytest.approx((row.ci_high - row.ci_low) / 2, rel=slack)


def test_a_density_is_not_drawn_below_zero():
    frame = design().with_columns(x=(pl.int_range(800) / 400 - 0.999).cbrt())
    result = run(frame, None, density_order=1)
    axes = drawn(result.panels()[1])
    assert min(result.components[0].limit_left, result.components[0].limit_right) < 0
    assert min(line.get_ydata().min() for line in axes.lines[:2]) == axes.get_ylim()[0] == 0


@pytest.mark.parametrize(
    ("part", "labels"),
    [("jumps", [""]), ("density", ["Density"]), ("covariates", ["a", "b"]), ("b", ["b"])],
)
def test_one_part_stands_alone_in_a_column(part, labels):
    figure = run(design(), figure=part).figure()
    assert figure.get_figwidth() == 3.4
    assert [axes.get_ylabel() for axes in figure.axes] == labels
    assert not any(axes.get_title("left") or axes.figure.get_suptitle() for axes in figure.axes)


def test_a_part_that_was_not_tested():
    with pytest.raises(rdtest_cli.InputError, match="nothing to draw"):
        run(design(), figure="density", no_density=True)


def test_the_axis_is_the_score_with_a_line_at_the_cutoff():
    result = run(design().with_columns(pl.col("x") + 50), "a", cutoff=50)
    for panel in result.panels()[1:]:
        axes = drawn(panel)
        assert (axes.get_xlabel(), list(axes.lines[-1].get_xdata())) == ("x", [50, 50])
        assert 46 < axes.get_xlim()[0] < 50 < axes.get_xlim()[1] < 54
        heights = np.concatenate([band.get_paths()[0].vertices[:, 1] for band in axes.collections])
        assert axes.get_ylim()[0] <= heights.min() < heights.max() <= axes.get_ylim()[1]


def test_dates_are_drawn_as_dates():
    days = pl.date(2010, 9, 1) + pl.duration(days=pl.col("x").cast(int))
    figure = run(grid(sd=60).with_columns(x=days), "a", cutoff="2010-09-01", figure="a").figure()
    figure.draw_without_rendering()
    assert "Sep" in [tick.get_text() for tick in figure.axes[0].get_xticklabels()]


@pytest.mark.parametrize("options", [{"bandwidth": 5, "density_bandwidth": 5}, {"window": 4}])
def test_on_a_grid_the_shading_covers_the_windows_bars(options):
    for k, panel in enumerate(run(grid(), "a", **options).panels()[1:]):
        shades = [own.get_bbox() for own in drawn(panel).patches if own.get_zorder() == 0]
        ends = sorted(round(end, 6) for box in shades for end in (box.x0, box.x1))
        # The count test pairs the sides' cells, so it reaches one further on the left.
        assert ends == [-4.5 - (k == 0 and "bandwidth" in options), -0.5, -0.5, 4.5]


@pytest.mark.parametrize("part", ["jumps", "covariates", "all"])
def test_groups_fit_a_page_and_share_a_legend(part):
    frame = design(9000).with_columns(year=pl.int_range(9000) % 9)
    figure = run(frame, "a,b,c", by="year", figure=part).figure()
    assert (figure.get_size_inches() <= (6.5, 9)).all()
    legends = [own for own in figure.findobj() if type(own).__name__ == "Legend"]
    assert len(legends) == (part != "covariates")


def test_placebos_and_scales_are_drawn():
    result = run(design(3000), bandwidth_scale="0.5,2", placebo_cutoffs="-0.6,0.7")
    both = result.bandwidth_scales, result.placebo_cutoffs
    for panel, tests, at in zip(result.panels()[-2:], both, ([0.5, 2], [-0.6, 0.7]), strict=True):
        assert drawn(panel).lines[-1].get_xydata().T.tolist() == [at, [t.p_value for t in tests]]
    assert len(run(design(), bandwidth_scale=2, figure="bandwidth-scale").figure().axes) == 1
    with pytest.raises(rdtest_cli.InputError, match="nothing to draw"):
        run(design(), figure="placebo-cutoffs")


@pytest.mark.parametrize(
    ("command", "options"),
    [("test", {}), ("equivalence", {}), ("pretest", {"outcome": "earnings"})],
)
def test_any_size_and_no_headline(command, options):
    options = COLUMNS | options | {"figure": "jumps"}
    figure = getattr(rdtest_cli, command)(SAMPLE, **options, figure_size="5,3").figure()
    assert list(figure.get_size_inches()) == [5, 3]
    assert not any(own.get_suptitle() for own in figure.subfigs)
    with pytest.raises(rdtest_cli.InputError, match="a width and a height"):
        getattr(rdtest_cli, command)(SAMPLE, **options, figure_size=5)


def test_a_title_that_is_too_long_keeps_its_end():
    label = {"a": "Employees who were eligible to vote in the certification election of that year"}
    figure = run(design(), "a", ranks=True, label=label).figure()
    assert [axes.get_title("left")[-6:] for axes in figure.axes[2:]] == ["cation", "spread"]


@pytest.mark.parametrize("options", [{}, {"donut": 0.05}, {"density_test": "counts"}])
def test_bins_are_as_many_as_asked(options):
    density, covariate = map(drawn, run(design(5000), "a", bins=6, **options).panels()[1:])
    assert [len(bars) for bars in density.containers] == [6, 6]
    assert [len(line.get_xdata()) for line in covariate.lines if line.get_marker() == "o"] == [6, 6]


def test_bins_need_a_figure(cli):
    cli("test", SAMPLE, "-x", "score", "--bins", 9).assert_refused(2, "--bins", "--plot")


@pytest.mark.parametrize("deriv", [0, 1])
def test_with_heaps_the_curve_is_smooth_and_the_heaps_are_marked(deriv):
    x = pl.col("x")
    rounded = pl.when(pl.int_range(pl.len()) % 2 == 0).then((x / 5).round() * 5).otherwise(x)
    result = run(grid(50_000, sd=30).with_columns(x=rounded), None, deriv=deriv)
    axes, jump = drawn(result.panels()[1]), result.analysis.estimates.density
    curves = [line.get_ydata() for line in axes.lines if len(line.get_xdata()) > 2]
    assert [curve[0] for curve in curves] == [jump.left.curve[0], jump.right.curve[0]]
    assert all(np.abs(np.diff(np.log(curve[1:]), 2)).max() < 0.01 for curve in curves)
    heaps = [bar for bars in axes.containers if bars.get_label() == "heap" for bar in bars]
    assert {round(bar.get_center()[0]) % 5 for bar in heaps} == {0}
    assert axes.get_ylim()[1] < 2.5 * max(map(max, curves))


def many(count):
    noise = np.random.default_rng(1).normal(size=(count, 3000))
    name = "A covariate with a name that takes two whole lines,"
    columns = {f"{name} {k}": values for k, values in enumerate(noise)}
    return design(3000).select("x", "c", **columns)


@pytest.mark.parametrize(
    ("command", "count", "options"),
    [
        ("test", 10, {}),
        ("test", 40, {"bandwidth_scale": "0.5,2"}),
        ("test", 20, {"by": "c"}),
        ("equivalence", 40, {}),
    ],
)
def test_the_whole_figure_fits_a_page_and_says_what_it_leaves_out(command, count, options):
    compute = getattr(rdtest_cli, command)
    figure = compute(many(count), running="x", covariates="A*", **options).figure()
    assert (figure.get_figwidth(), figure.get_figheight() <= 8 + 1e-9) == (6.5, True)
    said = " ".join(text.get_text() for text in figure.findobj(Text))
    assert re.search(r"\d+ of \d+.*without the least", said)
    assert "Density" in [name.get_text() for name in figure.axes[0].get_yticklabels()]


def test_a_taller_figure_shows_more():
    figure = run(many(20), "A*", figure_size="6.5,18").figure()
    assert sum(bool(axes.get_title("left")) for axes in figure.axes) == 21


def test_the_effects_figure_fits_a_page():
    outcomes = many(5).columns[2:]
    result = rdtest_cli.effect(many(5), running="x", outcome=outcomes, bandwidth_scale="0.5,2")
    assert result.figure().get_figheight() <= 8 + 1e-9
    assert len(result.panels()) == 10
