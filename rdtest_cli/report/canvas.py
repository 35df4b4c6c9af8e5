"""Put a result's panels on a page. The same result always gives the same bytes."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from math import ceil

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from rdtest_cli import progress
from rdtest_cli.report.drawing import drawable, fonts, label
from rdtest_cli.report.panel import Panel

PAGE_WIDTH, COLUMN_WIDTH, PANEL_WIDTH = 7.0, 3.4, 2.3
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


def compose(panels: Sequence[Panel], *, alone: bool) -> Figure:
    """The wide panels first, then the rest in a grid. A part `alone` fits a journal's column."""
    small = [panel for panel in panels if not panel.wide]
    columns = (1 if len(small) < 3 else 2) if alone else _columns(len(small))
    rows = [[panel] for panel in panels if panel.wide]
    rows += [small[first : first + columns] for first in range(0, len(small), columns)]
    stretch = (1.2 if columns < 3 else 1) if not alone else (1.2 if columns == 1 else 0.85)
    heights = [max(panel.height for panel in row) * (1 if row[0].wide else stretch) for row in rows]
    width = COLUMN_WIDTH if alone else max(PAGE_WIDTH, columns * PANEL_WIDTH)
    with _styled(FONT_SIZE - alone):
        figure = Figure((width, sum(heights)), layout="constrained")
        strips = figure.subfigures(len(rows), 1, height_ratios=heights, squeeze=False, hspace=0)
        for done, (strip, row) in enumerate(zip(strips[:, 0], rows, strict=True)):
            progress.report("Drawing", done, 2 * len(rows))
            across = 1 if row[0].wide else columns
            for axes, panel in zip_longest(strip.subplots(1, across, squeeze=False)[0], row):
                if not panel:
                    axes.set_axis_off()
                elif alone:
                    _fill_untitled(axes, panel, heights[done])
                else:
                    _fill(axes, panel, width / across)
        return figure


def _fill_untitled(axes: Axes, panel: Panel, height: float) -> None:
    panel.draw(axes)
    if panel.is_named or not panel.wide:
        axes.set_ylabel(label(panel.title, int(14 * height)))


def draw_each(panels: Sequence[Panel]) -> Iterator[bytes]:
    """Each panel as an SVG of its own, narrow enough to read on a phone."""
    with _styled():
        for done, panel in enumerate(panels):
            progress.report("Drawing", done, len(panels))
            width = 4.6 if panel.wide else 3.1
            figure = Figure((width, panel.height), layout="constrained")
            _fill(figure.subplots(), panel, width)
            yield saved(figure, "svg")


def _columns(count: int) -> int:
    if count in (0, 1, 2, 4):
        return 1 if count < 2 else 2
    return min(5, max(3, ceil(count**0.5 * 0.8)))


def _fill(axes: Axes, panel: Panel, width: float) -> None:
    panel.draw(axes)
    if panel.wide:  # over the names and the legend too
        axes.figure.suptitle(
            label(panel.title, int(11 * width)), x=0.01, ha="left", size=9, weight="bold"
        )
    else:
        axes.set_title(label(panel.title, int(11 * (width - 0.5))))


@contextmanager
def _styled(size: int = FONT_SIZE) -> Iterator[None]:
    own = {"font.family": [*fonts(), "sans-serif"], "font.size": size}
    with style.context(["default", _STYLE | own]), warnings.catch_warnings():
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
    with _styled(FONT_SIZE - (figure.get_figwidth() == COLUMN_WIDTH)):
        figure.savefig(buffer, format=form, dpi=dpi, metadata=_UNDATED[form])
    return buffer.getvalue()
