"""What every input format offers: column names at once, and columns when asked for."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notice
from rdtest_cli.wording import quoted, shown


@dataclass(frozen=True)
class NumberHabit:
    """What a text file shows of its decimal mark, for columns that do not show it themselves."""

    sample_cells: Callable[[], Sequence[str]] = tuple
    point_is_usual: bool = True
    """Whether 1.234 is a fraction when nothing in the file says."""


@dataclass(frozen=True)
class Column:
    """A column as loaded, with the way from a row's index to its place in the input."""

    name: str
    series: pl.Series
    place: Callable[[int], str]
    settled: pl.Series | None = None
    """Among a worksheet's text, the cells that are numbers already; null elsewhere."""
    is_derived: bool = False

    def refuse(self, rows: pl.Series, problem: str, mend: str) -> InputError:
        """An error that shows the first of the flagged rows."""
        row = rows.arg_true()[0]
        value = shown(self.series[row])
        return InputError(f"{quoted(self.name)} {problem}: {value} on {self.place(row)}. {mend}")


@dataclass(frozen=True)
class SuspectedCodes:
    """Numbers in a column of the file that look like codes for a missing value."""

    column: str
    codes: Sequence[str]
    rows: pl.Series
    """Which rows hold one."""


@dataclass(frozen=True)
class Table:
    """Columns go by position, since names may repeat. They are loaded only when asked for."""

    names: Sequence[str]
    load: Callable[[Sequence[int]], Iterable[pl.Series]]
    load_verbatim: Callable[[Sequence[int]], Iterable[pl.Series]] | None = None
    """For a format without types: columns as text, even if they look like numbers."""
    place: Callable[[int], str] = lambda row: f"row {row + 1:,}"
    """Where a user finds the row with this index."""
    labels: Mapping[str, str] = field(default_factory=dict)
    value_labels: Callable[[str], Mapping[float, str]] = lambda name: {}
    """From a column's name to the labels of its codes."""
    habit: NumberHabit = NumberHabit()
    summaries: Mapping[int, str] = field(default_factory=dict)
    """By a row's index, the label that calls it a total or a mean."""
    settled: Callable[[int], pl.Series | None] = lambda position: None
    index_columns: frozenset[str] = frozenset()
    """Those that pandas marked as its index."""
    stata_days: frozenset[str] = frozenset()
    """The dates that Stata stores as a count of days since 1960."""
    remarks: Mapping[str, Notice] = field(default_factory=dict)
    """What to note of a column, if it is used."""
    derived: Mapping[str, Sequence[SuspectedCodes]] = field(default_factory=dict)
    """The columns of --derive, with any codes in what they are made from."""
    _lengths: set[int] = field(default_factory=set, init=False)

    def columns(
        self, positions: Sequence[int], kept: pl.Series | None = None, *, verbatim: bool = False
    ) -> Iterator[Column]:
        def place(row: int) -> str:
            return self.place(row if kept is None else kept.arg_true()[row])

        load = (verbatim and self.load_verbatim) or self.load
        for position, series in zip(positions, load(positions), strict=True):
            if series.is_empty():
                raise InputError("The data has no rows. Check that the export finished.")
            self._lengths.add(len(series))
            if len(self._lengths) > 1:
                raise corrupt(
                    f"its columns have from {min(self._lengths):,} to {max(self._lengths):,} "
                    f"values, and {quoted(self.names[position])} has {len(series):,}"
                )
            settled = self.settled(position) if series.dtype == pl.String else None
            if kept is not None:
                series = series.filter(kept)
                settled = None if settled is None else settled.filter(kept)
            name = self.names[position]
            yield Column(name, series, place, settled, name in self.derived)


class ReaderError(Exception):
    """A reader has refused the file. The message gives the cause and the mend."""


def corrupt(cause: object) -> ReaderError:
    return ReaderError(f"{cause}. It may be corrupt or cut short; export it again.")
