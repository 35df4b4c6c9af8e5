"""A report's content, as plain text that no format has escaped yet."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, zip_longest

GAP = 2
"""Characters between two columns."""


class Number(str):
    """A cell's text, with the value behind it for a spreadsheet."""

    value: float

    def __new__(cls, text: str, value: float = 0.0) -> "Number":
        made = super().__new__(cls, text)
        made.value = value
        return made


def tail(cell: str) -> str:
    """What follows the whole part of a number. Padding it makes the decimal points line up."""
    found = re.fullmatch(r"[-<]?\d+(.*)", cell) if isinstance(cell, Number) else None
    return found[1] if found else ""


@dataclass(frozen=True)
class Heading:
    """A column's heading."""

    text: str
    numeric: bool = True
    new_group: bool = False
    """A table that is too wide for its page is best parted before this column."""
    over: str = ""
    """A title that spans this column and its neighbours with the same one."""


@dataclass(frozen=True)
class Tabular:
    """The first column names the row."""

    caption: str
    headings: Sequence[Heading]
    rows: Sequence[Sequence[str]]
    footer: int = 0
    """How many of the last rows stand below a rule."""

    @classmethod
    def of(
        cls, caption: str, columns: Sequence[tuple[Heading, Sequence[str]]], footer: int = 0
    ) -> "Tabular":
        """A column that is shorter than the first is blank at the end."""
        rows = zip_longest(*(cells for _, cells in columns), fillvalue="")
        return cls(caption, [heading for heading, _ in columns], list(rows), footer)

    @cached_property
    def tails(self) -> list[str]:
        """Each column's longest."""
        return [max(map(tail, column), key=len) for column in zip(*self.rows, strict=True)]

    def padding(self, cell: str, column: int) -> str:
        """The characters that this cell lacks on the right, for its point to be in line.

        A long whole number has no point, and would double the column's width, so it gets none.
        """
        lined_up = isinstance(cell, Number) and not re.fullmatch(r"-?\d{4,}\**", cell)
        return self.tails[column][len(tail(cell)) :] if lined_up else ""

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
        return parts

    def spans(self, columns: Sequence[int] | None = None) -> list[tuple[str, list[int]]]:
        """The runs of columns under one spanning title; empty if there is no such title."""
        chosen = range(len(self.headings)) if columns is None else columns
        runs = groupby(chosen, key=lambda column: self.headings[column].over)
        spans = [(title, list(run)) for title, run in runs]
        return spans if any(title for title, _ in spans) else []


@dataclass(frozen=True)
class Document:
    title: str
    facts: Sequence[str]
    """The sample and the method."""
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

    @property
    def note(self) -> str:
        """All the words, as the paragraph under a paper's table."""
        parts = [*self.facts, *self.legend, self.verdict, self.explanation, self.source]
        return " ".join(filter(None, parts))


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
