"""The panels for `test`."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rdtest_cli.commands.computed.findings import heaped_observations
from rdtest_cli.commands.presentation import layout
from rdtest_cli.commands.presentation.fits import Fits
from rdtest_cli.commands.presentation.intervals import interval_panels, standardized_axis
from rdtest_cli.commands.test.parts import figure_part
from rdtest_cli.commands.test.repeats import repeat_panels
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.report import digits, drawing
from rdtest_cli.report.drawing import ACCENT, INK
from rdtest_cli.report.panel import Panel

MOST_FITS, FITS_ON_A_PAGE, FITS_BELOW_GROUPS = 60, 20, 3
INTERVALS = "Thick intervals hold for one jump, and thin ones for all jumps at once."
FITS = (
    "Bars and points are binned data. Curves are the fits that were tested, with pointwise "
    "confidence bands, and their windows are shaded."
)
CYCLE = " Dark bars are heaps, cut off if tall, which the density's curve smooths over."
HEAPS = " Triangles mark heaps, which are left out of the density."


def panels(result: TestResult) -> list[Panel]:
    analysis, repeats = result.analysis, repeat_panels(result)
    part, chosen = figure_part(result.settings["figure"], analysis)
    if not chosen:
        return [repeats[part]] if part in repeats else []
    most = FITS_ON_A_PAGE if part != "all" else MOST_FITS
    found = []
    if part in ("all", "jumps"):
        title = "Jumps, and below them the binned data, fits, bands and windows (shaded)"
        sizes = [abs(row.t) for row in result.components]
        found = interval_panels(result, title, sizes, partial(_jumps, result), 2, INTERVALS)
    if part == "jumps":
        return found
    fitted = analysis.fitted.as_fitted
    estimates, owners = fitted.estimates, fitted.owners()
    names = layout.display_names(result, paper=True, estimates=estimates)
    # Below the groups' intervals, a single page has room for only a few fits.
    fitting = FITS_BELOW_GROUPS if result.groups and part == "all" else most
    left_out = f"The {fitting} of {len(chosen):,} fits with the largest |t|" * (
        len(chosen) > fitting
    )
    note = FITS + CYCLE * bool(result.score.period) + HEAPS * bool(heaped_observations(fitted))
    note += f" Of {len(chosen):,} fits, the {most} most significant are shown." * (
        len(chosen) > most
    )
    sizes = abs(estimates.t)[chosen].tolist()
    first = drawing.most_telling(sizes, fitting)
    for place in drawing.most_telling(sizes, most):
        k = chosen[place]
        draw = partial(
            Fits(analysis, owners[k], float(estimates.std_errors[k])).draw, estimates.jumps[k]
        )
        panel = Panel(names[k], draw, 1.9, remark=left_out, spare=place not in first)
        found.append(replace(panel, subject="fitted curves", note=note))
    return found + [*repeats.values()] * (part == "all")


def _jumps(result: TestResult, shown: list[int], places: list[int], axes: Axes) -> None:
    estimates, inference, units = (
        result.analysis.estimates,
        result.inference,
        result.analysis.drawing_units(),
    )
    centres = (estimates.values / units)[shown]
    level = digits.percent(1 - result.settings["alpha"])
    intervals = [
        (inference.pointwise_intervals, f"{level} pointwise", ACCENT, 3.5),
        (inference.simultaneous_intervals, f"{level} simultaneous", INK, 0.9),
    ]
    for ends, name, colour, thickness in intervals:
        lows, highs = (ends / units)[:, shown]
        axes.hlines(places, lows, highs, colour, linewidth=thickness, label=name)
    axes.plot(centres, places, "o", color=INK, markerfacecolor="white", markersize=5)
    if result.groups:  # one scale for all
        reach = 1.05 * np.abs(inference.simultaneous_intervals / units).max()
        axes.set_xlim(-reach, reach)
    axes.set_xlabel(standardized_axis(result))
