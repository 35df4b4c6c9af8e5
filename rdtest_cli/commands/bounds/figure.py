"""The panel for `bounds`: the bounds against the share of people who sorted."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from rdtest_cli.commands.bounds.result import BoundsResult
from rdtest_cli.inference.bounds import LARGEST_SHARE, Sorting, effect_bounds
from rdtest_cli.report import digits, drawing
from rdtest_cli.report.drawing import ACCENT, FAINT, INK
from rdtest_cli.report.panel import Panel

POINTS = 26


def panels(result: BoundsResult, _room: float) -> list[Panel]:
    alpha = result.options.alpha
    right = result.sorted_to == "right"
    reach = min(LARGEST_SHARE, max(0.3, 1.3 * max(result.share, result.breakdown_share or 0)))
    level = digits.percent(1 - alpha)

    def draw(axes: Axes) -> None:
        by_share = (
            (share, effect_bounds(result.trimmed, Sorting.given(share, right), alpha))
            for share in np.linspace(0, reach, POINTS).tolist()
        )
        rows = [(s, b.lower, b.upper, b.ci_low, b.ci_high) for s, b in by_share if b]
        shares, lower, upper, low, high = np.array(rows).T
        axes.fill_between(
            shares, lower, upper, color=ACCENT, alpha=0.25, linewidth=0, label="bounds"
        )
        axes.plot(shares, low, "--", color=ACCENT, linewidth=1, label=f"{level} CI, share known")
        axes.plot(shares, high, "--", color=ACCENT, linewidth=1)
        axes.axhline(0, color=FAINT, linewidth=0.8)
        name = "given share" if result.share_std_error is None else "estimated share"
        if result.ci_low is None or result.ci_high is None:
            axes.axvline(result.share, color=INK, linewidth=1, label=name)
        else:
            ends = [result.ci_low, result.ci_high]
            axes.plot([result.share] * 2, ends, "_-", color=INK, label=f"{level} CI at the {name}")
        if result.breakdown_share:
            look = {"color": INK, "markerfacecolor": "white", "label": "CI reaches zero"}
            axes.plot([result.breakdown_share], [0], "o", **look)  # type: ignore[arg-type]
        axes.set_xlim(left=-reach / 100)
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.set_xlabel(f"Share who sorted, just {result.sorted_to} of the cutoff")
        axes.set_ylabel(drawing.label(f"Effect on {result.label(result.outcome.name)}", 35, 3))

    subject = "bounds against the share who sorted"
    return [
        Panel(
            "The effect on those who did not sort", draw, 3.2, wide=True, legend=2, subject=subject
        )
    ]
