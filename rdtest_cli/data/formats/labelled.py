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
from rdtest_cli.data.formats.decoding import from_windows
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


class _File:
    """Text is read as the file declares it, and else by way of its bytes."""

    def __init__(
        self, kind: str, content: Path | bytes, encoding: str | None, notices: Notices
    ) -> None:
        self._kind = kind
        self._content = content
        self._encoding = encoding
        self._notices = notices
        self.as_bytes = bool(encoding)
        self._header: tuple[pl.DataFrame, Any] | None = None

    def read(self, positions: Sequence[int] | None = None) -> tuple[pl.DataFrame, Any]:
        """Some columns, each once and in order, and all that the file says of its columns."""
        try:
            self._header = self._header or self._read(metadataonly=True)
            frame, about = self._header
            if positions:
                names = [about.column_names[position] for position in dict.fromkeys(positions)]
                frame = self._read(usecols=names)[0][names]
            return frame, about
        except (
            UnicodeError,
            pyreadstat.ReadstatError,
            pyreadstat.PyreadstatError,
            OverflowError,
        ) as error:
            if self.as_bytes or not _is_about_text(error):
                raise _refusal(self._kind, error) from None
        self.as_bytes = True
        self._header = None  # the names are spelt otherwise as bytes
        self._notices.note(
            "encoding",
            "Some of the file's text is not valid UTF-8, and was read as Windows-1252. Numbers "
            "are not affected; if names look wrong, give --encoding.",
        )
        return self.read(positions)

    def _read(self, **which: Any) -> Any:
        source = io.BytesIO(self._content) if isinstance(self._content, bytes) else self._content
        # The reader knows encodings by other names than Python does. Latin-1 hands over the bytes.
        which["encoding"] = "ISO-8859-1" if self.as_bytes else None
        reader: Any = _READERS[self._kind]
        return reader(source, output_format="polars", disable_datetime_conversion=True, **which)

    def decoded(self, text: str) -> str:
        if not self.as_bytes:
            return text
        try:
            return text.encode("latin-1").decode(self._encoding or "utf-8")
        except UnicodeError:
            if not self._encoding:
                return from_windows(text.encode("latin-1"))
            raise ReaderError(
                f"its text is not {self._encoding}. Try another --encoding."
            ) from None


def read_labelled(kind: str, content: Path | bytes, options: Options, notices: Notices) -> Table:
    file = _File(kind, content, options.encoding, notices)
    decoded = file.decoded
    about = file.read()[1]
    stored = list(about.column_names)
    formats = about.original_variable_types
    marks = Marks.parse(options.na_values, [*map(decoded, stored)])

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        columns = dict(zip(dict.fromkeys(positions), file.read(positions)[0], strict=False))
        for position in positions:
            series = columns[position]
            name = stored[position]
            clock = next((known for known in _CLOCKS[kind] if known.reads(formats.get(name))), None)
            if series.dtype == pl.String and file.as_bytes:
                yield series.replace({text: decoded(text) for text in series.drop_nulls().unique()})
            elif clock and series.dtype.is_numeric():
                yield _as_time(series, clock, marks.of(decoded(name)))
            else:
                single = about.readstat_variable_types[name] == "float" and series.dtype.is_float()
                yield series.cast(pl.Float32) if single else series

    labelled = {decoded(name): codes for name, codes in about.variable_value_labels.items()}

    def value_labels(name: str) -> dict[float, str]:
        pairs = labelled.get(name, {}).items()
        return {code: decoded(label) for code, label in pairs if not isinstance(code, str)}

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
        value_labels=value_labels,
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


def _is_about_text(error: Exception) -> bool:
    return isinstance(error, UnicodeError) or bool(re.search("encoding|character set", str(error)))


def _refusal(kind: str, error: Exception) -> ReaderError:
    cause = str(error).lower()
    if _is_about_text(error):
        return ReaderError("its text is not in the encoding assumed. Name it with --encoding.")
    if "support" in cause:
        return ReaderError(f"{cause.rstrip('.')}. Save it from {kind.split()[0]} as CSV.")
    return corrupt(f"not a whole {kind} file ({error})")
