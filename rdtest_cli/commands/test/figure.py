"""The panels for `test`."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rdtest_cli.commands.presentation import layout
from rdtest_cli.commands.presentation.intervals import interval_panels
from rdtest_cli.commands.test.fits import Fits
from rdtest_cli.commands.test.parts import figure_part
from rdtest_cli.commands.test.repeats import repeat_panels
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.report import digits, drawing
from rdtest_cli.report.drawing import ACCENT, INK
from rdtest_cli.report.panel import Panel

MOST_FITS, FITS_ON_A_PAGE, FITS_BELOW_GROUPS = 60, 20, 3


def panels(result: TestResult) -> list[Panel]:
    analysis, repeats = result.analysis, repeat_panels(result)
    part, chosen = figure_part(result.settings["figure"], analysis)
    if part in repeats:
        return [repeats[part]]
    most = FITS_ON_A_PAGE if part != "all" else FITS_BELOW_GROUPS if result.groups else MOST_FITS
    found = []
    if part in ("all", "jumps"):
        title = "Jumps, and below them the binned data, fits, bands and windows (shaded)"
        sizes = [abs(row.t) for row in result.components]
        found = interval_panels(result, title, sizes, partial(_jumps, result), legend=2)
    if part == "jumps":
        return found
    fitted = analysis.fitted.as_fitted
    estimates, owners = fitted.estimates, fitted.owners()
    names = layout.display_names(result, paper=True, estimates=estimates)
    left_out = f"The {most} of {len(chosen):,} fits with the largest |t|" * (len(chosen) > most)
    for place in drawing.most_telling(abs(estimates.t)[chosen].tolist(), most):
        k = chosen[place]
        fits = Fits(analysis, owners[k], float(estimates.std_errors[k]))
        found.append(Panel(names[k], partial(fits.draw, estimates.jumps[k]), 1.9, remark=left_out))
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
    of_density = "\n(density: over its mean limit)" * bool(estimates.density)
    what = "Change of slope" if result.settings["deriv"] else "Jump"
    axes.set_xlabel(f"{what} in standard deviations{of_density}")
