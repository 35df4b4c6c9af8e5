"""One file for many calls. It is opened and hashed once, and each column is loaded once."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from rdtest_cli.data.formats.source import Source, open_source
from rdtest_cli.data.selection import NameIndex
from rdtest_cli.notices import Notices
from rdtest_cli.options.declaration import Group, declared
from rdtest_cli.options.shared import Options

Load = Callable[[Sequence[int]], Iterable[pl.Series]]
_READING = [option.name for option in declared(Options) if option.group == Group.READING]


class SharedInput(os.PathLike[str]):
    def __init__(self, path: str, spare_labels: Mapping[str, int]) -> None:
        self._path = path
        self._opened: list[tuple[list[object], Source, Notices]] = []
        self.spare_labels = spare_labels
        """Each NAME=TEXT that a call may have no use for, with the length of its name."""
        self.used_labels: set[str] = set()

    def __fspath__(self) -> str:
        return self._path

    def open(self, options: Options, notices: Notices) -> Source:
        source, of_reader = self._reader(options)
        notices.extend(of_reader)
        return _with_loads(source, partial(_telling, of_reader, notices))

    def _reader(self, options: Options) -> tuple[Source, Notices]:
        how = [getattr(options, name) for name in _READING]
        for same, source, notices in self._opened:
            if same == how and options.running in NameIndex(source.table.names):
                return source, notices
        source = _with_loads(open_source(self._path, options, notices := Notices()), _remembering)
        self._opened.append((how, source, notices))
        return source, notices


def read_once(data: Any) -> Any:
    """For data that will be loaded again, though they may come from a pipe."""
    is_path = isinstance(data, str | os.PathLike) and not isinstance(data, SharedInput)
    return SharedInput(os.fsdecode(data), {}) if is_path else data


def _with_loads(source: Source, wrap: Callable[[Load], Load]) -> Source:
    table = source.table
    verbatim = table.load_verbatim and wrap(table.load_verbatim)
    return replace(source, table=replace(table, load=wrap(table.load), load_verbatim=verbatim))


def _telling(of_reader: Notices, notices: Notices, load: Load) -> Load:
    """A reader may have more to note once it has met a column's text."""

    def told(positions: Sequence[int]) -> Iterable[pl.Series]:
        columns = load(positions)
        notices.extend(Notices(notes=of_reader.notes))
        return columns

    return told


def _remembering(load: Load) -> Load:
    loaded: dict[int, pl.Series] = {}

    def remembered(positions: Sequence[int]) -> list[pl.Series]:
        if new := [position for position in dict.fromkeys(positions) if position not in loaded]:
            # In one piece, so that all calls share its memory.
            loaded.update(zip(new, map(pl.Series.rechunk, load(new)), strict=True))
        return [loaded[position] for position in positions]

    return remembered
