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

from rdtest_cli.data.columns.marks import Marks, mend_or_mark, numbers_among
from rdtest_cli.data.formats.decoding import TextDecoder
from rdtest_cli.data.table import ReaderError, Table, corrupt
from rdtest_cli.notices import Notice, Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import quoted

_READERS = {
    "Stata": pyreadstat.read_dta,
    "SPSS": pyreadstat.read_sav,
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
}
_1960 = datetime.datetime(1960, 1, 1)
_1582 = datetime.datetime(1582, 10, 14)
# A day and a second, in microseconds.
_DAY = 86_400e6
_SECOND = 1e6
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

    def reads(self, form: str | None) -> bool:
        """By the whole name, since users make up formats such as TIMEPT. A width may follow."""
        return bool(re.fullmatch(rf"({self.formats})\d*\.?\d*", form or ""))


_SAS_CLOCKS = [
    _Clock(
        r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WEEKV|WKDATX|YEAR|YYQC)|EURDFDT|NLDATM[A-Z]{0,4}"
        r"|([EB]|IS)8601(D[NTXZ]|LX)",
        _1960,
        _SECOND,
    ),
    _Clock(r"TIME|TIMEAMPM|HHMM|HOUR|MMSS|TOD|NLTIM(E|AP)|([EB]|IS)8601(T[MXZ]|LZ)", None, _SECOND),
    _Clock(
        r"(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|DATE|DAY|MONTH|QTRR?|YEAR|MONYY|YYMON"
        r"|(DOW|MON)NAME|WEEKDAY|(YY)?WEEK[UVW]|(WEEK|WORD)DAT[EX]|JUL(IAN|DAY)|PDJUL[GI]"
        r"|([EB]|IS)8601DA|NLDATE[A-Z]{0,3}|EURDF(D[DEN]|DWN|M[NY]|W[DK]X)|H(EB)?DATE|MINGUO|NENGO",
        _1960,
        _DAY,
    ),
]
_CLOCKS = {
    "Stata": [_Clock(r"%-?t?d.*", _1960, _DAY), _Clock(r"%-?t[cC].*", _1960, 1e3)],
    "SPSS": [
        _Clock(r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR", _1582, _SECOND),
        _Clock(r"[DM]?TIME", None, _SECOND),
    ],
    "SAS": _SAS_CLOCKS,
    "SAS transport": _SAS_CLOCKS,
}


_READ_ERRORS = UnicodeError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError, OverflowError
_AS_BYTES = "ISO-8859-1"
"""In this encoding, the reader hands over each byte of a text as one character."""


def _read(kind: str, content: Path | bytes, **which: Any) -> Any:
    source = io.BytesIO(content) if isinstance(content, bytes) else content
    reader: Any = _READERS[kind]
    try:
        return reader(source, output_format="polars", disable_datetime_conversion=True, **which)
    except _READ_ERRORS as error:
        raise _refusal(kind, error) from None


def _declared_encoding(kind: str, content: Path | bytes) -> str | None:
    """Only SPSS and SAS name one. The reader tells it only if all names and labels fit it."""
    if kind not in ("SPSS", "SAS"):
        return None
    try:
        encoding: str | None = _read(kind, content, metadataonly=True)[1].file_encoding
    except ReaderError:
        return None
    return encoding


def read_labelled(kind: str, content: Path | bytes, options: Options, notices: Notices) -> Table:
    about = _read(kind, content, encoding=_AS_BYTES, metadataonly=True)[1]
    decoder = TextDecoder(notices, options.encoding, _declared_encoding(kind, content))

    def decoded(text: str) -> str:
        return decoder(text.encode(_AS_BYTES))

    stored = list(about.column_names)
    formats = about.original_variable_types
    marks = Marks.parse(options.na_values, [*map(decoded, stored)])

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        if not positions:
            return
        names = [stored[position] for position in dict.fromkeys(positions)]
        frame = _read(kind, content, encoding=_AS_BYTES, usecols=names)[0]
        for position in positions:
            name = stored[position]
            series = frame[name]
            clock = next((known for known in _CLOCKS[kind] if known.reads(formats.get(name))), None)
            # The reader itself decodes Stata's long texts (strL), which have no width.
            is_long_text = kind == "Stata" and not about.variable_storage_width[name]
            if series.dtype == pl.String and not is_long_text:
                texts = series.filter(series.str.contains(r"[^[:ascii:]]")).unique()
                yield series.replace({text: decoded(text) for text in texts})
            elif clock and series.dtype.is_numeric():
                yield _as_time(series, clock, marks.of(decoded(name)))
            else:
                single = about.readstat_variable_types[name] == "float" and series.dtype.is_float()
                yield series.cast(pl.Float32) if single else series

    label_sets = {
        key: {code: decoded(label) for code, label in codes.items() if not isinstance(code, str)}
        for key, codes in about.value_labels.items()
    }
    labelled = {decoded(n): label_sets.get(key, {}) for n, key in about.variable_to_label.items()}

    stata_days = set()
    remarks = {}
    if kind == "Stata":
        for name in stored:
            if re.match(r"%-?t?d", formats[name]):
                stata_days.add(decoded(name))
            elif period := re.match(r"%-?t([wmqhb])", formats[name]):
                message = f"is read as Stata stores it: a count of {_STATA_PERIODS[period[1]]}."
                remarks[decoded(name)] = Notice("periods", f"{quoted(decoded(name))} {message}")
    labels = about.column_names_to_labels
    return Table(
        [*map(decoded, stored)],
        load,
        labels={decoded(name): decoded(label) for name, label in labels.items() if label},
        value_labels=lambda name: labelled.get(name, {}),
        stata_days=frozenset(stata_days),
        remarks=remarks,
    )


def _as_time(counts: pl.Series, clock: _Clock, marks: Sequence[str]) -> pl.Series:
    counts = counts.cast(pl.Float64).fill_nan(None)
    counts = counts.set(counts.is_in(numbers_among(marks)).fill_null(False), None)
    elapsed = (counts * clock.microseconds).round()
    if len(beyond := counts.filter(elapsed.abs() > 5e6 * _DAY)):
        raise ReaderError(
            f"{quoted(counts.name)} is formatted as a time, but holds {beyond[0]:g}. "
            + mend_or_mark(counts.name, f"{beyond[0]:.17g}")
        )
    durations = elapsed.cast(pl.Int64).cast(pl.Duration("us"))
    return pl.select(pl.lit(clock.origin) + durations).to_series() if clock.origin else durations


def _refusal(kind: str, error: Exception) -> ReaderError:
    cause = str(error).lower()
    if kind == "Stata" and isinstance(error, UnicodeError):
        return ReaderError(
            "a long text (strL) in it is not UTF-8. In Stata, convert the file with "
            "`unicode translate`, or export it as CSV."
        )
    if "support" in cause:
        return ReaderError(f"{cause.rstrip('.')}. Save it from {kind.split()[0]} as CSV.")
    return corrupt(f"not a whole {kind} file ({error})")
