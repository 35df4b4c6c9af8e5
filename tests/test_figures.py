"""What is drawn is what the result says."""

import numpy as np
import pytest
from helpers import SAMPLE, design, drawn, marks, run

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
        marks(axes, "plus unconditional bias")[0]
        == result.outcome.estimate + result.unconditional_bias
    )
    assert (
        marks(axes, "plus bias given a pass")[0]
        == result.outcome.estimate + result.conditional_bias
    )


def test_the_simulation_figure_draws_each_rate():
    result = rdtest_cli.simulate(dim=2, jump="0,1", reps=10, jobs=1, stat="max,swald")
    axes = drawn(result.panels()[1])
    for name, title in ("max", "Max"), ("swald", "sWald"):
        assert list(marks(axes, title)[1]) == [cell.rates[name] for cell in result.cells]
