"""Parquet and Arrow: by polars, and by pyarrow where polars cannot read them."""

import base64
import io
import json
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from rdtest_cli.data.formats import frames
from rdtest_cli.data.table import ReaderError, Table, corrupt
from rdtest_cli.wording import cause_of, quoted

BATCH_CELLS = 2**24
"""Columns are loaded about this many cells at a time, so that few exist in two copies at once."""
Content = Path | bytes
_FAILURES = pl.exceptions.PolarsError, pl.exceptions.PanicException
# As Arrow stores a time zone such as +05:30, at which polars panics aloud.
_FIXED_ZONE = re.compile(rb"\x06\0\0\0[+-]\d\d:\d\d\0")


def read_parquet(parts: Sequence[Content], folder: Path | None = None) -> Table:
    """In a folder, names such as year=2020 become columns."""
    keys = [_keys(part, folder) for part in parts]

    def by_polars() -> Table | None:
        about = _about(parts[0])
        if _FIXED_ZONE.search(base64.b64decode(about.get("ARROW:schema", ""))):
            return None
        sources: Any = parts[0] if isinstance(parts[0], bytes) else list(parts)
        scan = pl.scan_parquet(sources, glob=False, hive_partitioning=bool(keys[0]))
        return replace(_of_scan(scan), index_columns=_pandas_index(about.get("pandas")))

    def by_pyarrow() -> Table:
        import pyarrow.parquet

        schema = pyarrow.parquet.read_schema(_opened(parts[0]))

        def column(name: str) -> pl.Series:
            pieces = []
            for part, partition in zip(parts, keys, strict=True):
                with pyarrow.parquet.ParquetFile(_opened(part)) as file:
                    if name in file.schema_arrow.names:
                        piece = frames.of_arrow(name, file.read([name]).column(0))
                    elif name in partition:
                        piece = pl.repeat(
                            partition[name], file.metadata.num_rows, dtype=pl.String, eager=True
                        )
                    else:
                        raise ReaderError(
                            f"a part has no column {quoted(name)}. Add it, or remove {part!s}."
                        )
                pieces.append(piece.to_frame("values"))
            return pl.concat(pieces, how="vertical_relaxed").to_series()

        names = [*schema.names, *(name for name in keys[0] if name not in schema.names)]
        index = _pandas_index((schema.metadata or {}).get(b"pandas"))
        return Table(
            names, lambda positions: (column(names[p]) for p in positions), index_columns=index
        )

    return _with_fallback(by_polars, by_pyarrow)


def read_arrow(content: Content) -> Table:
    with _binary(content) as file:
        head = file.read(2**20)
    stream = head.startswith(b"\xff")
    marked = re.search(rb'\{"index_columns": \[.*?\]', head)
    index = _pandas_index(marked[0] + b"}" if marked else None)

    def by_polars() -> Table | None:
        if head.startswith(b"FEA1") or _FIXED_ZONE.search(head):
            return None
        if stream:
            return frames.wrap(pl.read_ipc_stream(content))
        with _binary(content) as file:  # as a file, so that polars never takes the name for a glob
            names = pl.scan_ipc(file).collect_schema().names()

        def load(positions: Sequence[int]) -> pl.DataFrame:
            with _binary(content) as file:
                return pl.scan_ipc(file).select(pl.nth(positions)).collect()

        return Table(names, load)

    def by_pyarrow() -> Table:
        import pyarrow.feather

        if stream:
            return frames.wrap(pyarrow.ipc.open_stream(_opened(content)).read_all())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that version 1 is old
            return frames.wrap(pyarrow.feather.read_table(_opened(content)))

    return replace(_with_fallback(by_polars, by_pyarrow), index_columns=index)


def _with_fallback(by_polars: Callable[[], Table | None], by_pyarrow: Callable[[], Table]) -> Table:
    fallback = cache(lambda: _guarded(by_pyarrow))
    try:
        table = by_polars()
    except _FAILURES:
        table = None

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        done = 0
        try:
            for series in table.load(positions) if table else ():
                yield series
                done += 1
        except _FAILURES:
            pass
        for position in positions[done:]:
            yield from _guarded(lambda at=position: list(fallback().load([at])))

    return replace(table or fallback(), load=load)


def _guarded(read: Callable[..., Any]) -> Any:
    import pyarrow

    try:
        return read()
    except pyarrow.ArrowNotImplementedError as error:
        raise ReaderError(f"{cause_of(error)}. Export it again without that feature.") from None
    except (pyarrow.ArrowInvalid, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise corrupt(cause_of(error)) from None


def _of_scan(scan: pl.LazyFrame) -> Table:
    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        size = max(1, BATCH_CELLS // max(1, scan.select(pl.len()).collect().item()))
        for first in range(0, len(positions), size):
            yield from scan.select(pl.nth(positions[first : first + size])).collect()

    return Table(scan.collect_schema().names(), load)


def _about(content: Content) -> dict[str, str]:
    with _binary(content) as file:
        return pl.read_parquet_metadata(file)


def _keys(part: Content, folder: Path | None) -> dict[str, str | None]:
    folders = part.relative_to(folder).parts[:-1] if folder and isinstance(part, Path) else ()
    pairs = (unquote(name).partition("=") for name in folders if "=" in name)
    return {
        key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, _, value in pairs
    }


def _pandas_index(metadata: str | bytes | None) -> frozenset[str]:
    try:
        return frozenset(
            n for n in json.loads(metadata or "")["index_columns"] if isinstance(n, str)
        )
    except (ValueError, KeyError, TypeError):
        return frozenset()


def _binary(content: Content) -> Any:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def _opened(content: Content) -> Any:
    return io.BytesIO(content) if isinstance(content, bytes) else str(content)
