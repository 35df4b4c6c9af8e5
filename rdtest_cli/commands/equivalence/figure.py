"""The panel for `equivalence`."""

import numpy as np
from matplotlib.axes import Axes

from rdtest_cli.commands.equivalence.document import confidence
from rdtest_cli.commands.equivalence.result import EquivalenceResult
from rdtest_cli.commands.presentation.intervals import interval_panels, standardized_axis
from rdtest_cli.inference.equivalence import RULES
from rdtest_cli.report.drawing import ACCENT, INK, SHADE
from rdtest_cli.report.panel import Panel


def panels(result: EquivalenceResult, room: float) -> list[Panel]:
    """Components share an axis by being measured in their margins or, without any, in SD."""
    rows = result.components
    with_margin = result.equivalent is not None
    units = result.analysis.drawing_units()
    if with_margin:
        margins = np.array([row.epsilon for row in rows])
        units = margins * units if result.options.scale == "sd" else margins
    bounds = np.array([row.bound for row in rows]) / units
    ends = RULES[result.options.rule].intervals(
        result.analysis.estimates, result.bounded, result.options.alpha
    )
    edge = 1.0 if with_margin else bounds.max()

    def draw(shown: list[int], rows_shown: list[int], axes: Axes) -> None:
        centres = (np.array([row.estimate for row in rows]) / units)[shown]
        (lows, highs) = (ends / units)[:, shown]
        places = np.array(rows_shown)
        band = "margin" if with_margin else "smallest common margin"
        axes.axvspan(
            -edge, edge, facecolor=SHADE, edgecolor=INK, linestyle="--", linewidth=0.8, label=band
        )
        axes.hlines(places, lows, highs, ACCENT, linewidth=2)
        inside = bounds[shown] <= edge * (1 + 1e-12)
        for which, marker, face, name in (
            (inside, "o", "white", "inside" if with_margin else "jump"),
            (~inside, "X", INK, "reaches beyond"),
        ):
            if which.any():
                look = {"color": INK, "markerfacecolor": face, "markersize": 5.5}
                axes.plot(centres[which], places[which], marker, label=name, **look)  # type: ignore[arg-type]
        axes.set_xlabel("Jump over its margin" if with_margin else standardized_axis(result))

    note = (
        f"Lines are {confidence(result)} intervals. Equivalence holds at a margin whose band, "
        "shaded, contains all of them."
    )
    title = "Intervals against the equivalence margin"
    return interval_panels(
        result,
        bounds.tolist(),
        draw,
        room,
        title=title,
        legend=3,
        subject="jumps against the equivalence margin",
        note=note,
    )
