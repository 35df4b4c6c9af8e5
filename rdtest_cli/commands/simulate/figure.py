"""The panels for `simulate`: power curves, or rejection rates along whatever varies."""

from functools import partial
from itertools import cycle, islice

from matplotlib.axes import Axes

from rdtest_cli.commands.simulate.document import grouped, other_axes, running_axis
from rdtest_cli.commands.simulate.result import Cell, SimulateResult
from rdtest_cli.inference.statistics import STATISTICS, statistic_named
from rdtest_cli.report.drawing import ACCENT, FAINT, INK
from rdtest_cli.report.panel import Panel

MOST_PANELS = 60
_LINES = [
    ("s", "-", ACCENT),
    ("o", "--", INK),
    ("x", "-.", FAINT),
    ("^", ":", "#a04000"),
    ("+", ":", FAINT),
    ("D", "-.", "#2e7d32"),
    ("v", "--", "#6a1b9a"),
]
_LOOKS = dict(zip(STATISTICS, cycle(_LINES)))


def panels(result: SimulateResult, _room: float) -> list[Panel]:
    cells = result.cells
    if not cells:
        return [Panel("No cell has finished", Axes.set_axis_off)] if result.partial else []
    axis = running_axis(cells)
    others = other_axes(cells, axis)
    varying = [name for name in others if len(grouped(cells, [name])) > 1]
    (common,) = grouped(cells, [name for name in others if name not in varying])
    groups = {}
    for caption, group in grouped(cells, varying).items():
        for name in dict.fromkeys(cell.covariate for cell in group if cell.turn is not None) or [
            None
        ]:
            curve = [cell for cell in group if cell.turn is None or cell.covariate == name]
            groups[", ".join(filter(None, [caption, name and result.label(name)]))] = curve
    title = "Rejection rates (partial)" if result.partial else "Rejection rates"
    if common:
        title += f", {common}"
    if (
        result.labels
        and len(named := {cell.covariate for cell in cells if cell.jump} - {None}) == 1
    ):
        title += f"; the jump is in {result.label(named.pop() or '')}"
    if len(groups) > MOST_PANELS:
        title += f": the first {MOST_PANELS} of {len(groups):,} panels"
    alpha = result.options.alpha
    rates = [rate or 0.0 for cell in cells for rate in cell.rates.values()]
    top = min(1.03, 1.15 * max(*rates, 2 * alpha))
    key = Panel(title, partial(_key, list(cells[0].rates)), height=0.75, wide=True)
    return [key] + [
        # Without its spaces, a setting cannot break across lines.
        Panel(caption.replace(" = ", "="), partial(_curves, group, axis, alpha, top), height=2.2)
        for caption, group in islice(groups.items(), MOST_PANELS)
    ]


def _line(axes: Axes, name: str, x: list[float], y: list[float]) -> None:
    marker, line, colour = _LOOKS[name]
    look = {"color": colour, "markerfacecolor": "none", "markersize": 4, "linewidth": 1}
    axes.plot(x, y, marker + line, label=statistic_named(name).title)[0].set(**look)


def _key(tests: list[str], axes: Axes) -> None:
    for name in tests:
        _line(axes, name, [], [])
    axes.set_axis_off()
    axes.legend(loc="center left", ncols=len(tests) if len(tests) < 5 else 3, handlelength=3)


def _curves(cells: list[Cell], axis: str, alpha: float, top: float, axes: Axes) -> None:
    estimated = [cell for cell in cells if cell.failed < cell.reps]
    estimated.sort(key=lambda cell: getattr(cell, axis))
    along = [getattr(cell, axis) for cell in estimated]
    for name in cells[0].rates:
        _line(axes, name, along, [cell.rates[name] or 0.0 for cell in estimated])
    axes.axhline(alpha, color=FAINT, linewidth=0.6)
    axes.set(xlabel=axis, ylabel="Rejection rate", ylim=(0, top))
