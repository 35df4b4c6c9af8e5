"""What many panels draw alike. Shapes, not colours, tell their marks apart."""

import textwrap
from collections.abc import Sequence
from functools import cache

from matplotlib import font_manager
from matplotlib.axes import Axes

from rdtest_cli.report.document import visible

INK = "#1a1a1a"
ACCENT = "#1f4e8c"
FAINT = "#8a8a8a"
SHADE = "#ececec"
MOST_ROWS = 100
ROWS_ON_A_PAGE = 30
NARROW_NAMES, WIDE_NAMES = 28, 46
_FALLBACK_FONTS = ["Noto Sans CJK SC", "Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei"]


@cache
def fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]


@cache
def _has_glyph(char: str) -> bool:
    faces = (font_manager.get_font(font_manager.findfont(name)) for name in fonts())
    return any(face.get_char_index(ord(char)) for face in faces)


def drawable(text: str) -> str:
    """A character that no font has is shown by its code, not as a box."""
    return "".join(c if c.isascii() or _has_glyph(c) else ascii(c)[1:-1] for c in text)


def label(text: str, width: int, lines: int | None = None) -> str:
    """A user's text, wrapped. Beyond so many lines it loses its middle, as its end may name it."""
    found = textwrap.wrap(visible(text), width)
    if lines and len(found) > lines:
        last = textwrap.wrap(visible(text)[::-1], width - 1)[0][::-1]
        found = [*found[: lines - 1], f"…{last}"]
    return "\n".join(found)


def name_rows(axes: Axes, names: Sequence[str], width: int = NARROW_NAMES) -> None:
    """Put the names down the side, the first on top, beside a line at zero."""
    axes.set_yticks(range(len(names)), [label(name, width) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color=SHADE, linewidth=0.6)
    axes.axvline(0, color=FAINT, linewidth=0.8, zorder=1)


def rows_height(names: Sequence[str], width: int) -> float:
    lines = max(1 + label(name, width).count("\n") for name in names)
    return 1.3 + len(names) * (0.06 + 0.12 * lines)


def most_telling(sizes: Sequence[float], most: int) -> list[int]:
    """The positions of the largest sizes, in their own order."""
    return sorted(sorted(range(len(sizes)), key=lambda k: -sizes[k])[:most])
