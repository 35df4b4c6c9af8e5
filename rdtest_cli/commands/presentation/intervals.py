"""The wide panels with a row for each component: one panel, or one for each group."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil, inf, isfinite

from matplotlib.axes import Axes

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.presentation import layout
from rdtest_cli.report import drawing
from rdtest_cli.report.canvas import groups_height
from rdtest_cli.report.pages import ROOM
from rdtest_cli.report.panel import Panel

LEGEND_HEIGHT = 0.15
FEWEST_ROWS = 5
"""So many are shown even if the groups are too many for a page."""


def standardized_axis(result: DataResult) -> str:
    what = "Change of slope" if result.options.deriv else "Jump"
    title = f"{what} in standard deviations"
    if result.analysis.estimates.density:
        title += "\n(density: as a share of its level)"
    return title


def interval_panels(
    result: DataResult,
    sizes: Sequence[float],
    draw: Callable[[list[int], list[int], Axes], None],
    room: float,
    *,
    title: str,
    legend: int,
    subject: str,
    note: str,
) -> list[Panel]:
    """Show the density, and the covariates with the largest `sizes` that fit in `room` inches.

    `draw` takes the components' positions and their rows, which are the same in all groups.
    """
    fitted = result.analysis.fitted
    names = layout.display_names(result, paper=True, with_group=False)
    largest: dict[str, float] = {}
    for name, size, jump in zip(names, sizes, fitted.estimates.jumps, strict=True):
        largest[name] = inf if jump.kind == "density" else max(size, largest.get(name, 0))
    alone = result.options.draws_one_part
    width = drawing.NARROW_NAMES if alone or fitted.parts[1:] else drawing.WIDE_NAMES

    def top(count: int) -> list[str]:
        return [[*largest][k] for k in drawing.most_telling([*largest.values()], count)]

    def height(rows: list[str]) -> float:
        one = drawing.rows_height(rows, width) + LEGEND_HEIGHT
        return groups_height(len(fitted.parts), one) if fitted.parts[0].name else one

    most = min(len(largest), drawing.ROWS_ON_A_PAGE if alone else drawing.MOST_ROWS)
    while not alone and most > FEWEST_ROWS and height(top(most)) > room:
        most -= 1
    rows = top(most)
    left_out = ""
    if most < len(largest):
        left_out = f"{most} of {len(largest):,}, without the least extreme"

    def with_names(place: slice, rows: list[str], axes: Axes) -> None:
        shown = [k for k in range(place.start, place.stop) if names[k] in rows]
        draw(shown, [rows.index(names[k]) for k in shown], axes)
        drawing.name_rows(axes, rows, width)
        axes.set_ylabel(left_out)

    # Where there are several pages, a long list is parted so that each piece fits one.
    is_whole = alone or fitted.parts[0].name or isfinite(room)
    pieces = 1 if is_whole else ceil(drawing.rows_height(rows, width) / ROOM)
    each = ceil(len(rows) / pieces)
    return [
        Panel(
            title if part.name is None else result.label(part.name),
            partial(with_names, place, piece),
            drawing.rows_height(piece, width) + LEGEND_HEIGHT,
            wide=True,
            is_group=bool(part.name),
            legend=legend,
            subject=subject,
            note=note,
        )
        for part, place in zip(fitted.parts, fitted.places(), strict=True)
        for piece in (rows[first : first + each] for first in range(0, len(rows), each))
    ]
