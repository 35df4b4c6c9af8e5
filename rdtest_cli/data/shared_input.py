"""One file for many calls. It is opened and hashed once, and each column is loaded once."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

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

    def __fspath__(self) -> str:
        return self._path

    def open(self, options: Options, notices: Notices) -> Source:
        how = [getattr(options, name) for name in _READING]
        for same, source, on_opening in self._opened:
            if same == how and options.running in NameIndex(source.table.names):
                notices.extend(on_opening)
                return source
        source = open_source(self._path, options, on_opening := Notices())
        table = source.table
        verbatim = table.load_verbatim and _remembering(table.load_verbatim)
        source = replace(
            source, table=replace(table, load=_remembering(table.load), load_verbatim=verbatim)
        )
        self._opened.append((how, source, on_opening))
        notices.extend(on_opening)
        return source


def _remembering(load: Load) -> Load:
    loaded: dict[int, pl.Series] = {}

    def remembered(positions: Sequence[int]) -> list[pl.Series]:
        if new := [position for position in dict.fromkeys(positions) if position not in loaded]:
            # In one piece, so that all calls share its memory.
            loaded.update(zip(new, map(pl.Series.rechunk, load(new)), strict=True))
        return [loaded[position] for position in positions]

    return remembered
