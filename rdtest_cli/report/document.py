"""A report's content, as plain text that no format has escaped yet."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Heading:
    """A column's heading."""

    text: str
    numeric: bool = True
    new_group: bool = False
    """A table that is too wide for its page is best parted before this column."""


@dataclass(frozen=True)
class Table:
    """The first column names the row."""

    caption: str
    headings: Sequence[Heading]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Document:
    title: str
    facts: Sequence[str]
    """The sample and the method."""
    tables: Sequence[Table]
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
