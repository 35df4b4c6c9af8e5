"""Make sure that a text file's rows form a rectangle. polars would pad a short row silently."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.wording import counted

_CHUNK_BYTES = 2**22
_NEWLINE = ord("\n")
_QUOTE = ord('"')


@dataclass(frozen=True)
class Rectangle:
    """Well-formed CSV: after `skip` lines, a record for each row and a field for each name."""

    content: bytes
    skip: int
    lines: Sequence[int]
    """The line of the original file on which each row starts."""


def read_records(content: bytes, separator: str, skip: int) -> Iterator[tuple[int, list[str]]]:
    """Each record after `skip` lines, with its line number. A quote inside a cell is just text."""
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")
    for _ in zip(range(skip), lines, strict=False):
        pass
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = skip + 1
    try:
        for cells in reader:
            yield line, cells
            line = skip + reader.line_num + 1
    except csv.Error:
        raise _unclosed_quote(line) from None


def rectangle(
    content: bytes, separator: str, skip: int, names: Sequence[str], notices: Notices
) -> Rectangle:
    """The rows below a header that ends on line `skip`."""
    rows = _count_regular_rows(content, ord(separator), skip, len(names))
    if rows is not None:
        return Rectangle(content, skip, range(skip + 1, skip + 1 + rows))
    return _rewrite(content, separator, skip, list(names), notices)


def _line_start(content: bytes, skip: int) -> int:
    start = 0
    for _ in range(skip):
        start = content.find(b"\n", start) + 1 or len(content)
    return start


def _count_regular_rows(content: bytes, separator: int, skip: int, width: int) -> int | None:
    """The count of rows if every line is one full, plainly quoted record; otherwise None."""
    rows = 0
    start = _line_start(content, skip)
    while start < len(content):
        stop = content.find(b"\n", start + _CHUNK_BYTES) + 1 or len(content)
        chunk = np.frombuffer(content[start:stop].removesuffix(b"\n") + b"\n", dtype=np.uint8)
        ends = np.flatnonzero(chunk == _NEWLINE)
        separators = np.flatnonzero(chunk == separator)
        quotes = np.flatnonzero(chunk == _QUOTE)
        if len(quotes):
            # Index −1 wraps to the final newline, which is right for a quote at the very start.
            around = np.concatenate([chunk[quotes[::2] - 1], chunk[quotes[1::2] + 1]])
            plain = np.isin(around, [separator, _NEWLINE, _QUOTE]).all()
            if not plain or (quotes.searchsorted(ends) % 2).any():
                return None
            separators = separators[quotes.searchsorted(separators) % 2 == 0]
        full = np.diff(separators.searchsorted(ends), prepend=0) == width - 1
        if not (full & (np.diff(ends, prepend=-1) > width)).all():
            return None
        rows += len(ends)
        start = stop
    return rows


def _rewrite(
    content: bytes, separator: str, skip: int, names: list[str], notices: Notices
) -> Rectangle:
    """Drop empty rows, row names and trailing separators; refuse any other ragged row."""
    named = max((index + 1 for index, name in enumerate(names) if name), default=0)
    row_names = _has_row_names(content, separator, skip, len(names))
    if row_names:
        message = "Rows have one field more than the header; the first was taken for R's row name."
        # One unquoted decimal comma in every row would look just the same.
        if separator == "," and not content.startswith(b'"', _line_start(content, skip)):
            notices.warn("row_names", f"{message} If it is data, mend the file's header or quotes.")
        else:
            notices.note("row_names", message)
    clean = io.BytesIO()
    text = io.TextIOWrapper(clean, encoding="utf-8", newline="\n", write_through=True)
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    lines: list[int] = []
    first_width = None
    for line, record in read_records(content, separator, skip):
        cells = record[1:] if row_names else record
        if not any(cell.strip() for cell in cells):
            continue
        # Spare empty fields are harmless on every row, but on just one they may be shifted cells.
        first_width = first_width or len(cells)
        spare = any(cell.strip() for cell in cells[len(names) :])
        if len(cells) != first_width or len(cells) < named or spare:
            if lines and named <= len(cells) == len(names):
                line = lines[0]
                cells = [""] * first_width
            if any("\n" in cell for cell in cells):
                raise _unclosed_quote(line)
            raise InputError(
                f"Line {line:,} has {counted(len(cells), 'field')}, but the header has "
                f"{len(names):,}. Mend or remove that line, or check {flag('separator')} and "
                f"{flag('skip_rows')}."
            )
        if cells[-1].count("\n") and cells[-1].count(separator) >= len(names) - 1 > 0:
            _refuse_swallowed_rows(line, cells[-1], separator, len(names))
        writer.writerow(cells[: len(names)] + [""] * (len(names) - len(cells)))
        lines.append(line)
    return Rectangle(clean.getvalue(), 0, lines)


def _has_row_names(content: bytes, separator: str, skip: int, width: int) -> bool:
    """R's write.table starts each row, but not the header, with a unique name."""
    seen: set[str] = set()
    last_is_used = False
    for _, cells in read_records(content, separator, skip):
        if any(cells):
            if len(cells) != width + 1 or cells[0] in seen or "." in cells[0]:
                return False
            seen.add(cells[0])
            last_is_used |= bool(cells[-1].strip())
    return last_is_used


def _refuse_swallowed_rows(line: int, cell: str, separator: str, width: int) -> None:
    """An unclosed quote in the last column takes in later rows and leaves no ragged one."""
    later = [part for part in cell.split("\n")[1:] if part]
    if later and all(part.count(separator) >= width - 1 for part in later):
        raise _unclosed_quote(line)


def _unclosed_quote(line: int) -> InputError:
    return InputError(f'A quote (") on line {line:,} is never closed. Close it or remove it.')
