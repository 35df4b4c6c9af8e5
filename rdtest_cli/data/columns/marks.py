"""--na-values: the user's marks of a missing value, for every column or for one."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl

from rdtest_cli.advice import as_typed
from rdtest_cli.data.selection import NameIndex

ALL_REAL = "none"
"""As a column's mark, this says that no number of it is a code, but for its other marks."""
_LOOKS_NAMED = re.compile(r"(\w[^=<>!]*)=.+")


@dataclass
class Marks:
    bare: list[str] = field(default_factory=list)
    by_column: dict[str, list[str]] = field(default_factory=dict)
    strangers: list[str] = field(default_factory=list)
    """The names before an = that are no column's."""

    @classmethod
    def parse(cls, given: Sequence[str], columns: Sequence[str]) -> "Marks":
        """A name may hold = and commas, so the columns settle where it starts and ends.

        `given` has been split at every comma.
        """
        if not any("=" in piece for piece in given):
            return cls([*given])
        marks = cls()
        known = NameIndex([re.sub(r"\s*,\s*", ",", name) for name in columns])
        most_pieces = 1 + max((name.count(",") for name in columns), default=0)
        pieces = [*given]
        while pieces:
            for count in range(min(most_pieces, len(pieces)), 0, -1):
                item = ",".join(pieces[:count])
                signs = (sign.start() for sign in re.finditer("=", item))
                ends = [end for end in signs if item[:end] in known and "," not in item[end:]]
                if ends:
                    column = columns[known.find("na_values", item[: ends[-1]].strip())]
                    marks.by_column.setdefault(column, []).append(item[ends[-1] + 1 :].strip())
                    break
            else:  # `item` is now the first piece alone
                if named := _LOOKS_NAMED.fullmatch(item):
                    marks.strangers.append(named[1].strip())
                else:
                    marks.bare.append(item)
            del pieces[:count]
        return marks

    @property
    def bare_words(self) -> list[str]:
        return [mark for mark in self.bare if not numbers_among([mark])]

    def are_all_real(self, column: str) -> bool:
        return ALL_REAL in self.by_column.get(column, ())

    def of(self, column: str, *, is_derived: bool = False) -> list[str]:
        """A derived column has only the marks that name it."""
        own = [mark for mark in self.by_column.get(column, ()) if mark != ALL_REAL]
        if is_derived:
            return own
        return own + (self.bare_words if self.are_all_real(column) else self.bare)


def numbers_among(marks: Sequence[str]) -> list[float]:
    if not marks:  # most calls have none, and polars takes a while to find that out
        return []
    return pl.Series(marks, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls().to_list()


def marking(pairs: Iterable[tuple[str, object]]) -> str:
    """The option that gives each column its mark, ready to paste."""
    return as_typed(na_values=[f"{name}={mark}" for name, mark in pairs])


def mend_or_mark(column: str, mark: object) -> str:
    """The advice for a value that cannot be used."""
    return f"Mend it, or mark it as missing with {marking([(column, str(mark)[:80])])}."
