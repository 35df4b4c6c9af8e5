"""Ask the user where a number may or may not stand for a missing value."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.data.columns.marks import ALL_REAL, marking, numbers_among
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.selection import NameIndex
from rdtest_cli.data.table import SuspectedCodes, Table
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, quoted, series


def codes_among(suspects: Iterable[SuspectedCodes], rows: pl.Series | None) -> list[SuspectedCodes]:
    """Give one entry for each column that has codes among these rows, or among all."""
    found: dict[str, SuspectedCodes] = {}
    for suspect in suspects:
        held = suspect.rows if rows is None else suspect.rows & rows
        if earlier := found.get(suspect.column):
            held |= earlier.rows
        if held.any():
            found[suspect.column] = replace(suspect, rows=held)
    return [*found.values()]


def refuse_codes(suspects: Sequence[SuspectedCodes], dropped: Flags | None) -> None:
    """Ask about all columns at once, so that one more call is enough."""
    used = suspects and codes_among(suspects, None if dropped is None else pl.Series(~dropped))
    if not used:
        return
    all_real = marking((suspect.column, ALL_REAL) for suspect in used)
    raise InputError(
        f"{_findings(used)}, which looks like a code for a missing value. If so, add "
        f"{_as_missing(used)}. If those are real values, add {all_real}."
    )


def unless_far(
    suspects: Sequence[SuspectedCodes], distances: Floats, notices: Notices
) -> list[SuspectedCodes]:
    """Give the score's codes that may matter. Those beyond all other rows only get a note."""
    near = []
    for suspect in codes_among(suspects, None):
        is_coded = suspect.rows.to_numpy()
        reach = np.fmax.reduce(np.abs(distances[~is_coded]), initial=0)
        if (np.abs(distances[is_coded]) <= reach).any():
            near.append(suspect)
        else:
            notices.note(
                "far_code",
                f"{_findings([suspect])}, farther from the cutoff than any other row. If that "
                f"means missing, {_as_missing([suspect])} drops those rows.",
                [suspect.column],
            )
    return near


def _findings(suspects: Sequence[SuspectedCodes]) -> str:
    def finding(suspect: SuspectedCodes) -> str:
        codes = series(suspect.codes, len(suspect.codes), last="or")
        return f"{quoted(suspect.column)} is {codes} in {counted(int(suspect.rows.sum()), 'row')}"

    return series([*map(finding, suspects)])


def _as_missing(suspects: Sequence[SuspectedCodes]) -> str:
    return marking((suspect.column, code) for suspect in suspects for code in suspect.codes)


def refuse_marks_in_score(table: Table, sources: Iterable[str], options: Options) -> None:
    """Refuse a mark for all columns that would delete real scores, and so fake or hide sorting.

    `sources` are the file's columns that the score is, or is derived from.
    """
    reader = ValueReader(table, options, Notices())
    if not (codes := numbers_among(reader.marks.bare)):
        return
    reader.marks.bare = reader.marks.bare_words
    names = NameIndex(table.names)
    for column in table.columns([names.find("running", name) for name in sources]):
        try:
            values = reader.typed(column)
        except InputError:  # it may hold its text only in rows that --where drops
            values = column.series.cast(pl.Float64, strict=False)
        if reader.marks.are_all_real(column.name) or not values.dtype.is_numeric():
            continue
        scores = np.unique(values.cast(pl.Float64).drop_nulls().drop_nans())
        for code in codes:
            if code in scores and _is_ordinary(code, scores[~np.isin(scores, codes)]):
                mark = f"{code:.15g}"
                raise InputError(
                    f"The mark {mark} would hold for every column, and is an ordinary value of "
                    f"{quoted(column.name)}. Dropping those scores can fake or hide sorting. Name "
                    f"the columns in which it means missing, as in {marking([('COLUMN', mark)])}."
                )


def _is_ordinary(code: float, others: Floats) -> bool:
    """Whether it lies among the other scores, or no farther from them than they lie apart."""
    if len(others) < 2 or code < 0 <= others[0]:
        return False
    return bool(max(others[0] - code, code - others[-1]) <= np.diff(others).max())
