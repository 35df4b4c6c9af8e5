"""Arrow files and streams, and Feather."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow
import pyarrow.feather
import pyarrow.ipc

from rdtest_cli.data.formats import frames
from rdtest_cli.data.table import ReaderError, Table, corrupt
from rdtest_cli.wording import cause_of


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    try:
        yield
    except pyarrow.ArrowNotImplementedError as error:
        raise ReaderError(f"{cause_of(error)}. Export it again without that feature.") from None
    except (pyarrow.ArrowInvalid, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise corrupt(cause_of(error)) from None


@_blaming_the_file()
def read_arrow(content: Path | bytes, head: bytes) -> Table:
    """Of the three layouts, only Arrow's file, which is Feather 2, can be read in part."""
    if head.startswith(b"ARROW1"):
        with _opened(content) as file:
            schema = pyarrow.ipc.open_file(file).schema
        table = Table(schema.names, lambda positions: _columns(content, positions))
    else:
        with _opened(content) as file:
            is_feather = head.startswith(b"FEA1")
            whole = _feather_1(file) if is_feather else pyarrow.ipc.open_stream(file).read_all()
        schema = whole.schema
        table = Table(schema.names, lambda positions: (_series(whole, p) for p in positions))
    return replace(table, index_columns=frames.pandas_index((schema.metadata or {}).get(b"pandas")))


def _columns(content: Path | bytes, positions: Sequence[int]) -> Iterator[pl.Series]:
    if not positions:  # To pyarrow, an empty choice means every column.
        return
    chosen = sorted(set(positions))
    options = pyarrow.ipc.IpcReadOptions(included_fields=chosen)
    with _blaming_the_file(), _opened(content) as file:
        part = pyarrow.ipc.open_file(file, options=options).read_all()
    places = {position: place for place, position in enumerate(chosen)}
    for position in positions:
        yield _series(part, places[position])


@_blaming_the_file()
def _series(table: Any, place: int) -> pl.Series:
    column = table.column(place)
    column.validate(full=True)  # polars trusts what it is handed, and may crash on damage.
    return frames.of_arrow(table.field(place).name, column)


def _feather_1(file: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pyarrow warns that this version is old.
        return pyarrow.feather.read_table(file)


def _opened(content: Path | bytes) -> Any:
    return io.BytesIO(content) if isinstance(content, bytes) else pyarrow.OSFile(str(content))
