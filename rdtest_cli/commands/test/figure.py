"""The panels for `test`."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rdtest_cli.commands.computed.findings import heaped_observations
from rdtest_cli.commands.presentation import layout
from rdtest_cli.commands.presentation.fits import Fits
from rdtest_cli.commands.presentation.intervals import interval_panels, standardized_axis
from rdtest_cli.commands.test.parts import figure_part
from rdtest_cli.commands.test.repeat_panels import repeat_panels
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.options.figures import WHOLE_FIGURES
from rdtest_cli.report import digits, drawing
from rdtest_cli.report.canvas import LOWEST_ROW, places_below
from rdtest_cli.report.drawing import ACCENT, INK
from rdtest_cli.report.panel import Panel

MOST_FITS = 60
FITS_IN_A_PART = 20
INTERVALS = "Thick intervals hold for one jump, and thin ones for all jumps at once."
FITS = (
    "Bars and points are binned data. Curves are the fits that were tested, with pointwise "
    "confidence bands, and their windows are shaded."
)
LIMITS = " A ring marks the density's left limit, and a dot its right."
CYCLE = " Dark bars are heaps, cut off if tall, which the density's curve smooths over."
HEAPS = " Triangles mark heaps, which are left out of the density."


def panels(result: TestResult, room: float) -> list[Panel]:
    repeats = repeat_panels(result)
    part, chosen = figure_part(result.options.figure, result.analysis)
    if not chosen:
        return [repeats[part]] if part in repeats else []
    if part == "jumps":
        return _interval_panels(result, room)
    if part not in WHOLE_FIGURES:
        return _fit_panels(result, chosen, FITS_IN_A_PART)
    intervals = _interval_panels(result, room - LOWEST_ROW)
    last = [*repeats.values()] if part == "all" else []
    places = min(MOST_FITS + len(last), places_below(intervals, room))
    return intervals + _fit_panels(result, chosen, places - len(last)) + last


def _interval_panels(result: TestResult, room: float) -> list[Panel]:
    return interval_panels(
        result,
        [abs(row.t) for row in result.components],
        partial(_jumps, result),
        room,
        title="Jumps, and below them the binned data, fits, bands and windows (shaded)",
        legend=2,
        subject="standardized jumps",
        note=INTERVALS,
    )


def _fit_panels(result: TestResult, chosen: list[int], most: int) -> list[Panel]:
    """Draw the chosen components, or the density and the most significant of them."""
    fitted = result.analysis.fitted.as_fitted
    estimates = fitted.estimates
    owners = fitted.owners()
    names = layout.display_names(result, paper=True, estimates=estimates)
    note = FITS
    if any(jump.curve for jump in estimates.densities):
        note += LIMITS
    if result.score.period:
        note += CYCLE
    if heaped_observations(fitted):
        note += HEAPS
    remark = ""
    if len(chosen) > most:
        remark = f"{most} of {len(chosen):,} fits, without the least significant"
        note += f" Shown are {remark}."
    sizes = abs(estimates.t)
    if not result.groups:  # their densities could take every place
        sizes[estimates.places("density")] = np.inf
    subject = "the data around the cutoff"
    found = []
    for place in drawing.most_telling(sizes[chosen].tolist(), most):
        k = chosen[place]
        fits = Fits(result.analysis, owners[k], float(estimates.std_errors[k]))
        draw = partial(fits.draw, estimates.jumps[k])
        found.append(Panel(names[k], draw, 1.9, remark=remark, subject=subject, note=note))
    return found


def _jumps(result: TestResult, shown: list[int], places: list[int], axes: Axes) -> None:
    estimates = result.analysis.estimates
    inference = result.inference
    units = result.analysis.drawing_units()
    centres = (estimates.values / units)[shown]
    level = digits.percent(1 - result.options.alpha)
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
