"""Load columns for the rows that are still in, and keep count of their missing values."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from rdtest_cli.arrays import Flags
from rdtest_cli.data.columns import coding
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.indexes import index_columns
from rdtest_cli.data.selection import NameIndex, Roles
from rdtest_cli.data.table import Column, Table
from rdtest_cli.errors import InputError
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, quoted


class Rows:
    """Holds which of the input's rows are still in, so that errors can point into the file."""

    def __init__(self, table: Table, options: Options, notices: Notices) -> None:
        self.table, self.options, self.notices = table, options, notices
        indexes = index_columns(table, options, notices)
        self.roles = Roles.assign(NameIndex(table.names), options, indexes)
        self.reader = ValueReader(table, options, notices)
        self.kept: pl.Series | None = None
        self.rows = 0
        self.gaps: dict[str, Flags] = {}
        """For each column with missing values, which of the kept rows lack it."""

    def columns(self, positions: Sequence[int], *, verbatim: bool = False) -> Iterator[Column]:
        kept = self.kept
        for column in self.table.columns(positions, kept, verbatim=verbatim):
            self.rows = len(column.series if kept is None else kept)
            if self.table.ends_in_total and (kept is None or kept[-1]):
                raise InputError(
                    f"The last row ({self.table.place(self.rows - 1)}) is labelled as a total. "
                    "Remove it; if it is data, move it further up."
                )
            yield column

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
                f"{quoted(column.name)} is missing in {counted(values.null_count(), 'row')}, first "
                f"on {column.place(gaps.arg_true()[0])}. Fill them in, or use --missing pairwise "
                "or listwise."
            )
        self.gaps[column.name] = gaps.to_numpy()

    def rows_to_drop(self, essential: Sequence[str]) -> Flags | None:
        """Rows that no component can use. Every missing value is counted aloud."""
        dropping = list(self.gaps) if self.options.missing == "listwise" else essential
        shared = [*self.roles.controls, self.roles.special.get("weights")]
        for_all = {self.table.names[position] for position in shared if position is not None}
        drop: Flags | None = None
        for name, gaps in self.gaps.items():
            count = int(np.count_nonzero(gaps if drop is None else gaps & ~drop))
            rows = counted(count, "row" if drop is None else "further row")
            if name in dropping:
                message = f"Dropped {rows} where {quoted(name)} is missing."
                drop = gaps if drop is None else drop | gaps
            else:
                whose = "the covariates'" if name in for_all else "its own"
                message = f"{quoted(name)} is missing in {rows}, left out of {whose} estimates."
            if count:
                self.notices.note("missing", message)
        if drop is not None and drop.all():
            raise InputError(
                "Every row has a missing value. Use --missing pairwise, or name fewer columns."
            )
        return drop
