"""Measure the running variable from the cutoff."""

import datetime

import numpy as np
import polars as pl

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Floats
from rdtest_cli.data.columns.coding import MICROSECONDS_A_DAY, as_floats
from rdtest_cli.data.table import Column
from rdtest_cli.errors import InputError
from rdtest_cli.wording import quoted

DAYS_FROM_1960 = 3653
"""To 1970."""


def is_dated(values: pl.Series) -> bool:
    return values.dtype in (pl.Date, pl.Datetime)


class Scale:
    """The running variable's units, which every cutoff must share."""

    def __init__(self, name: str, values: pl.Series, *, stata_days: bool = False) -> None:
        self._stata_days = stata_days
        self.name = name
        self.dated = is_dated(values)
        self._single_precision = values.dtype == pl.Float32
        self._single_cutoffs = False
        self.time_zone: str | None = getattr(values.dtype, "time_zone", None)

    def position(self, option: str, cutoff: float | str | None) -> float:
        """The cutoff as a number: for a date, microseconds since 1970."""
        if self._stata_days and isinstance(cutoff, float) and abs(cutoff) < 1e6:
            return (cutoff - DAYS_FROM_1960) * MICROSECONDS_A_DAY  # as Stata itself takes it
        if self.dated != isinstance(cutoff, str):
            holds, example = ("dates", "2010-09-01") if self.dated else ("numbers", "0.5")
            raise InputError(
                f"{quoted(self.name)} holds {holds}, so {option} must be one too, such as "
                f"{example}."
            )
        if not isinstance(cutoff, str):
            return cutoff or 0.0
        moment = pl.Series([datetime.datetime.fromisoformat(cutoff)])
        if not getattr(moment.dtype, "time_zone", None):
            zone = self.time_zone
            moment = moment.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
        elif not self.time_zone:
            raise InputError(
                f"{quoted(self.name)} has no time zone. Drop the offset from {option}."
            )
        if moment.has_nulls():
            raise InputError(
                f"The clocks change at {cutoff}. Give {option} an offset, as in +01:00."
            )
        return float(moment.dt.epoch("us")[0])

    def distances(self, values: pl.Series, scores: Floats, cutoff: float | Floats) -> Floats:
        """Score minus cutoff. Dates are subtracted before they become days, to keep ties exact."""
        if self.dated:
            return (_microseconds(values) - cutoff) / MICROSECONDS_A_DAY
        if np.ndim(cutoff) == 0 and cutoff == 0:
            return scores
        distances = scores - cutoff
        if self._single_precision or self._single_cutoffs:
            # Stata's float 0.1 is not the double 0.1, and would fall on one side or other by luck.
            with np.errstate(over="ignore"):
                distances[scores.astype(np.float32) == np.asarray(cutoff, dtype=np.float32)] = 0.0
        return distances

    def offset(self, position: float, cutoff: float) -> float:
        return (position - cutoff) / (MICROSECONDS_A_DAY if self.dated else 1)

    def recentre(self, distances: Floats, position: float, cutoff: float) -> Floats:
        """Distances from the cutoff as distances from another position."""
        moved = distances - self.offset(position, cutoff)
        if self._single_precision:
            with np.errstate(over="ignore"):
                moved[distances == float(np.float32(position)) - cutoff] = 0.0
        return moved

    def own_cutoffs(self, column: Column, values: pl.Series) -> Floats:
        if self.dated != is_dated(values):
            raise InputError(
                f"One of {quoted(self.name)} and {quoted(column.name)} holds dates and the other "
                f"does not. Check {flag('running')} and {flag('cutoff_column')}."
            )
        self._single_cutoffs = values.dtype == pl.Float32
        return _microseconds(values) if self.dated else as_floats(column, values)

    def show(self, distance: float, cutoff: float) -> str:
        """A score as the user knows it."""
        if not self.dated:
            return f"{distance + cutoff:.6g}"
        moment = pl.Series([round(cutoff + distance * MICROSECONDS_A_DAY)])
        return str(moment.cast(pl.Datetime("us", self.time_zone))[0]).removesuffix(" 00:00:00")


def check_both_sides(
    distances: Floats, scale: Scale, cutoff: float | None, at_cutoff: str, placebo: bool = False
) -> None:
    """`cutoff` is None where each row has its own."""
    if cutoff is not None and not len(distances):
        raise InputError(f"No row is nearest to the cutoff {scale.show(0, cutoff)}. Leave it out.")
    low, high = float(distances.min()), float(distances.max())
    if (low < 0 <= high) if at_cutoff == "right" else (low <= 0 < high):
        return
    if cutoff is None:
        raise InputError(
            f"No rows lie on one side of their cutoffs: {quoted(scale.name)} minus the cutoff "
            f"runs from {low:.6g} to {high:.6g}. Check {flag('cutoff_column')}."
        )
    option = f"{flag('placebo_cutoffs')} value" if placebo else flag("cutoff")
    mend = f"Give a {option} inside that range."
    if not (placebo or cutoff or scale.dated) and low >= 0:
        mend += (
            " If it is a distance to a border, give it a sign instead, negative on one side: "
            f"{as_typed(derive='signed = distance * (2 * inside - 1)', running='signed')}."
        )
    raise InputError(
        f"The cutoff {scale.show(0, cutoff)} leaves no rows on one side: {quoted(scale.name)} runs "
        f"from {scale.show(low, cutoff)} to {scale.show(high, cutoff)}. {mend}"
    )


def _microseconds(dates: pl.Series) -> Floats:
    return dates.dt.epoch("us").cast(pl.Float64).to_numpy()
