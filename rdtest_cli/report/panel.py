"""One plot, which can stand alone or in a grid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[["Axes"], None]
    height: float = 2.2
    """In inches."""
    wide: bool = False
    """Whether it takes a row of the grid to itself."""
