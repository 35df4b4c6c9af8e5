"""Stata, SPSS and SAS. Their own missing codes become nulls; value labels are left as codes."""

import datetime
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from rdtest_cli.data.table import ReaderError, Table, corrupt
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import quoted

_READERS = {
    "Stata": pyreadstat.read_dta,
    "SPSS": pyreadstat.read_sav,
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
}
_1960, _1582 = datetime.datetime(1960, 1, 1), datetime.datetime(1582, 10, 14)
_DAY, _SECOND = 86_400e6, 1e6
_STATA_PERIODS = {
    "w": "weeks since 1960",
    "m": "months since 1960",
    "q": "quarters since 1960",
    "h": "half-years since 1960",
    "b": "business days",
}


@dataclass(frozen=True)
class _Clock:
    """Time is stored as a count of units since an origin; a duration has none."""

    formats: str
    origin: datetime.datetime | None
    microseconds: float


_SAS_CLOCKS = [
    _Clock(r"DATETIME|DATEAMPM|[EB]8601D[TNZ]|IS8601DT|MDYAMPM|NLDATM|DTDATE", _1960, _SECOND),
    _Clock(r"TIME|HHMM|TOD|MMSS|[EB]8601TM|IS8601TM", None, _SECOND),
    _Clock(
        r"DATE|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|YYMON|YYQ|[EB]8601DA|IS8601DA|WEEKDAT|WORDDAT|NLDATE"
        r"|JULIAN|EURDFD[DE]",
        _1960,
        _DAY,
    ),
]
_CLOCKS = {
    "Stata": [_Clock(r"%-?t?d", _1960, _DAY), _Clock(r"%-?t[cC]", _1960, 1e3)],
    "SPSS": [
        _Clock(r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR", _1582, _SECOND),
        _Clock(r"[DM]?TIME", None, _SECOND),
    ],
    "SAS": _SAS_CLOCKS,
    "SAS transport": _SAS_CLOCKS,
}


def read_labelled(kind: str, content: Path | bytes, options: Options) -> Table:
    # The reader knows encodings by other names than Python does. Latin-1 hands over the bytes.
    encoding = "ISO-8859-1" if options.encoding else None

    def decoded(text: str) -> str:
        try:
            return text.encode("latin-1").decode(options.encoding) if options.encoding else text
        except UnicodeError:
            raise ReaderError(
                f"its text is not {options.encoding}. Try another --encoding."
            ) from None

    def read(**which: Any) -> Any:
        source = io.BytesIO(content) if isinstance(content, bytes) else content
        how = {"encoding": encoding, "output_format": "polars", "disable_datetime_conversion": True}
        try:
            return _READERS[kind](source, **how, **which)  # type: ignore[operator]
        except (
            UnicodeError,
            pyreadstat.ReadstatError,
            pyreadstat.PyreadstatError,
            OverflowError,
        ) as error:
            raise _refusal(kind, error) from None

    _, about = read(metadataonly=True)
    stored, formats = list(about.column_names), about.original_variable_types
    clocks = {
        name: next((c for c in _CLOCKS[kind] if re.match(c.formats, formats.get(name) or "")), None)
        for name in stored
    }

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        wanted = [stored[position] for position in positions]
        frame, _ = read(usecols=list(dict.fromkeys(wanted)))
        for name in wanted:
            series, clock = frame[name], clocks[name]
            if series.dtype == pl.String and options.encoding:
                yield series.replace({text: decoded(text) for text in series.drop_nulls().unique()})
            elif clock and series.dtype.is_numeric():
                yield _as_time(series, clock, options)
            else:
                single = about.readstat_variable_types[name] == "float" and series.dtype.is_float()
                yield series.cast(pl.Float32) if single else series

    periods = {}
    for name in stored * (kind == "Stata"):
        if found := re.match(r"%-?t?(d)|%-?t([wmqhb])", formats[name]):
            periods[decoded(name)] = "days" if found[1] else _STATA_PERIODS[found[2]]
    labels = about.column_names_to_labels
    return Table(
        [*map(decoded, stored)],
        load,
        labels={decoded(name): decoded(label) for name, label in labels.items() if label},
        value_labelled=frozenset(map(decoded, about.variable_value_labels)),
        periods=periods,
    )


def _as_time(counts: pl.Series, clock: _Clock, options: Options) -> pl.Series:
    marks = pl.Series(options.na_values, dtype=pl.String).cast(pl.Float64, strict=False)
    counts = counts.cast(pl.Float64).fill_nan(None)
    counts = counts.set(counts.is_in(marks.drop_nulls().to_list()).fill_null(False), None)
    elapsed = (counts * clock.microseconds).round()
    if len(beyond := counts.filter(elapsed.abs() > 5e6 * _DAY)):
        raise ReaderError(
            f"{quoted(counts.name)} is formatted as a time, but holds {beyond[0]:g}. "
            "Mend it, or mark it as missing with --na-values."
        )
    durations = elapsed.cast(pl.Int64).cast(pl.Duration("us"))
    return pl.select(pl.lit(clock.origin) + durations).to_series() if clock.origin else durations


def _refusal(kind: str, error: Exception) -> ReaderError:
    cause = str(error).lower()
    if isinstance(error, UnicodeError) or "encoding" in cause or "character set" in cause:
        return ReaderError("its text is not in the encoding assumed. Name it with --encoding.")
    if "support" in cause:
        return ReaderError(f"{cause.rstrip('.')}. Save it from {kind.split()[0]} as CSV.")
    return corrupt(f"not a whole {kind} file ({error})")
