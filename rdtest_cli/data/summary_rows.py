"""Find the totals and means that a spreadsheet keeps above or below its data."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from rdtest_cli.arrays import Flags, Floats

EDGE_ROWS = 12
"""How many rows at each end may be summaries."""
AGREEMENT = 1e-3
"""Relative to a sum, or to the spread around a mean. Two columns agree so by chance in 1e-5."""
Cells = Sequence[str]
_WORDS = (
    r"(sub-?)?totals?|sum|mean|average|avg|median|overall|variance|minimum|maximum|st(andar)?d\.?"
    r"[ _]?(dev|err)\w*\.?|summe|(ins)?gesamt|mittelwert|totale|totaal|moyenne|promedio"
    r"|[合总][计計]|平均"
)
_SUMMARY = re.compile(rf"(?i)({_WORDS})(\W.*)?|.*\s({_WORDS}):?")
_CERTAIN = re.compile(rf"(?i)(grand )?({_WORDS})\W*(\(.*\))?|sub-?total.*")
"""With further words, a label may be a name, such as Total SA or Mean Creek."""
MOST_IN_BLOCK = 4
ROUNDING = 0.01
"""A statistic that was rounded for print is within so many standard deviations of the true one."""
_SHORT_FORM = re.compile(r"(?i)(s\.?[de]|std|var|min|max|n|obs|count|all|range|\d+%)[.:]?")
"""These are also states, countries and first names, so one alone is data."""
_NUMBER = re.compile(r"[^\w]*\d[\d\W]*([eE][+-]?\d+)?")


def labelled_summaries(first: Sequence[Cells], last: Sequence[Cells], rows: int) -> dict[int, str]:
    """Give the labels of summary rows by their index, from the first and the last rows' cells."""
    known = dict(enumerate(first)) | dict(enumerate(last, start=rows - len(last)))
    labels = {row: _label(cells) for row, cells in known.items()}
    found: dict[int, str] = {}
    for edge in range(EDGE_ROWS), range(rows - 1, rows - 1 - EDGE_ROWS, -1):
        block = {}
        for row in (row for row in edge if any(map(_NUMBER.fullmatch, known.get(row, ())))):
            label = labels[row]
            is_unique = [*labels.values()].count(label) == 1
            if not (is_unique and (_SUMMARY.fullmatch(label) or _SHORT_FORM.fullmatch(label))):
                break
            block[row] = label
        if len(block) > 1 or any(map(_SUMMARY.fullmatch, block.values())):
            found |= block
    return dict(sorted(found.items()))


def _label(cells: Cells) -> str:
    texts = (cell.strip() for cell in cells)
    return next((text for text in texts if text and not _NUMBER.fullmatch(text)), "")[:80]


def is_summary(label: str, row: int, columns: Collection[Floats]) -> bool:
    """Whether a row with a label like a summary's is one. A name's row has ordinary numbers."""
    if _CERTAIN.fullmatch(label) or _SHORT_FORM.fullmatch(label):
        return True
    return all(_is_statistic(column[row], np.delete(column, row)) for column in columns)


def _is_statistic(value: float, others: Floats) -> bool:
    """Whether a value is blank, beyond the others' range as a total is, or a statistic of them.

    Other summaries may stand at the edges, so the statistics are also taken without those rows.
    """
    if np.isnan(value):
        return True
    for rest in (
        others[k:] if k >= 0 else others[:k] for k in range(-MOST_IN_BLOCK, MOST_IN_BLOCK + 1)
    ):
        if len(rest := rest[~np.isnan(rest)]) < 2:
            continue
        low, median, high = np.quantile(rest, [0, 0.5, 1])
        sd = rest.std(ddof=1)
        statistics = [rest.sum(), rest.mean(), median, sd, sd**2, sd / len(rest) ** 0.5, low, high]
        if (
            abs(value - median) > 2 * (high - low)
            or np.isclose(value, statistics, 0, ROUNDING * sd).any()
        ):
            return True
    return False


def computed_summary(scores: Floats, others: Collection[Floats]) -> int | None:
    """Give a row at an edge that holds the sum or the mean of the rest in every column."""
    if len(scores) < 4 * EDGE_ROWS:
        return None
    for step in 1, -1:
        agreeing = _agrees(scores[::step])
        columns = np.zeros(EDGE_ROWS)
        for column in others if agreeing.any() else ():
            is_blank = np.isnan(column[::step][:EDGE_ROWS])
            agreeing &= is_blank | _agrees(column[::step])
            columns += ~is_blank
        for row in np.flatnonzero(agreeing & (columns > 0)).tolist():
            return int(row if step == 1 else len(scores) - 1 - row)
    return None


def _agrees(column: Floats) -> Flags:
    """Whether each of the first values is the sum or the mean of all that follow it."""
    total = column.sum()
    count = len(column)
    if np.isnan(total):
        total = np.nansum(column)
        count -= int(np.isnan(column).sum())
    edge = column[:EDGE_ROWS]
    sums = total - np.nancumsum(edge)
    means = sums / np.maximum(count - np.cumsum(~np.isnan(edge)), 1)
    # Half of the values lie further from the mean than this, whatever the tails.
    gaps = np.sort(np.abs(column[EDGE_ROWS : 4 * EDGE_ROWS] - means[-1]))
    spread = gaps[np.count_nonzero(~np.isnan(gaps)) // 2]
    is_mean = np.abs(edge - means) < AGREEMENT * spread
    agrees: Flags = is_mean | (np.abs(edge - sums) < AGREEMENT * np.abs(sums))
    for row in np.flatnonzero(agrees):  # small whole numbers agree by chance, but they also repeat
        agrees[row] = np.count_nonzero(column == edge[row]) == 1
    return agrees
