"""Delimited text: find its dialect, and hand its columns to polars."""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice

import polars as pl

from rdtest_cli.advice import flag
from rdtest_cli.data.formats import header
from rdtest_cli.data.formats.decoding import to_utf8
from rdtest_cli.data.formats.records import Rectangle, read_records, rectangle
from rdtest_cli.data.summary_rows import EDGE_ROWS, labelled_summaries
from rdtest_cli.data.table import NumberHabit, Table
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options

SEPARATORS = "\t;|,"
TEXT_BATCH_CELLS = 2**22
LONGEST_CELL = 2**31 - 1
SEARCHED_CELLS = 200_000
"""Of a very wide file, a few rows show the header and the dialect."""

Records = list[tuple[int, list[str]]]


def read_text(content: bytes, options: Options, notices: Notices) -> Table:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))
    content = to_utf8(content, options.encoding, notices)
    separator, top = _dialect(content, options)
    at = header.find([cells for _, cells in top], options, notices, unit="line")
    line, cells = top[at]
    names = [cell.strip() for cell in cells]
    last_line = line + sum(cell.count("\n") for cell in cells)
    body = rectangle(content, separator, last_line, names, notices)
    if not body.lines:
        raise InputError("The file has a header but no rows. Check that the export finished.")

    def load_verbatim(positions: Sequence[int]) -> Iterator[pl.Series]:
        size = max(1, TEXT_BATCH_CELLS // len(body.lines))
        for first in range(0, len(positions), size):
            yield from _parse(
                body, separator, len(names), positions[first : first + size], pl.String
            )

    def load(positions: Sequence[int]) -> Iterator[pl.Series]:
        """Columns of plain numbers come as numbers, which is far cheaper; the rest as text."""
        if options.decimal == ",":
            yield from load_verbatim(positions)
            return
        numbers = _parse(body, separator, len(names), positions, pl.Float64)
        plain = [series if _is_plain(series) else None for series in numbers]
        del numbers
        texts = load_verbatim(
            [p for p, found in zip(positions, plain, strict=True) if found is None]
        )
        while plain:
            series = plain.pop(0)
            yield next(texts) if series is None else series

    first_rows = [cells for line, cells in top[at + 1 :] if line < body.lines[-1]]
    return Table(
        names,
        load,
        load_verbatim,
        place=lambda row: f"line {body.lines[row]:,}",
        habit=NumberHabit(
            lambda: [cell for cells in first_rows for cell in cells],
            point_is_usual=separator == ",",
        ),
        summaries=_summaries(body, separator, len(top)),
    )


def _summaries(body: Rectangle, separator: str, count: int) -> dict[int, str]:
    """Look at so many rows at the top, and at a few at the bottom."""
    start = len(body.content) - 1
    for _ in range(min(count, 2 * EDGE_ROWS, len(body.lines))):
        start = body.content.rfind(b"\n", 0, start)
    while start > 0 and body.content.count(b'"', start) % 2:  # it is inside a cell
        start = body.content.rfind(b"\n", 0, start)
    first = islice(read_records(body.content, separator, body.skip), count)
    last = read_records(body.content[start + 1 :], separator, 0)
    top, bottom = ([cells for _, cells in records] for records in (first, last))
    return labelled_summaries(top, bottom, len(body.lines))


def _dialect(content: bytes, options: Options) -> tuple[str, Records]:
    """The separator under which a line names the running variable, and the first records."""
    tops = {
        separator: _first_records(content, separator, options.skip_rows or 0)
        for separator in options.separator or SEPARATORS
    }
    naming = []
    widths = {}
    evenness = {}
    for separator, top in tops.items():
        rows = [cells for _, cells in top]
        lengths = sorted(len(cells) for cells in rows if cells)
        widths[separator] = lengths[len(lengths) // 2] if lengths else 0
        evenness[separator] = lengths.count(widths[separator]) / max(len(lengths), 1)
        at = header.named_header(rows, options.running)
        if at is not None and (len(rows[at]) > 1 or widths[separator] == 1):
            naming.append(separator)
    splitting = [separator for separator in naming if widths[separator] > 1]
    if len(splitting) > 1:
        raise InputError(
            f"The columns can be split at {splitting[0]!r} or at {splitting[1]!r}. Choose with "
            f"{flag('separator')}."
        )
    # A mark that only occurs within cells leaves the header, or some rows, with other lengths.
    likely = sorted((s for s, width in widths.items() if width > 1), key=lambda s: -evenness[s])
    headed = [s for s in naming if any(len(cells) > 1 for _, cells in tops[s][:1])]
    chosen = (splitting or headed or naming or likely or list(tops))[0]
    return chosen, tops[chosen]


def _first_records(content: bytes, separator: str, skip: int) -> Records:
    records: Records = []
    try:
        cells = 0
        for record in islice(read_records(content, separator, skip), header.SEARCHED_ROWS):
            records.append(record)
            cells += max(len(record[1]), sum(map(len, record[1][:1])) // 10)
            if cells > SEARCHED_CELLS and len(records) > 2:
                break
    except InputError:
        # The wrong separator can make quotes look unclosed. The right one meets them again.
        if not records:
            records.append((skip + 1, [content[:80].decode(errors="ignore")]))
    return records


def _parse(
    body: Rectangle, separator: str, width: int, positions: Sequence[int], dtype: type[pl.DataType]
) -> list[pl.Series]:
    if not positions:
        return []
    frame = (
        pl.scan_csv(
            body.content,
            has_header=False,
            separator=separator,
            skip_lines=body.skip,
            schema={str(position): dtype for position in range(width)},
            ignore_errors=dtype is pl.Float64,
        )
        .select(map(str, set(positions)))
        .collect()
    )
    assert frame.height == len(body.lines), "polars and the check of the rows disagree"
    return [frame[str(position)] for position in positions]


def _is_plain(numbers: pl.Series) -> bool:
    """Whether every cell was a number, and none could be a whole number written as 1.234."""
    if numbers.has_nulls():
        return False
    top = numbers.head(1000)
    thousandths = (top * 1000 - (top * 1000).round()).abs() < 1e-6
    return not (thousandths & (top.abs() < 1000)).all()
