"""The options of the commands that draw."""

from collections.abc import Sequence
from typing import Any

from rdtest_cli.options import parsing
from rdtest_cli.options.declaration import Group, Option, choice, whole

WHOLE_FIGURES = "all", "jumps-and-fits"


def _inches(option: str, value: Any) -> list[float]:
    wanted = "a width and a height from 2 to 50 inches, as in 6.5,4"
    if len(parts := parsing.comma_list(value)) != 2:
        raise parsing.refuse(option, wanted, value)
    return [parsing.number(option, part, wanted, lambda size: 2 <= size <= 50) for part in parts]


FigureSize = Option[str | Sequence[float], list[float] | None]
FIGURE_SIZE: FigureSize = Option(
    _inches, "W,H", "The figure's size in inches. [default: to suit]", group=Group.OUTPUT
)
BINS: Option[int, int | None] = whole(
    2,
    1000,
    "N",
    "The bins on each side in figures. [default: 15, or as the data choose]",
    group=Group.OUTPUT,
)
FIGURE: Option[str, str] = choice(
    ("all", "jumps", "none"),
    "jumps is the figure for a paper: narrow, and without a headline. none is for a check in an "
    "appendix. [default: all]",
    group=Group.OUTPUT,
    default=None,
)
