"""R's .rds and .RData. Only the columns in use are converted, so no other can block the file."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import polars as pl
from rdata.parser import RObject, RObjectType

from rdtest_cli.data.formats.choosing import candidates, the_one
from rdtest_cli.data.formats.decoding import TextDecoder
from rdtest_cli.data.formats.r_objects import EXPORT, MALFORMED, parse
from rdtest_cli.data.formats.r_texts import texts_of
from rdtest_cli.data.selection import NameIndex
from rdtest_cli.data.table import ReaderError, Table, corrupt
from rdtest_cli.errors import InputError, RdtestError
from rdtest_cli.notices import Notice, Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import cause_of, quoted

_VECTORS = RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_LOCAL_TIME = (
    "has no time zone in R, which shows it in local time. It is read as UTC here, so give a "
    "cutoff or a condition its offset, as in 2014-01-01T00:00+01:00, or set the column's tzone."
)


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    """A damaged file may parse, and then have parts that do not fit together."""
    try:
        yield
    except (*MALFORMED, KeyError) as error:
        if isinstance(error, RdtestError):
            raise
        raise corrupt(f"its data frame is malformed ({cause_of(error)})") from None


@_blaming_the_file()
def read_r(content: bytes, options: Options, notices: Notices) -> Table:
    parsed = parse(content)
    reader = _Vectors(TextDecoder(notices, options.encoding, parsed.extra.encoding))
    objects = _tagged(parsed.object) if content.startswith(b"RD") else {"": parsed.object}
    found = _named([frame for name, item in objects.items() for frame in reader.frames(name, item)])
    if not found:
        raise ReaderError(f"it holds no data frame. {EXPORT}")
    headers = {
        name: reader.texts(found[name], "names")
        for name in candidates(list(found), options, "frame")
    }
    naming = [name for name, names in headers.items() if options.running in NameIndex(names)]
    chosen = the_one(naming, list(headers), len(found), options, notices, "frame")
    names = headers[chosen]
    columns = found[chosen].value
    labels = {n: reader.texts(column, "label") for n, column in zip(names, columns, strict=True)}
    remarks = {
        name: Notice("local_time", f"{quoted(name)} {_LOCAL_TIME}")
        for name, column in zip(names, columns, strict=True)
        if "POSIXct" in reader.texts(column, "class") and not any(reader.texts(column, "tzone"))
    }
    return Table(
        names,
        lambda positions: (reader.column(names[p], columns[p]) for p in positions),
        labels={name: label[0] for name, label in labels.items() if label and label[0]},
        value_labels=lambda name: reader.value_labels(columns[names.index(name)]),
        remarks=remarks,
    )


def _named(frames: list[tuple[str, RObject]]) -> dict[str, RObject]:
    """Each by its own name, or where that is not unique by its path, such as fit$data."""
    short_names = [path.rpartition("$")[2] or "data" for path, _ in frames]
    found = {}
    for number, (name, (path, frame)) in enumerate(zip(short_names, frames, strict=True), start=1):
        key = name if short_names.count(name) == 1 else path
        found[f"{key} ({number})" if key in found else key] = frame
    return found


def _tagged(pairs: RObject | None) -> dict[str, RObject]:
    found = {}
    while pairs is not None and pairs.info.type is RObjectType.LIST and pairs.tag is not None:
        symbol = pairs.tag.referenced_object or pairs.tag
        found[symbol.value.value.decode(errors="replace")], pairs = pairs.value
    return found


class _Vectors:
    def __init__(self, decoder: TextDecoder) -> None:
        self._decoder = decoder

    def frames(self, name: str, item: RObject) -> Iterator[tuple[str, RObject]]:
        """The object if it is a frame, or the frames in it if it is a named list."""
        if item.info.type is not RObjectType.VEC:
            return
        if "data.frame" in self.texts(item, "class"):
            yield name, item
        elif not self.texts(item, "class"):
            for key, part in zip(self.texts(item, "names"), item.value, strict=False):
                yield from self.frames(f"{name}${key}" if name else key, part)

    def texts(self, item: RObject, attribute: str) -> list[str]:
        found = _tagged(item.attributes).get(attribute)
        if found is None or found.info.type is not RObjectType.STR:
            return []
        return [text or "" for text in self._values(found)]

    @_blaming_the_file()
    def column(self, name: str, item: RObject) -> pl.Series:
        classes = self.texts(item, "class")
        shape = _tagged(item.attributes).get("dim")
        if item.info.type not in _VECTORS or (shape and np.prod(np.asarray(shape.value)[1:]) != 1):
            raise InputError(
                f"{quoted(name)} is a list or a matrix in R, raw bytes, or a package's own kind of "
                "vector. Convert it to numbers, dates or text, or leave it out."
            )
        series = self._values(item)
        if item.info.type is RObjectType.STR:
            return self._without_declared(series, item)
        if "factor" in classes:
            return pl.Series(self.texts(item, "levels"), dtype=pl.Categorical).gather(series - 1)
        if "integer64" in classes:
            whole = pl.Series(np.asarray(item.value).view(np.int64))
            return whole.set(whole == -(2**63), None)
        if not {"Date", "POSIXct", "difftime"}.intersection(classes):
            return self._without_declared(series, item)
        unit = "days" if "Date" in classes else (self.texts(item, "units") or ["secs"])[0]
        elapsed = (
            (series.cast(pl.Float64) * (1e6 * _SECONDS[unit])).round().cast(pl.Int64, strict=False)
        )
        if "difftime" in classes:
            return elapsed.cast(pl.Duration("us"))
        zone = (self.texts(item, "tzone") or [""])[0] or "UTC"
        return elapsed.cast(pl.Datetime("us", None if "Date" in classes else zone))

    @_blaming_the_file()
    def value_labels(self, item: RObject) -> dict[float, str]:
        """haven keeps them in `labels`, as codes that are named by their labels."""
        codes = _tagged(item.attributes).get("labels")
        if codes is None or codes.info.type not in (RObjectType.INT, RObjectType.REAL):
            return {}
        return dict(zip(self._values(codes), self.texts(codes, "names"), strict=False))

    def _without_declared(self, series: pl.Series, item: RObject) -> pl.Series:
        """Without the values that SPSS called missing, which haven keeps in attributes."""
        attributes = _tagged(item.attributes)
        if marks := attributes.get("na_values"):
            listed = self._values(marks).cast(series.dtype, strict=False)
            series = series.set(series.is_in(listed.implode()).fill_null(False), None)
        if (ends := attributes.get("na_range")) and series.dtype.is_numeric():
            low, high = self._values(ends)
            series = series.set(series.is_between(low, high).fill_null(False), None)
        return series

    def _values(self, item: RObject) -> pl.Series:
        if item.info.type is RObjectType.STR:
            return texts_of(item.value, self._decoder)
        values = np.ma.asarray(item.value)
        return pl.Series(values.data).set(pl.Series(np.ma.getmaskarray(values)), None)
