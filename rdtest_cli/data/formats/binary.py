"""Formats that carry their own types: Parquet, Arrow, Stata and SPSS."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from rdtest_cli.data.formats import frames
from rdtest_cli.data.table import Table

BATCH_CELLS = 2**24
"""Columns are loaded about this many cells at a time, so that few exist in two copies at once."""


class ReaderError(Exception):
    """A reader that is imported on demand has refused the file."""


def read_parquet(content: Path | bytes | list[Path], *, keyed_folders: bool = False) -> Table:
    """`keyed_folders` takes columns from folder names such as year=2020."""
    scan = pl.scan_parquet(content, glob=False, hive_partitioning=keyed_folders)
    names = scan.collect_schema().names()

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        size = max(1, BATCH_CELLS // max(1, scan.select(pl.len()).collect().item()))
        for first in range(0, len(positions), size):
            yield from scan.select(pl.nth(positions[first : first + size])).collect()

    return Table(names, load)


def read_arrow(content: Path | bytes, *, stream: bool) -> Table:
    if stream:
        return frames.wrap(pl.read_ipc_stream(content))

    def opened() -> Any:  # as a file object, so that polars never takes the name for a glob
        return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")

    with opened() as file:
        names = pl.scan_ipc(file).collect_schema().names()

    def load(positions: Sequence[int]) -> pl.DataFrame:
        with opened() as file:
            return pl.scan_ipc(file).select(pl.nth(positions)).collect()

    return Table(names, load)


def read_labelled(kind: str, content: Path | bytes, encoding: str | None) -> Table:
    """Stata or SPSS. Their own missing codes become nulls; value labels are left as codes."""
    import pyreadstat

    reader = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav

    def read(**which: Any) -> Any:
        source = io.BytesIO(content) if isinstance(content, bytes) else content
        try:
            return reader(source, encoding=encoding, output_format="polars", **which)
        except UnicodeError:
            raise ReaderError("its text is not in the encoding assumed; try --encoding") from None
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, OverflowError) as error:
            raise ReaderError(f"not a whole {kind} file ({error})") from None

    _, about = read(metadataonly=True)
    names = list(about.column_names)

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        wanted = [names[position] for position in positions]
        frame, _ = read(usecols=list(dict.fromkeys(wanted)))
        for name in wanted:
            single = about.readstat_variable_types[name] == "float" and frame[name].dtype.is_float()
            yield frame[name].cast(pl.Float32) if single else frame[name]

    labels = {name: label for name, label in about.column_names_to_labels.items() if label}
    return Table(names, load, labels=labels, value_labelled=frozenset(about.variable_value_labels))
