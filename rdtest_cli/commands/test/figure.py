"""The panels for `test`."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rdtest_cli.commands import describe
from rdtest_cli.commands.test.fits import Fits
from rdtest_cli.commands.test.parts import figure_part
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.inference.joint import Inference
from rdtest_cli.report import digits, drawing
from rdtest_cli.report.drawing import ACCENT, INK
from rdtest_cli.report.panel import Panel

MOST_FITS = 60


def panels(result: TestResult) -> list[Panel]:
    analysis = result.analysis
    names = describe.display_names(result, paper=True)
    part, chosen = figure_part(result.settings["figure"], analysis)
    sizes = [abs(row.t) for row in result.components]
    rows, fitted = (
        drawing.most_telling(sizes, drawing.MOST_ROWS),
        drawing.most_telling(sizes, MOST_FITS),
    )
    title = "Jumps, and below them the binned data, fits, bands and windows (shaded)"
    if len(fitted) < len(names):
        title += f". Of {len(names):,} components, those with the largest |t| are shown"
    height = drawing.rows_height([names[k] for k in rows])
    found = [Panel(title, partial(_jumps, result, names, rows), height + 0.15, wide=True)]
    if part not in ("all", "jumps"):
        found, fitted = (
            [],
            [chosen[k] for k in drawing.most_telling([sizes[k] for k in chosen], MOST_FITS)],
        )
    fits = Fits(analysis)
    for k in fitted * (part != "jumps"):
        jump = analysis.estimates.jumps[k]
        found.append(Panel(names[k], partial(fits.draw, jump), height=1.9))
    return found


def _jumps(result: TestResult, names: list[str], shown: list[int], axes: Axes) -> None:
    analysis, settings = result.analysis, result.settings
    estimates = analysis.estimates
    inference = Inference(
        estimates, settings["alpha"], settings["seed"], settings["draws"], settings["small_sample"]
    )
    units = analysis.drawing_units()
    centres, places = (estimates.values / units)[shown], np.arange(len(shown))
    level = digits.percent(1 - settings["alpha"])
    intervals = [
        (inference.pointwise_intervals, f"{level} pointwise", ACCENT, 3.5),
        (inference.simultaneous_intervals, f"{level} simultaneous", INK, 0.9),
    ]
    for ends, name, colour, thickness in intervals:
        lows, highs = (ends / units)[:, shown]
        axes.hlines(places, lows, highs, colour, linewidth=thickness, label=name)
    axes.plot(centres, places, "o", color=INK, markerfacecolor="white", markersize=5)
    drawing.name_rows(axes, [names[k] for k in shown])
    axes.set_xlabel(
        "Jump in standard deviations" + "\n(density: over its mean limit)" * bool(estimates.density)
    )
    drawing.legend_above(axes, 2)
