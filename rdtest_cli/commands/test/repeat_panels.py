"""The panels for scaled bandwidths, donuts and placebo cutoffs."""

from collections.abc import Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from rdtest_cli.commands.presentation.score_axis import ScoreAxis
from rdtest_cli.commands.test.result import RepeatedTest, TestResult
from rdtest_cli.report import digits
from rdtest_cli.report.drawing import ACCENT, FAINT, INK
from rdtest_cli.report.panel import Panel

SMALLEST_SHOWN = 1e-6


def repeat_panels(result: TestResult) -> dict[str, Panel]:
    """By their name in --figure."""
    repeats = {
        "bandwidth-scale": result.bandwidth_scales and _scales,
        "donuts": result.donuts and _donuts,
        "placebo-cutoffs": result.placebo_cutoffs and _placebos,
    }
    return {
        name: Panel("Joint p-value", partial(draw, result), 1.9, legend=1, subject="joint p-values")
        for name, draw in repeats.items()
        if draw
    }


def _scales(result: TestResult, axes: Axes) -> None:
    tests = [test for test in result.bandwidth_scales if test.scale != 1]
    _p_values(result, 1, [float(test.value) for test in tests], tests, axes)
    axes.set_xlabel(f"Scale of the {'window' if result.options.window else 'bandwidths'}")


def _donuts(result: TestResult, axes: Axes) -> None:
    main = result.options.donut or 0
    tests = [test for test in result.donuts if test.radius != main]
    _p_values(result, main, [float(test.value) for test in tests], tests, axes)
    axes.set_xlabel("Radius of the donut")


def _placebos(result: TestResult, axes: Axes) -> None:
    dataset = result.analysis.dataset
    tests = result.placebo_cutoffs
    axis = ScoreAxis(dataset, None)
    places = [dataset.scale.offset(dataset.scale.position("", t.value), 0) for t in tests]
    _p_values(result, axis.cutoff, places, tests, axes)
    axis.label(axes, "Cutoff in ")


def _p_values(
    result: TestResult,
    main: float,
    places: Sequence[float],
    tests: Sequence[RepeatedTest],
    axes: Axes,
) -> None:
    alpha = result.options.alpha
    axes.set_yscale("log")
    axes.axhline(alpha, color=FAINT, linestyle="--", linewidth=0.8, label=digits.percent(alpha))
    both = [(at, test.p_value) for at, test in zip(places, tests, strict=True) if test.p_value]
    lowest = min(alpha, result.p_value, *(p_value for _, p_value in both))
    for points, marker, colour, name in (
        ([(main, result.p_value)], "s", ACCENT, "main test"),
        (both, "o", INK, ""),
    ):
        heights = [max(p_value, SMALLEST_SHOWN) for _, p_value in points]
        axes.plot([at for at, _ in points], heights, marker, color=colour, markersize=4, label=name)
    axes.set_ylim(max(lowest, SMALLEST_SHOWN) / 6, 1.4)
    axes.margins(x=0.1)
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda p, _: f"≤ {p:g}" if p <= 1.5 * SMALLEST_SHOWN else f"{p:g}")
    )
    axes.minorticks_off()
