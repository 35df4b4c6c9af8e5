"""Load columns for the rows that are still in, and keep count of their missing values."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.data.columns import coding
from rdtest_cli.data.columns.missing_codes import suspected_codes
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.indexes import index_columns
from rdtest_cli.data.selection import NameIndex, Roles
from rdtest_cli.data.summary_rows import computed_summary, is_summary
from rdtest_cli.data.table import Column, SuspectedCodes, Table
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notice, Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, quoted, series


class Rows:
    """Holds which of the input's rows are still in, so that errors can point into the file."""

    def __init__(self, table: Table, options: Options, notices: Notices) -> None:
        self.table = table
        self.options = options
        self.notices = notices
        indexes = index_columns(table, options, notices)
        names = NameIndex(table.names)
        self.roles = Roles.assign(names, options, indexes)
        self.reader = ValueReader(table, options, notices)
        for stranger in self.reader.marks.strangers:
            names.find("na_values", stranger)  # raises, with the nearest name
        self.kept: pl.Series | None = None
        self.rows = 0
        self.gaps: dict[str, Flags] = {}
        """For each column with missing values, which of the kept rows lack it."""
        self.suspects: list[SuspectedCodes] = []
        """What looks like codes for missing values, among the kept rows of the columns read."""

    def columns(self, positions: Sequence[int], *, verbatim: bool = False) -> Iterator[Column]:
        kept = self.kept
        for column in self.table.columns(positions, kept, verbatim=verbatim):
            self.rows = len(column.series if kept is None else kept)
            for found in self.table.derived.get(column.name, ()):
                held = found.rows if kept is None else found.rows.filter(kept)
                self.suspects.append(replace(found, rows=held))
            yield column

    def floats(self, column: Column, values: pl.Series) -> Floats:
        numbers, low, high = coding.with_range(column, values)
        is_settled = column.is_derived or self.reader.marks.are_all_real(column.name)
        if not (is_settled or values.dtype.is_temporal()):
            self.suspects += filter(None, [suspected_codes(column.name, numbers, low, high)])
        return numbers

    def refuse_summaries(self, scores: Floats, others: Collection[Floats]) -> None:
        """Refuse a row that sums up the others, as a spreadsheet's total does.

        A summary without a score does no harm, since that row is dropped.
        """
        labels = self.table.summaries
        found = computed_summary(scores, others)
        if not labels and found is None:
            return
        rows = np.arange(self.rows) if self.kept is None else self.kept.arg_true().to_numpy()
        used = rows[~np.isnan(scores)]
        columns = [scores, *others]
        places = [
            f"{self.table.place(row)} ({quoted(label)})"
            for row, label in labels.items()
            if row in used and is_summary(label, int(rows.searchsorted(row)), columns)
        ]
        if found is not None and not places:
            places = [f"{self.table.place(int(rows[found]))} (the others' sum or mean)"]
        if places:
            raise InputError(
                f"On {series(places, 9)}, a total or other summary would be tested as data. "
                f"Remove it, or leave it out with {flag('where')}. If it is data, move it among "
                "the others."
            )

    def check_spellings(self, column: Column, values: pl.Series) -> None:
        if alike := coding.alike_levels(values):
            self.notices.warn(
                "similar_levels",
                f"{quoted(column.name)} has both {quoted(alike[0])} and {quoted(alike[1])}, which "
                "count as different values. If they are the same, spell them alike.",
                [column.name],
            )

    def count_gaps(self, column: Column, values: pl.Series) -> None:
        if values.dtype.is_float() and np.isnan(float(values.sum())):
            values = values.fill_nan(None)
        if not values.has_nulls():
            return
        gaps = values.is_null()
        if gaps.all():
            raise InputError(f"{quoted(column.name)} has no values. Name another column.")
        if self.options.missing == "error":
            raise InputError(
                f"{quoted(column.name)} is missing in {counted(values.null_count(), 'row')}, "
                f"first on {column.place(gaps.arg_true()[0])}. Fill them in, or use "
                f"{as_typed(missing='pairwise')} or listwise."
            )
        self.gaps[column.name] = gaps.to_numpy()

    def dropping(self, essential: Sequence[str]) -> list[str]:
        """The columns whose missing values drop their rows."""
        is_listwise = self.options.missing == "listwise"
        return [name for name in self.gaps if is_listwise or name in essential]

    def rows_to_drop(self, dropping: Sequence[str]) -> Flags | None:
        """Rows that no component can use. Every missing value is counted aloud."""
        shared = [*self.roles.controls, self.roles.special.get("weights")]
        for_all = {self.table.names[position] for position in shared if position is not None}
        drop: Flags | None = None
        for name, gaps in self.gaps.items():
            count = int(np.count_nonzero(gaps if drop is None else gaps & ~drop))
            rows = counted(count, "row" if drop is None else "further row")
            if name in dropping:
                message = f"Dropped {rows} where {quoted(name)} is missing."
                heading = "Dropped the rows with missing values"
                drop = gaps if drop is None else drop | gaps
            else:
                whose = "the covariates'" if name in for_all else "its own"
                message = f"{quoted(name)} is missing in {rows}, left out of {whose} estimates."
                heading = f"Where a column is missing, the row is left out of {whose} estimates"
            if count:
                item = f"{quoted(name)} in {rows}"
                self.notices.add_note(Notice("missing", message, (name,), heading, item))
        if drop is not None and drop.all():
            raise InputError(
                f"Every row has a missing value. Use {as_typed(missing='pairwise')}, or name "
                "fewer columns."
            )
        return drop
