"""What every input format offers: column names at once, and columns when asked for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl


@dataclass(frozen=True)
class NumberHabit:
    """What a text file shows of its decimal mark, for columns that do not show it themselves."""

    sample_cells: Sequence[str] = ()
    point_is_usual: bool = True
    """Whether 1.234 is a fraction when nothing in the file says."""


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
    value_labelled: frozenset[str] = frozenset()
    habit: NumberHabit = NumberHabit()
    ends_in_total: bool = False
