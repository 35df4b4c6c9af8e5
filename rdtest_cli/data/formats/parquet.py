"""A Parquet file, or a folder of parts."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from rdtest_cli.data.formats import frames
from rdtest_cli.data.formats.zones import any_time_zone, on_own_clock
from rdtest_cli.data.table import ReaderError, Table
from rdtest_cli.memory import memory_cap
from rdtest_cli.wording import cause_of, quoted

BATCH_CELLS = 2**24
"""Columns are loaded about this many cells at a time, so that few exist in two copies at once."""


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    try:
        yield
    except pl.exceptions.DuplicateError as error:
        raise ReaderError(f"{cause_of(error)}. Rename one, and export it again.") from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        if memory_cap() and isinstance(error, pl.exceptions.PanicException):
            raise  # Under a cap, this is how a lack of memory shows.
        raise ReaderError(
            f"{cause_of(error)}. It may be corrupt or cut short, or have a column of a rare type; "
            "export it again, with only numbers, dates and text."
        ) from None


@_blaming_the_file()
@any_time_zone()
def read_parquet(parts: Sequence[Path | bytes], *, has_keys: bool = False) -> Table:
    """Keys are the names of folders such as year=2020, and become columns."""
    # Each part has its own scan, since one may hold whole numbers where another holds fractions.
    scans = [pl.scan_parquet(part, glob=False, hive_partitioning=False) for part in parts]
    stored = scans[0].collect_schema().names()
    with_keys = scans[0]
    if has_keys:
        paths = [part for part in parts if isinstance(part, Path)]
        with_keys = pl.scan_parquet(
            paths, glob=False, hive_partitioning=True, extra_columns="ignore"
        )
    names = list(dict.fromkeys([*stored, *with_keys.collect_schema()]))
    rows = pl.concat(scan.select(pl.len()) for scan in scans).sum().collect().item()

    @_blaming_the_file()
    @any_time_zone()
    def batch(positions: Sequence[int]) -> list[pl.Series]:
        columns: dict[int, pl.Series] = {}
        if in_parts := sorted({p for p in positions if p < len(stored)}):
            frame = _stacked(parts, scans, [names[p] for p in in_parts])
            columns.update(zip(in_parts, frame, strict=True))
        for position in set(positions) - set(in_parts):
            columns[position] = with_keys.select(names[position]).collect().to_series()
        return [on_own_clock(columns[position]) for position in positions]

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        size = max(1, BATCH_CELLS // max(1, rows))
        for first in range(0, len(positions), size):
            yield from batch(positions[first : first + size])

    with io.BytesIO(parts[0]) if isinstance(parts[0], bytes) else parts[0].open("rb") as file:
        about = pl.read_parquet_metadata(file)
    return Table(names, load, index_columns=frames.pandas_index(about.get("pandas")))


def _stacked(
    parts: Sequence[Path | bytes], scans: Sequence[pl.LazyFrame], names: Sequence[str]
) -> pl.DataFrame:
    """These columns of all parts, each in a type that holds the values of all."""
    chosen = []
    for part, scan in zip(parts, scans, strict=True):
        places = {name: place for place, name in enumerate(scan.collect_schema())}
        if absent := [name for name in names if name not in places]:
            raise ReaderError(
                f"a part has no column {quoted(absent[0])}. Add it, or remove {part!s}."
            )
        # Columns go by place, since polars would take a name such as ^a$ for a pattern.
        chosen.append(scan.select(pl.nth([places[name] for name in names])))
    return pl.concat(chosen, how="vertical_relaxed").collect()
