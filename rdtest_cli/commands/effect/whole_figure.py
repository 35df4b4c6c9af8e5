"""The RD plot over all rows: means in evenly spaced bins, and a quartic on each side."""

from collections.abc import Sequence
from functools import partial

from matplotlib.axes import Axes

from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.presentation.score_axis import ScoreAxis
from rdtest_cli.estimation.groups import Part
from rdtest_cli.outcome.rd_plot import MOST_BINS, QUARTIC, PlottedSide, rd_plot
from rdtest_cli.references import RD_PLOTS
from rdtest_cli.report import drawing
from rdtest_cli.report.drawing import ACCENT, INK
from rdtest_cli.report.panel import Panel

HEIGHT = 2.6
SUBJECT = "the data over the whole range of the score"
MANY_POINTS = 200
"""With more points than this, open circles would hide one another, so they become dots."""
CIRCLES = {"markersize": 3, "markerfacecolor": "white", "markeredgewidth": 0.7}
DOTS = {"markersize": 1.5, "markeredgewidth": 0, "alpha": 0.6}


def whole_panel(analysis: Analysis, part: Part, name: str, title: str, axis_label: str) -> Panel:
    """Draw the column `name` of the part's sample as it is, with no adjustment for covariates."""
    column = part.sample.covariates[name]
    sides = rd_plot(part.structure.sides, column, part.method, analysis.options.bins)
    axis = ScoreAxis(analysis.dataset, part.name)
    draw = partial(_draw, sides, axis, part.method.donut, axis_label)
    return Panel(title, draw, HEIGHT, subject=SUBJECT, note=_note(analysis, part, sides))


def _note(analysis: Analysis, part: Part, sides: Sequence[PlottedSide]) -> str:
    """It gives no count that the data chose, so that the panels of one figure can share it."""
    means = "weighted means" if "weights" in analysis.dataset.special else "means"
    if given := analysis.options.bins:
        bins = (
            f"Points are {means} in {given:,} evenly spaced bins on each side "
            f"({RD_PLOTS.in_parentheses})."
        )
    else:
        bins = (
            f"Points are {means} in evenly spaced bins, whose number is chosen so that the points "
            f"vary about as much as the data do ({RD_PLOTS.in_parentheses})."
        )
    sentences = [bins]
    if any(side.is_capped for side in sides):
        sentences.append(f"At most {MOST_BINS:,} bins are drawn on a side.")
    sentences.append("Curves are polynomials of order 4, each fitted to all rows on its side.")
    if any(side.order < QUARTIC for side in sides):
        sentences.append("The order is lower on a side with fewer than five distinct scores.")
    if part.method.donut:
        sentences.append("The rows in the hatched donut are left out.")
    if part.sample.adjusters or part.sample.controls:
        sentences.append("Nothing is adjusted for covariates or controls.")
    sentences.append(
        "The gap between the curves is not the estimate, which comes from fits near the cutoff."
    )
    return " ".join(sentences)


def _draw(
    sides: Sequence[PlottedSide], axis: ScoreAxis, donut: float, axis_label: str, axes: Axes
) -> None:
    cutoff = axis.cutoff
    look = DOTS if sum(len(side.means) for side in sides) > MANY_POINTS else CIRCLES
    for side in sides:
        (points,) = axes.plot(cutoff + side.mean_scores, side.means, "o", color=INK)
        points.set(**look)
        axes.plot(cutoff + side.curve_scores, side.curve, color=ACCENT, linewidth=1.8, zorder=3)
    axis.mark_cutoff(axes, donut)
    axes.locator_params("y", nbins=5)
    axes.set_ylabel(drawing.label(axis_label, 32, lines=3))
    axis.label(axes)
