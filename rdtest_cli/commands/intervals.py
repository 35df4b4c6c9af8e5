"""The wide panels with a row for each component: one panel, or one for each group."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes

from rdtest_cli.commands import describe
from rdtest_cli.commands.analysis import DataResult
from rdtest_cli.report import drawing
from rdtest_cli.report.panel import Panel


def interval_panels(
    result: DataResult,
    title: str,
    sizes: Sequence[float],
    draw: Callable[[list[str], list[int], Axes], None],
) -> list[Panel]:
    """`draw` takes all names, and the positions to show. Each panel keeps the largest sizes."""
    fitted = result.analysis.fitted
    names, found = describe.display_names(result, paper=True, with_group=False), []
    for part, place in zip(fitted.parts, fitted.places(), strict=True):
        shown = [place.start + k for k in drawing.most_telling(sizes[place], drawing.MOST_ROWS)]
        height = drawing.rows_height([names[k] for k in shown]) + 0.15
        own = title if part.name is None else result.label(part.name)
        found.append(
            Panel(own, partial(draw, names, shown), height, wide=True, is_named=bool(part.name))
        )
    return found
