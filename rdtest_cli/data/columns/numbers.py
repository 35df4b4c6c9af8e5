"""Numbers as people write them: decimal points or commas, with or without thousands marks."""

from functools import cached_property

import polars as pl

from rdtest_cli.advice import as_typed
from rdtest_cli.data.table import NumberHabit
from rdtest_cli.errors import InputError
from rdtest_cli.wording import quoted

_OTHER_MARK = {".": ",", ",": "."}
_SPACERS = " \u00a0\u202f\u2009'\u2019"
_UNITS = r"^([+-]?)[$€£¥]\s*|\s*[$€£¥%]$"


def parse(cells: pl.Series, decimal: str) -> pl.Series:
    """The cells as numbers under one decimal mark; null where they are not."""
    grouping = f"[{_OTHER_MARK[decimal]}{_SPACERS}]"
    # Groups of three, or India's twos before a last three.
    grouped = rf"^[+-]?[1-9]\d{{0,2}}({grouping}\d{{2,3}})*{grouping}\d{{3}}([{decimal}]\d*)?$"
    cell = pl.first().str.replace_all("\u2212", "-", literal=True).str.replace(_UNITS, "${1}")
    cell = (
        pl.when(cell.str.contains(grouped)).then(cell.str.replace_all(grouping, "")).otherwise(cell)
    )
    if decimal == ",":
        cell = pl.when(~cell.str.contains(".", literal=True)).then(cell.str.replace(",", "."))
    return cells.to_frame().select(cell.cast(pl.Float64, strict=False)).to_series()


class NumberReader:
    """Reads text columns. A column settles its own decimal mark, or else the file does."""

    def __init__(self, decimal: str | None, habit: NumberHabit) -> None:
        self._decimal = decimal
        self._habit = habit

    def read(self, name: str, cells: pl.Series) -> pl.Series:
        """The reading that makes numbers of most cells."""
        plain = cells.cast(pl.Float64, strict=False)
        all_plain = self._decimal != "," and plain.null_count() == cells.null_count()
        if all_plain and (self._decimal or not _could_be_grouped(cells)):
            return plain
        if self._decimal:
            return parse(cells, self._decimal)
        point, comma = parse(cells, "."), parse(cells, ",")
        if point.null_count() != comma.null_count():
            return min(point, comma, key=pl.Series.null_count)
        differing = cells.filter(point != comma)
        if differing.is_empty() or point.null_count() > cells.null_count():
            return point
        if self._file_mark:
            return point if self._file_mark == "." else comma
        if self._habit.point_is_usual and "." in differing[0]:
            return point
        raise InputError(
            f"In {quoted(name)}, {quoted(differing[0])} may be a fraction or a number in the "
            f"thousands. Name the decimal mark: {as_typed(decimal='point')} or "
            f"{as_typed(decimal='comma')}."
        )

    @cached_property
    def _file_mark(self) -> str | None:
        cells = pl.Series(self._habit.sample_cells(), dtype=pl.String).str.strip_chars()
        point, comma = parse(cells, ".").is_not_null(), parse(cells, ",").is_not_null()
        shows_point, shows_comma = (point & ~comma).any(), (comma & ~point).any()
        return None if shows_point == shows_comma else "." if shows_point else ","


def _could_be_grouped(cells: pl.Series) -> bool:
    pointed = cells.filter(cells.str.contains(".", literal=True))
    return len(pointed) > 0 and pointed.str.contains(r"^[+-]?[1-9]\d{0,2}\.\d{3}$").all()
