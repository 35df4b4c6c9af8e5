"""Dates as people write them. Day and month are never guessed."""

from collections.abc import Callable

import polars as pl

from rdtest_cli.advice import as_typed
from rdtest_cli.errors import InputError
from rdtest_cli.wording import quoted

_LOOKS_LIKE_DATE = (
    r"^(\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}"
    r"|\d{1,2}[- ]?[A-Za-z]{3,9}[- ]?\d{2,4}|[A-Za-z]{3,9} \d{1,2},? \d{4})($|[ T]\d)"
)
_DAYS = [
    *(mark.join(parts) for mark in "-/." for parts in (("%Y", "%m", "%d"), ("%d", "%m", "%Y"))),
    *("%m-%d-%Y", "%m/%d/%Y"),
    *("%d%b%Y", "%d-%b-%Y", "%d %B %Y", "%B %d, %Y", "%B %d %Y"),
]
_TIMES = ["", " %H:%M:%S%.f", " %H:%M", " %I:%M:%S %p", " %I:%M %p", " %H:%M:%S%.f%#z"]


def read_dates(
    name: str, cells: pl.Series, date_format: str | None, place: Callable[[int], str]
) -> pl.Series | None:
    """The cells as datetimes, or None if most of them are not dates."""
    present = len(cells) - cells.null_count()
    readings = [_parse(cells, [date_format])] if date_format else []
    if not readings or readings[0].count() <= present / 2:
        looks_right = cells.str.contains(_LOOKS_LIKE_DATE)
        if looks_right.sum() <= present / 2:
            return None
        if not date_format:
            readings = _usual_readings(cells, cells.filter(looks_right).head(20))
    whole = [reading for reading in readings if reading.count() == present]
    if not whole:
        missed = max(readings, key=pl.Series.count).is_null() if readings else cells.is_not_null()
        row = (missed & cells.is_not_null()).arg_true()[0]
        raise InputError(
            f"{quoted(name)} holds dates, but {quoted(cells[row])} on {place(row)} cannot be read "
            f"as one. Mend it, or give the layout, as in {as_typed(date_format='%d/%m/%y')}."
        )
    for other in whole[1:]:
        differing = cells.filter(whole[0] != other)
        if len(differing):
            raise InputError(
                f"In {quoted(name)}, {quoted(differing[0])} may have the day or the month first. "
                f"Say which, as in {as_typed(date_format='%d/%m/%Y')} or "
                f"{as_typed(date_format='%m/%d/%Y')}."
            )
    return whole[0]


def _usual_readings(cells: pl.Series, examples: pl.Series) -> list[pl.Series]:
    # A two-digit year would pass for the first century, so it needs --date-format.
    cells, examples = (
        pl.select(
            pl.when(text.str.contains(r"\d{4}")).then(text.str.replace(r"(\d)T(\d)", "$1 $2"))
        ).to_series()
        for text in (cells, examples)
    )
    times = _TIMES if cells.str.contains(":", literal=True).any() else [""]
    layouts = ([day + time for time in times] for day in _DAYS)
    readings = [_parse(cells, layout) for layout in layouts if _parse(examples, layout).count()]
    return [reading for reading in readings if (reading.dt.year() >= 1000).all()]


def _parse(cells: pl.Series, layouts: list[str]) -> pl.Series:
    try:
        tries = [cells.str.to_datetime(layout, time_unit="us", strict=False) for layout in layouts]
    except (pl.exceptions.PolarsError, ValueError):
        raise InputError(
            f"{as_typed(date_format=layouts[0])} is not a date layout. Write it as in %d/%m/%Y."
        ) from None
    used = [times for times in tries if times.count()] or tries[:1]
    # Times with an offset are in UTC. Mixing them with local times leaves the latter unread.
    return pl.select(pl.coalesce(t for t in used if t.dtype == used[-1].dtype)).to_series()
