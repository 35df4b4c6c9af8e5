"""A report's content, as plain text that no format has escaped yet."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

GAP = 2
"""Characters between two columns."""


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

    def widths(self, measure: Callable[[str], int]) -> list[int]:
        titles = [heading.text for heading in self.headings]
        columns = zip(titles, *self.rows, strict=True)
        return [max(measure(visible(cell)) for cell in column) for column in columns]

    def parts(self, widths: Sequence[int], line: int) -> list[list[int]]:
        """Deal the columns into parts that fit a line, each led by the first column."""

        def fits(columns: Sequence[int]) -> bool:
            return sum(widths[column] + GAP for column in columns) - GAP <= line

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


# Controls, line separators, surrogates, and the marks that reorder text on screen.
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_REORDERING = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def visible(text: str) -> str:
    """The text with anything that could steer a terminal or break a line shown as an escape."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1]
        if char in _REORDERING or unicodedata.category(char) in _UNSAFE_CATEGORIES
        else char
        for char in text
    )
