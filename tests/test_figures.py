"""What is drawn is what the result says."""

import numpy as np
import polars as pl
import pytest
from helpers import SAMPLE, design, drawn, grid, marks, run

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
        marks(axes, "less the supposed bias")[0]
        == result.outcome.estimate - result.unconditional_bias
    )
    assert (
        marks(axes, "less that bias, given a pass")[0]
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
