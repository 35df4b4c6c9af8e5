"""Expand the grid options into points."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.errors import InputError
from rdtest_cli.simulation.worlds import AXES, Point

MOST_POINTS = 10_000
MOST_VALUES = 2 * 10**8

PAPER_DEFAULTS = {"n": 1000, "dim": 5, "rho": 0.0, "pbar": 0.5, "jump": 0.0, "pattern": "last"}


def expand(axes: Mapping[str, list[Any]], defaults: Mapping[str, Any]) -> list[Point]:
    """Every combination, with the jump varying fastest."""
    values = [axes.get(name, [defaults[name]]) for name in AXES]
    if (size := prod(map(len, values))) > MOST_POINTS:
        raise InputError(
            f"The grid has {size:,} cells, and the limit is {MOST_POINTS:,}. Split it."
        )
    points = [Point(**dict(zip(AXES, chosen, strict=True))) for chosen in product(*values)]
    points = [turn for point in points for turn in _turns(point)]
    if len(points) > MOST_POINTS:
        raise InputError(
            f"{as_typed(pattern='each')} makes over {MOST_POINTS:,} cells. Give "
            f"fewer {flag('jump')}."
        )
    for point in points:
        if point.n * (point.dim + 1) > MOST_VALUES:
            raise InputError(
                f"A sample of {point.n:,} rows and {point.dim:,} covariates is over the limit of "
                f"{MOST_VALUES:,} values. Lower {flag('n')} or {flag('dim')}."
            )
        if point.jump and not point.dim:
            raise InputError(
                f"{flag('jump')} needs a covariate to jump in. Add one, or drop {flag('jump')}."
            )
    return points


def _turns(point: Point) -> list[Point]:
    if point.pattern != "each" or not point.jump or not point.dim:
        return [point]
    return [replace(point, turn=turn) for turn in range(point.dim)]
