"""One plot, which can stand alone or in a grid."""

import contextlib
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PAGE_HEIGHT = 8.0
"""In inches. A page with one-inch margins then has an inch left for the caption."""


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[["Axes"], None]
    height: float = 2.2
    """In inches."""
    wide: bool = False
    """Whether it takes a row of the grid to itself."""
    is_group: bool = False
    """Whether it is one of several wide panels that have the same rows, and so stand in a grid."""
    legend: int = 0
    """The columns of its legend, if it has one."""
    remark: str = ""
    """On the small panels as a whole."""
    subject: str = "estimates"
    """What an appendix's caption calls it."""
    note: str = ""
    """How to read it, for the note under that caption."""


def import_matplotlib() -> None:
    """It refuses to load under a stale MPLBACKEND, though figures here need no backend."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return
    try:
        import matplotlib

        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend  # for the caller's own figures
    finally:
        os.environ["MPLBACKEND"] = backend
