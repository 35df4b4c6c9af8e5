"""The nested windows in which balance is tested. They follow rdwinselect's default rule."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.sample import STORED_ERROR, Method, Sample
from rdtest_cli.estimation.score.sides import Side, Sides
from rdtest_cli.estimation.variance.structure import find_structure

FIRST_ROWS = 10
ADDED_ROWS = 5
MOST_WINDOWS = 10
FEWEST_DIGITS = 4


@dataclass(frozen=True)
class Span:
    """A window around the cutoff, with the observations of all groups in it."""

    half_width: float
    n_left: int
    n_right: int


@dataclass(frozen=True)
class Nest:
    spans: tuple[Span, ...]
    """From narrow to wide. There is at least one."""
    groups: frozenset[str]
    """The groups that have enough rows to set the widths."""
    counts_units: bool
    """Whether some rows counted as one, since they share a unit and a score."""


@dataclass(frozen=True)
class _Tally:
    """What counts towards a window's size, on one side of one group."""

    distance: Floats
    running_total: Floats
    """The observations up to each distance, and at it."""

    def reach(self, beyond: float | None, more: int) -> float:
        """Give the distance that takes in `more` observations, or infinity if there are too few."""
        held = 0.0
        if beyond is not None:
            rows = self.distance.searchsorted(beyond * (1 + STORED_ERROR), "right")
            held = self.running_total[rows - 1]
            if held + more == self.running_total[-1]:
                return np.inf  # rdwinselect too takes no step that needs a side's very last row
        place = self.running_total.searchsorted(held + more)
        return float(self.distance[place]) if place < len(self.distance) else np.inf


def nested_windows(sample: Sample, method: Method) -> Nest:
    """Start with `FIRST_ROWS` on each side of each group, and add at least `ADDED_ROWS` to each."""
    structure = find_structure(sample, method)
    sides = structure.sides
    units = structure.dependence.units
    tallies: dict[str, list[_Tally]] = {}
    counts_units = False
    for name, places in _places_by_group(sample, sides):
        pair = [_tally(side, own, units) for side, own in zip(sides, places, strict=True)]
        if all(tally.reach(None, FIRST_ROWS) < np.inf for tally in pair):
            tallies[name] = pair
            counts_units |= sum(len(tally.distance) for tally in pair) < sum(map(len, places))
    if not tallies:
        what = "rows" if units is None else "rows that differ in their cluster or score"
        whose = "no group has" if sample.groups else "the data do not have"
        raise NotEstimableError(
            f"The narrowest window needs {FIRST_ROWS} {what} on each side of the cutoff, and "
            f"{whose} so many.",
            f"Check {flag('running')} and {flag('cutoff')}.",
            lacking="rows",
        )
    every = [tally for pair in tallies.values() for tally in pair]
    spans: list[Span] = []
    reach = max(tally.reach(None, FIRST_ROWS) for tally in every)
    while reach < np.inf and len(spans) < MOST_WINDOWS:
        left, right = (int(side.observations_among(side.rows_within(reach))) for side in sides)
        spans.append(Span(_short(reach, sides), left, right))
        reach = max(tally.reach(reach, ADDED_ROWS) for tally in every)
    return Nest(tuple(spans), frozenset(tallies), counts_units)


def _places_by_group(sample: Sample, sides: Sides) -> Iterator[tuple[str, list[Ints]]]:
    """Give each group's places on each side, of the rows that can count for a covariate."""
    usable = [
        np.arange(len(side)) if side.weights is None else np.flatnonzero(side.weights > 0)
        for side in sides
    ]
    if not (groups := sample.groups):
        yield "", usable
        return
    codes = [groups.of_row[side.rows[places]] for side, places in zip(sides, usable, strict=True)]
    for code, name in enumerate(groups.names):
        yield name, [places[own == code] for places, own in zip(usable, codes, strict=True)]


def _tally(side: Side, places: Ints, units: Ints | None) -> _Tally:
    """Count a unit's rows at one score once. Else ten rows might be one village on each side."""
    distance = side.distance[places]
    if units is not None:
        scores = np.unique(distance, return_inverse=True)[1]
        cells = scores * (int(units.max()) + 1) + units[side.rows[places]]
        distance = distance[np.unique(cells, return_index=True)[1]]
    elif side.frequency is not None:
        return _Tally(distance, side.frequency[places].cumsum())
    return _Tally(distance, np.arange(1.0, len(distance) + 1))


def _short(reach: float, sides: Sides) -> float:
    """Round a half-width up to as few digits as leave the same rows in its window."""
    rows = [side.rows_within(reach) for side in sides]
    # A score that was stored as 0.30000000000000004 is to give 0.3, and not 0.3001.
    least = reach * (1 - STORED_ERROR / 2)
    for digits in range(FEWEST_DIGITS, 16):
        width = float(Context(digits, ROUND_CEILING).create_decimal_from_float(least))
        if [side.rows_within(width) for side in sides] == rows:
            return width
    return reach
