"""Arrow's time zones that are only an offset. polars knows whole hours, but none such as +05:30."""

import datetime
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

_SWITCH = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"
_OFFSET = re.compile(r"[+-]([01]\d|2[0-3]):?[0-5]\d")


@contextmanager
def any_time_zone() -> Iterator[None]:
    """Let polars load such times. A caller in Python gets its own polars back as it was."""
    before = os.environ.get(_SWITCH)
    os.environ[_SWITCH] = "1"
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(_SWITCH, None)
        else:
            os.environ[_SWITCH] = before


def on_own_clock(series: pl.Series) -> pl.Series:
    """polars cannot compute with such times, so they become those that their own clock shows."""
    dtype = series.dtype
    if not isinstance(dtype, pl.Datetime) or not dtype.time_zone:
        return series
    if not _OFFSET.fullmatch(dtype.time_zone):
        series.head(1).dt.replace_time_zone(None)  # A misspelt zone is refused here, not later.
        return series
    offset = datetime.datetime.strptime(dtype.time_zone, "%z").utcoffset() or datetime.timedelta()
    return series.to_physical().cast(pl.Datetime(dtype.time_unit)) + offset
