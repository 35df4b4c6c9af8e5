"""Check the grid options, and expand them into points."""

from collections.abc import Callable, Mapping
from itertools import product
from math import prod
from typing import Any

from rdtest_cli import choices, parsing
from rdtest_cli.errors import InputError
from rdtest_cli.simulation.worlds import AXES, Point
from rdtest_cli.wording import flag

MOST_POINTS = 10_000
MOST_VALUES = 2 * 10**8

_CHECKS: dict[str, Callable[[Any], Any]] = {
    "n": lambda value: parsing.whole("n", value, 30, 10**8),
    "dim": lambda value: parsing.whole("dim", value, 0, choices.MOST_COVARIATES),
    "rho": lambda value: parsing.number("rho", value, "between -1 and 1", lambda r: abs(r) < 1),
    "pbar": lambda value: parsing.number("pbar", value, "between 0 and 1", lambda p: 0 < p < 1),
    "jump": lambda value: parsing.number(
        "jump", value, "from -1000 to 1000", lambda a: abs(a) <= 1e3
    ),
    "pattern": lambda value: parsing.choice("pattern", value, choices.PATTERNS),
}
PAPER_DEFAULTS = {"n": 1000, "dim": 5, "rho": 0.0, "pbar": 0.5, "jump": 0.0, "pattern": "last"}


def parse_axes(given: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The values of each axis that was given, without repeats."""
    axes = {}
    for name, value in given.items():
        if value is not None:
            axes[name] = list(dict.fromkeys(map(_CHECKS[name], parsing.comma_list(value))))
            if not axes[name]:
                raise InputError(f"{flag(name)} is empty. Give a value, or drop the option.")
    return axes


def expand(axes: Mapping[str, list[Any]], defaults: Mapping[str, Any]) -> list[Point]:
    """Every combination, with the jump varying fastest."""
    values = [axes.get(name, [defaults[name]]) for name in AXES]
    if (size := prod(map(len, values))) > MOST_POINTS:
        raise InputError(
            f"The grid has {size:,} cells, and the limit is {MOST_POINTS:,}. Split it."
        )
    points = [Point(**dict(zip(AXES, chosen, strict=True))) for chosen in product(*values)]
    for point in points:
        if point.n * (point.dim + 1) > MOST_VALUES:
            raise InputError(
                f"A sample of {point.n:,} rows and {point.dim:,} covariates is over the limit of "
                f"{MOST_VALUES:,} values. Lower --n or --dim."
            )
        if point.jump and not point.dim:
            raise InputError("--jump needs a covariate to jump in. Add one, or drop --jump.")
    return points
