"""Put a result's panels on a page. The same result always gives the same bytes."""

import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from math import ceil, floor, isinf

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from rdtest_cli import progress
from rdtest_cli.report.drawing import drawable, fonts, label
from rdtest_cli.report.panel import PAGE_HEIGHT, Panel

# Sizes are in inches.
PAGE_WIDTH = 6.5
COLUMN_WIDTH = 3.4
NARROWEST_PANEL = 1.6
LOWEST_ROW = 1.5
"""A row of small panels can be read at this height."""
SMALL_ACROSS = 4
"""So many small panels fit across a page."""
WIDE_FIGURE = 4
FRAME = 1.0
"""What the legend and the axis add to a panel's height. Groups have these only once."""
MOST_ACROSS = 5
"""Of the groups' panels."""
FONT_SIZE = 8
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_STYLE = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "svg.hashsalt": "rdtest",
    "pdf.fonttype": 42,
}


def compose(
    panels: Sequence[Panel],
    *,
    alone: bool,
    headline: bool = False,
    size: Sequence[float] | None = None,
) -> Figure:
    """The wide panels first, then the rest in a grid. A part `alone` is as narrow as it can be."""
    groups = [panel for panel in panels if panel.is_group]
    wide = [panel for panel in panels if panel.wide and not panel.is_group]
    small = [panel for panel in panels if not panel.wide]
    heights = _wide_heights(panels)
    columns, row_height = _grid(small, alone, PAGE_HEIGHT - sum(heights))
    if small:
        rows = ceil(len(small) / columns)
        if least_height(panels) <= PAGE_HEIGHT:
            row_height = min(row_height, (PAGE_HEIGHT - sum(heights)) / rows)
        heights.append(rows * row_height)
    narrow = alone and columns < 3 and len(groups) < 2
    width = COLUMN_WIDTH if narrow else max(PAGE_WIDTH, columns * NARROWEST_PANEL)
    width, height = size or (width, min(sum(heights), PAGE_HEIGHT) if alone else sum(heights))
    with _styled(_font_size(width)):
        figure = Figure((width, height), layout="constrained")
        strips = iter(figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0])
        for panel in wide:
            _fill(next(strips).subplots(), panel, width, titled=headline)
        if groups:
            _fill_groups(next(strips), groups, width)
        if small:
            strip = next(strips)
            grid = strip.subplots(ceil(len(small) / columns), columns, squeeze=False)
            for done, (axes, part) in enumerate(zip_longest(grid.flat, small)):
                progress.report("Drawing", done, 2 * grid.size)
                if not part:
                    axes.set_axis_off()
                    continue
                _fill(axes, part, width / columns, titled=not narrow)
                if narrow:
                    axes.set_ylabel(label(part.title, int(14 * row_height), lines=3))
            for axes, below in zip(grid[:-1].flat, grid[1:].flat, strict=True):
                if axes.get_xlabel() == below.get_xlabel():
                    axes.set_xlabel("")
            if small[0].remark:
                strip.suptitle(small[0].remark, x=0.01, ha="left", size="medium")
        return figure


def _groups_across(count: int) -> int:
    return ceil(count / ceil(count / MOST_ACROSS))


def groups_height(count: int, each: float) -> float:
    """Give the height of a grid of groups, of which each would be so high alone."""
    titles = 0.2
    return ceil(count / _groups_across(count)) * (each - FRAME) + FRAME + titles


def _wide_heights(panels: Sequence[Panel]) -> list[float]:
    """Give the height of each wide panel, and then that of all groups together."""
    heights = [panel.height for panel in panels if panel.wide and not panel.is_group]
    if groups := [panel for panel in panels if panel.is_group]:
        heights.append(groups_height(len(groups), groups[0].height))
    return heights


def least_height(panels: Sequence[Panel]) -> float:
    small = sum(not panel.wide for panel in panels)
    return sum(_wide_heights(panels)) + ceil(small / SMALL_ACROSS) * LOWEST_ROW


def places_below(wide: Sequence[Panel], room: float) -> int:
    """Count the small panels that fit below these wide ones. There is always one row."""
    if isinf(room):
        return sys.maxsize
    return SMALL_ACROSS * max(1, floor((room - least_height(wide)) / LOWEST_ROW))


def _font_size(width: float) -> int:
    return FONT_SIZE - 1 if width < WIDE_FIGURE else FONT_SIZE


def _grid(small: Sequence[Panel], alone: bool, room: float) -> tuple[int, float]:
    """The fewest columns with which the small panels fit the page, and the height of a row."""
    count = len(small)
    height = max((panel.height for panel in small), default=0)
    few = (1 if count < 3 else 2) if alone else {0: 1, 1: 1, 2: 2, 4: 2}.get(count, 3)
    for columns in range(few, 5):
        is_wide = columns <= (1 if alone else 2)
        stretch = 1.2 if is_wide else 1 if columns == 3 else 0.85
        if ceil(count / columns) * height * stretch <= room or columns >= count:
            return columns, height * stretch
    return (4 if count <= 20 else 5), 0.85 * height


def _fill_groups(strip: SubFigure, panels: Sequence[Panel], width: float) -> None:
    """They share their names, their axis and one legend."""
    across = _groups_across(len(panels))
    grid = strip.subplots(ceil(len(panels) / across), across, squeeze=False, sharex=True)
    for place, (axes, panel) in enumerate(zip_longest(grid.flat, panels)):
        if not panel:
            axes.set_axis_off()
            grid.flat[place - across].tick_params(labelbottom=True)
            continue
        panel.draw(axes)
        title = label(panel.title, int(13 * (width - 2) / across), lines=3)
        axes.set_title(title, loc="center", size="medium")
        axes.locator_params("x", nbins=3)
        strip.supxlabel(axes.get_xlabel().replace("\n", " "), size="medium")
        axes.set(xlabel="", **{"yticklabels": [], "ylabel": ""} if place % across else {})
    entries = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in grid.flat)
    marks = {name: mark for legend in entries for mark, name in legend}
    strip.legend(marks.values(), marks, loc="outside upper center", ncols=len(marks))


def draw_each(panels: Sequence[Panel]) -> Iterator[bytes]:
    """Each panel as an SVG of its own, narrow enough to read on a phone. Groups share one."""
    groups = [panel for panel in panels if panel.is_group]
    if groups:
        yield saved(compose(groups, alone=True), "svg")
    with _styled():
        for done, panel in enumerate(panels[len(groups) :]):
            progress.report("Drawing", done, len(panels))
            width = 5.4 if panel.wide else 3.1
            figure = Figure((width, panel.height), layout="constrained")
            _fill(figure.subplots(), panel, width, titled=True)
            yield saved(figure, "svg")


def _fill(axes: Axes, panel: Panel, width: float, *, titled: bool) -> None:
    panel.draw(axes)
    if titled and panel.wide:  # over the names and the legend too
        axes.figure.suptitle(
            label(panel.title, int(12 * width)), x=0.01, ha="left", size=9, weight="bold"
        )
    elif titled:
        size = 9 if width > 2 else 7
        axes.set_title(label(panel.title, int(108 * (width - 0.4) / size), lines=3), size=size)
    if not panel.wide:
        axes.set_xlabel(label(axes.get_xlabel(), int(15 * (width - 0.3)), lines=3))
    if panel.legend and not panel.wide:
        axes.legend(loc="lower left", ncols=2, fontsize="small", handlelength=1.5)
    elif panel.legend and not titled:  # use the whole width, which a journal's column needs
        axes.figure.legend(loc="outside upper center", ncols=panel.legend)
    elif panel.legend:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=panel.legend, borderaxespad=0.1)


@contextmanager
def _styled(size: int = FONT_SIZE) -> Iterator[None]:
    lettering = {"font.family": [*fonts(), "sans-serif"], "font.size": size}
    with style.context(["default", _STYLE | lettering]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in SVG, the viewer has the fonts
        yield


def saved(figure: Figure, form: str) -> bytes:
    if form != "svg":  # there, the viewer's fonts draw the text
        for text in figure.findobj(Text):
            text.set_text(drawable(text.get_text()))
        for axes in figure.axes:
            if isinstance(axes.yaxis.get_major_locator(), FixedLocator):
                axes.set_yticklabels([drawable(text.get_text()) for text in axes.get_yticklabels()])
    buffer = io.BytesIO()
    dpi = min(200 if figure.get_figwidth() > COLUMN_WIDTH else 400, 30_000 / figure.get_figheight())
    with _styled(_font_size(figure.get_figwidth())):
        figure.savefig(buffer, format=form, dpi=dpi, metadata=_UNDATED[form])
    return buffer.getvalue()
