"""Put a result's panels on a page. The same result always gives the same bytes."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import ceil

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rdtest_cli import progress
from rdtest_cli.report.drawing import fonts, label
from rdtest_cli.report.panel import Panel

PAGE_WIDTH, PANEL_WIDTH = 7.0, 2.3
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_STYLE = {
    "text.parse_math": False,
    "font.size": 8,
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


def draw(panels: Sequence[Panel], form: str) -> bytes:
    """All panels as one figure: the wide ones first, then the rest in a grid."""
    small = [panel for panel in panels if not panel.wide]
    columns = _columns(len(small))
    rows = [[panel] for panel in panels if panel.wide]
    rows += [small[first : first + columns] for first in range(0, len(small), columns)]
    heights = [
        max(panel.height for panel in row) * (1.2 if columns < 3 and not row[0].wide else 1)
        for row in rows
    ]
    width = max(PAGE_WIDTH, columns * PANEL_WIDTH)
    with _styled(form):
        figure = Figure((width, sum(heights)), layout="constrained")
        strips = figure.subfigures(len(rows), 1, height_ratios=heights, squeeze=False, hspace=0)[
            :, 0
        ]
        for done, (strip, row) in enumerate(zip(strips, rows, strict=True)):
            progress.report("Drawing", done, 2 * len(rows))
            across = 1 if row[0].wide else columns
            for axes, panel in zip(
                strip.subplots(1, across, squeeze=False)[0], [*row, *[None] * across], strict=False
            ):
                if panel:
                    _fill(axes, panel, width / across)
                else:
                    axes.set_axis_off()
        return _saved(figure, form)


def draw_each(panels: Sequence[Panel]) -> Iterator[bytes]:
    """Each panel as an SVG of its own, narrow enough to read on a phone."""
    with _styled("svg"):
        for done, panel in enumerate(panels):
            progress.report("Drawing", done, len(panels))
            width = 4.6 if panel.wide else 3.1
            figure = Figure((width, panel.height), layout="constrained")
            _fill(figure.subplots(), panel, width)
            yield _saved(figure, "svg")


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
def _styled(form: str) -> Iterator[None]:
    own = {
        "font.family": [*fonts(), "sans-serif"],
        "svg.fonttype": "none" if form == "svg" else "path",
    }
    with style.context(["default", _STYLE | own]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in SVG, the viewer has the fonts
        yield


def _saved(figure: Figure, form: str) -> bytes:
    buffer = io.BytesIO()
    dpi = min(200, 30_000 / figure.get_figheight())
    figure.savefig(buffer, format=form, dpi=dpi, metadata=_UNDATED[form])
    return buffer.getvalue()
