"""A report's content, as plain text that no format has escaped yet."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, zip_longest
from math import ceil

GAP = 2
"""Characters between two columns."""
HEADING_WIDTH = 9


class Number(str):
    """A cell's text, with the value behind it for a spreadsheet."""

    value: float

    def __new__(cls, text: str, value: float = 0.0) -> "Number":
        made = super().__new__(cls, text)
        made.value = value
        return made


class Count(Number):
    """It has no point to line up, as at the foot of a column of estimates."""


def tail(cell: str) -> tuple[str, str]:
    """What follows the whole part of a number: its decimals, and any stars or parenthesis."""
    found = re.fullmatch(r"[-<(]?\d+(.*?)([*)]*)", cell) if isinstance(cell, Number) else None
    return (found[1], found[2]) if found else ("", "")


@dataclass(frozen=True)
class Heading:
    """A column's heading."""

    text: str
    numeric: bool = True
    new_group: bool = False
    """A table that is too wide for its page is best parted before this column."""
    over: str = ""
    """A title that spans this column and its neighbours with the same one."""
    minor: bool = False
    """Whether a narrow screen can do without it."""


@dataclass(frozen=True)
class Tabular:
    """The first column names the row."""

    caption: str
    headings: Sequence[Heading]
    rows: Sequence[Sequence[str]]
    footer: int = 0
    """How many of the last rows stand below a rule."""
    legend: str = ""
    """For a paper's note: how to read these columns."""
    in_full: "Tabular | None" = None
    """The same table with the columns for which a page has no room, for a spreadsheet."""

    @classmethod
    def of(
        cls, caption: str, columns: Sequence[tuple[Heading, Sequence[str]]], footer: int = 0
    ) -> "Tabular":
        """A column that is shorter than the first is blank at the end."""
        rows = zip_longest(*(cells for _, cells in columns), fillvalue="")
        return cls(caption, [heading for heading, _ in columns], list(rows), footer)

    @cached_property
    def _tails(self) -> list[tuple[str, str]]:
        """Each column's longest decimals and marks."""
        columns = ([*map(tail, column)] for column in zip(*self.rows, strict=True))
        return [
            (max((d for d, _ in tails), key=len), max((m for _, m in tails), key=len))
            for tails in columns
        ]

    def padding(self, cell: str, column: int) -> str:
        """The characters that this cell lacks on the right, for its point to be in line."""
        if isinstance(cell, Count):
            return self._tails[column][1]
        if not isinstance(cell, Number):
            return ""
        both = zip(self._tails[column], tail(cell), strict=True)
        return "".join(longest[len(actual) :] for longest, actual in both)

    def runs(self, columns: Sequence[int]) -> list[list[int]]:
        """Rows that stay together: a named one, and the nameless or indented ones below it.

        Those that have nothing in these columns are left out.
        """
        runs: list[list[int]] = []
        for index, row in enumerate(self.rows):
            if row[0][:1].strip() or not runs:
                runs.append([])
            runs[-1].append(index)
        return [run for run in runs if any(self.rows[row][k] for row in run for k in columns[1:])]

    def heading_lines(self, column: int) -> list[str]:
        """A long heading wraps, rather than widen its column."""
        line = max(HEADING_WIDTH, *(len(row[column]) for row in self.rows))
        text = visible(self.headings[column].text)
        return textwrap.wrap(text, line, break_long_words=False) or [""]

    def widths(self, measure: Callable[[str], int]) -> list[int]:
        titles = [heading.text for heading in self.headings]
        columns = zip(titles, *self.rows, strict=True)
        return [max(measure(visible(cell)) for cell in column) for column in columns]

    def parts(self, widths: Sequence[float], line: int, gap: float = GAP) -> list[list[int]]:
        """Deal the columns into parts that fit a line, each led by the first column."""

        def fits(columns: Sequence[int]) -> bool:
            return sum(widths[column] + gap for column in columns) - gap <= line

        groups: list[list[int]] = [[]]
        for column, heading in enumerate(self.headings[1:], start=1):
            if groups[-1] and (heading.new_group or not fits([0, *groups[-1], column])):
                groups.append([])
            groups[-1].append(column)
        parts = [[0, *groups[0]]]
        for group in groups[1:]:
            if not fits(parts[-1] + group):
                parts.append([0])
            parts[-1] += group
        # Where no place is better than another, the parts get alike numbers of columns.
        each = ceil((len(self.headings) - 1) / len(parts))
        rest = range(1, len(self.headings))
        even = [[0, *rest[first : first + each]] for first in range(0, len(rest), each)]
        is_free = not any(heading.new_group for heading in self.headings)
        return even if is_free and all(map(fits, even)) else parts

    def spans(self, columns: Sequence[int] | None = None) -> list[tuple[str, list[int]]]:
        """The runs of columns under one spanning title; empty if there is no such title."""
        chosen = range(len(self.headings)) if columns is None else columns
        runs = groupby(chosen, key=lambda column: self.headings[column].over)
        spans = [(title, list(run)) for title, run in runs]
        return spans if any(title for title, _ in spans) else []


@dataclass(frozen=True)
class Passage:
    """A paragraph of an appendix."""

    heading: str
    sentences: Sequence[str]

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.sentences))


@dataclass(frozen=True)
class Document:
    title: str
    facts: Sequence[str]
    """What was examined, and on which sample."""
    tables: Sequence[Tabular]
    legend: Sequence[str]
    """How to read the tables."""
    verdict: str = ""
    explanation: str = ""
    source: str = ""
    """For a paper: the citation."""
    key: str = ""
    """For a paper: what its text refers to the table by."""
    bare: bool = False
    """For a paper: whether only the tables are wanted."""
    method: Sequence[str] = ()
    caveats: Sequence[str] = ()
    """What limits the result, and so must be said even where its table is not shown."""
    closing: Sequence[str] = ()
    """What follows the verdict and its explanation, at the terminal or in an appendix."""
    purpose: str = ""
    """For an appendix: the sentence that says what this check is for."""
    name: str = ""
    """In an appendix: what the contents and the figures' captions call it."""
    passages: Sequence[Passage] = ()
    """In an appendix: its text. The first passage states the result."""
    shows_table: bool = True

    @property
    def note(self) -> str:
        """The paragraph under a paper's table. It gives the verdict where no passage does."""
        if not self.shows_table:
            return ""
        parts = [*self.facts, *self.method, *self.caveats]
        parts += dict.fromkeys(table.legend for table in self.tables)
        parts += self.legend
        if not self.passages:
            parts.append(self.verdict)
        parts.append(self.source)
        return " ".join(filter(None, parts))

    def with_name(self, caption: str) -> str:
        """Add the check's name to a caption that does not hold it."""
        holds_it = re.search(rf"\b{re.escape(self.name)}\b", caption, re.IGNORECASE)
        return caption if holds_it else f"{caption} ({self.name})"


# Controls, line separators, surrogates, the marks that reorder text, and the two that XML forbids.
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_UNSAFE_MARKS = set("\ufffe\uffff\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def visible(text: str) -> str:
    """The text with anything that could steer a terminal or break a line shown as an escape."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1]
        if char in _UNSAFE_MARKS or unicodedata.category(char) in _UNSAFE_CATEGORIES
        else char
        for char in text
    )
