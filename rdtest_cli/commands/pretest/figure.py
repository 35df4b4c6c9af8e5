"""The panel for `pretest`, after the paper's Appendix Figure 13."""

from matplotlib.axes import Axes

from rdtest_cli.commands.pretest.result import PretestResult
from rdtest_cli.report import digits, drawing
from rdtest_cli.report.drawing import ACCENT, INK
from rdtest_cli.report.panel import Panel


def panels(result: PretestResult, _room: float) -> list[Panel]:
    effects = result.outcome, result.adjusted
    level = digits.percent(1 - result.options.alpha)
    biases = [
        (result.unconditional_bias, "o", "white", "estimate minus the supposed bias"),
        (result.conditional_bias, "^", INK, "estimate minus the bias in samples that pass"),
    ]

    def draw(axes: Axes) -> None:
        lows, highs = [e.ci_low for e in effects], [e.ci_high for e in effects]
        axes.hlines([0, 1], lows, highs, ACCENT, linewidth=2, label=f"{level} interval")
        axes.plot(
            [e.estimate for e in effects], [0, 1], "s", color=ACCENT, markersize=7, label="estimate"
        )
        # Just off the line, so that the marks stay apart when the biases are alike.
        for place, (bias, marker, face, name) in zip((-0.2, 0.2), biases, strict=True):
            if bias is not None:
                at = result.outcome.estimate - bias
                axes.plot(
                    at, place, marker, color=INK, markerfacecolor=face, markersize=7, label=name
                )
        drawing.name_rows(axes, ["unadjusted", "adjusted"])
        axes.set_xlabel(drawing.label(f"Effect on {result.label(result.outcome.name)}", 55))

    return [
        Panel(
            "The estimate, and the effect if the supposed imbalance were real",
            draw,
            2.5,
            wide=True,
            legend=2,
            subject="the estimate and its supposed bias",
        )
    ]
