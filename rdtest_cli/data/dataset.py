"""Assemble the sample: read the columns in use, code them, and drop the rows that must go."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from rdtest_cli import progress
from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.data.columns import coding
from rdtest_cli.data.columns.running import Scale, check_both_sides
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.formats.source import Source, open_source, reading
from rdtest_cli.data.indexes import index_columns
from rdtest_cli.data.labels import labels_of
from rdtest_cli.data.listing import no_running_variable
from rdtest_cli.data.selection import NameIndex, Roles, check_covariate_count
from rdtest_cli.data.table import Column
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.model import Sample
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, quoted

if TYPE_CHECKING:
    from rdtest_cli.data.where.syntax import Condition


@dataclass(frozen=True)
class Input:
    """What was read. A frame has no path or hash."""

    path: str | None
    sha256: str | None
    rows: int
    rows_used: int


@dataclass(frozen=True)
class Dataset:
    sample: Sample
    outcome: Floats | None
    input: Input
    scale: Scale
    cutoff: float | None
    """Its position on the scale; None where each row has its own."""
    special: Mapping[str, str]
    """The column in each role but the covariates', as the input spells it."""
    members: Mapping[str, Sequence[str]]
    """For each covariate column, the covariates coded from it."""
    labels: Mapping[str, str]
    """By the name of a column or of a level."""

    def label(self, name: str) -> str:
        if name in self.labels:
            return self.labels[name]
        column = self._column_of.get(name, name)
        level = name.removeprefix(column).removeprefix("=")
        return f"{self.labels.get(column, column)}: {level}" if level else name

    @cached_property
    def _column_of(self) -> dict[str, str]:
        return {name: column for column, coded in self.members.items() for name in coded}


def load(data: Any, options: Options, notices: Notices, outcome: str | None = None) -> Dataset:
    if options.no_density and not options.covariates:
        raise InputError("--no-density leaves nothing to test. Name some --covariates.")
    condition = None
    if options.where is not None:
        from rdtest_cli.data.where.syntax import parse

        condition = parse(options.where)
    progress.report("Reading", 0, 1)
    source = open_source(data, options, notices)
    with reading(source.path):
        if not options.running:
            reader = ValueReader(source.table, options, notices)
            raise no_running_variable(source.table, reader, source.path, options.command)
        return _Loader(source, options, notices, outcome).dataset(condition)


class _Loader:
    """Holds which of the input's rows are still in, so that errors can point into the file."""

    def __init__(
        self, source: Source, options: Options, notices: Notices, outcome: str | None
    ) -> None:
        self.source, self.table = source, source.table
        self.options, self.notices = options, notices
        self.roles = Roles.assign(
            NameIndex(self.table.names),
            options,
            outcome,
            index_columns(self.table, options, notices),
        )
        self.reader = ValueReader(self.table, options, notices)
        self.kept: pl.Series | None = None
        self.rows = 0
        self.gaps: dict[str, Flags] = {}
        """For each column with missing values, which of the kept rows lack it."""

    def dataset(self, condition: "Condition | None") -> Dataset:
        options, special = self.options, self.roles.special
        if condition:
            from rdtest_cli.data.where.rows import matching_rows

            self.kept = matching_rows(condition, self.table, self.roles, self.reader)
            kept = f"{self.kept.sum():,} of {counted(len(self.kept), 'row')}"
            self.notices.note("where", f"--where keeps {kept}.")
        frequency = self._frequency()
        roles = [role for role in special if role not in ("cluster", "frequency")]
        loaded = self._columns(
            [special[role] for role in roles]
            + [p for p in self.roles.covariates if p not in self.roles.categorical]
        )
        columns = {role: next(loaded) for role in roles}
        running, scale, cutoff = self._running(columns["running"], columns.get("cutoff_column"))
        clusters = self._clusters()
        essential = list(self.gaps)
        weights = self._weights(columns["weights"]) if "weights" in columns else None
        outcome = self._numbers(columns["outcome"]) if "outcome" in columns else None
        del columns
        covariates, members = self._covariates(loaded)

        drop = self._rows_to_drop(essential)
        if drop is not None:
            keep = ~drop
            running = running[keep]
            clusters = None if clusters is None else clusters.filter(pl.Series(keep))
            weights, outcome, frequency = (
                None if full is None else full[keep] for full in (weights, outcome, frequency)
            )
            for name, values in covariates.items():
                covariates[name] = values[keep]
        check_both_sides(running, scale, cutoff, options.at_cutoff)
        codes = None if clusters is None else coding.as_codes(clusters)
        return Dataset(
            Sample(running, covariates, weights, codes, frequency),
            outcome,
            Input(self.source.path, self.source.sha256, self.rows, len(running)),
            scale,
            cutoff,
            {role: self.table.names[position] for role, position in special.items()},
            members,
            labels_of(self.table, [*covariates], options.label),
        )

    def _columns(self, positions: Sequence[int], *, verbatim: bool = False) -> Iterator[Column]:
        kept = self.kept
        for column in self.table.columns(positions, kept, verbatim=verbatim):
            self.rows = len(column.series if kept is None else kept)
            if self.table.ends_in_total and (kept is None or kept[-1]):
                raise InputError(
                    f"The last row ({self.table.place(self.rows - 1)}) is labelled as a total. "
                    "Remove it; if it is data, move it further up."
                )
            yield column

    def _running(self, column: Column, own: Column | None) -> tuple[Floats, Scale, float | None]:
        values = self.reader.typed(column)
        self._count_gaps(column, values)
        if values.dtype == pl.String:  # say so before any word about the cutoff
            coding.as_floats(column, values)
        scale = Scale(column.name, values, stata_days=self.table.periods.get(column.name) == "days")
        if own is None:
            cutoff = scale.position("--cutoff", self.options.cutoff)
            return scale.distances(column, values, cutoff), scale, cutoff
        cutoffs = self.reader.typed(own)
        self._count_gaps(own, cutoffs)
        return scale.distances(column, values, scale.own_cutoffs(own, cutoffs)), scale, None

    def _frequency(self) -> Floats | None:
        """A row that stands for no observation is dropped first, as if it were not there."""
        if "frequency" not in self.roles.special:
            return None
        (column,) = self._columns([self.roles.special["frequency"]])
        counts = coding.as_counts(column, self.reader.typed(column))
        used = counts != 0
        if not used.all():
            kept = np.ones(self.rows, dtype=bool) if self.kept is None else self.kept.to_numpy()
            self.kept = pl.Series(kept).scatter(np.flatnonzero(kept)[~used], False)
            (column,) = self._columns([self.roles.special["frequency"]])
            counts = counts[used]
        self._count_gaps(column, pl.Series(counts))
        return counts

    def _clusters(self) -> pl.Series | None:
        if "cluster" not in self.roles.special:
            return None
        # As text, since a long identifier would lose its last digits as a number.
        (column,) = self._columns([self.roles.special["cluster"]], verbatim=True)
        values = self.reader.verbatim(column)
        self._count_gaps(column, values)
        self._check_spellings(column, values)
        return values

    def _numbers(self, column: Column) -> Floats:
        values = self.reader.typed(column)
        self._count_gaps(column, values)
        return coding.as_floats(column, values)

    def _weights(self, column: Column) -> Floats:
        weights = self._numbers(column)
        if (weights < 0).any():
            mend = "Mend it, or mark it as missing with --na-values."
            raise column.refuse(pl.Series(weights < 0), "has a negative weight", mend)
        if not (weights > 0).any():
            raise InputError(f"{quoted(column.name)} has no positive weight. Check --weights.")
        return weights

    def _covariates(
        self, columns: Iterator[Column]
    ) -> tuple[dict[str, Floats], dict[str, list[str]]]:
        covariates: dict[str, Floats] = {}
        members: dict[str, list[str]] = {}
        categories = [p for p in self.roles.covariates if p in self.roles.categorical]
        spelt = self._columns(categories, verbatim=True)  # as numbers, 1.1 and 1.10 would merge
        for position in self.roles.covariates:
            column = next(spelt if position in self.roles.categorical else columns)
            progress.report("Reading", len(members), len(self.roles.covariates))
            coded = self._code(column, position in self.roles.categorical)
            for name in coded.keys() & covariates.keys():
                raise InputError(f"Two covariates would be named {quoted(name)}. Rename a column.")
            covariates.update(coded)
            members[column.name] = list(coded)
            check_covariate_count(len(covariates))
        return covariates, members

    def _code(self, column: Column, categorical: bool) -> dict[str, Floats]:
        has_levels = categorical or column.series.dtype in (pl.Categorical, pl.Enum)
        values = self.reader.codes(column) if has_levels else self.reader.typed(column)
        self._count_gaps(column, values)
        is_truth = not categorical and coding.as_truth(values).dtype == pl.Boolean
        if not is_truth and (has_levels or values.dtype == pl.String):
            self._check_spellings(column, values)
            return coding.as_indicators(column, values, categorical)
        name = quoted(column.name)
        if column.name in self.table.value_labelled:
            self.notices.note(
                "value_labels",
                f"{name} has value labels, and is tested as a number; --categorical would test "
                "each level.",
            )
        if values.dtype.is_temporal():
            self.notices.note("days", f"{name} is tested in days.")
        return {column.name: coding.as_floats(column, values)}

    def _check_spellings(self, column: Column, values: pl.Series) -> None:
        if alike := coding.alike_levels(values):
            self.notices.warn(
                "similar_levels",
                f"{quoted(column.name)} has both {quoted(alike[0])} and {quoted(alike[1])}, which "
                "count as different values. If they are the same, spell them alike.",
                [column.name],
            )

    def _count_gaps(self, column: Column, values: pl.Series) -> None:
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

    def _rows_to_drop(self, essential: Sequence[str]) -> Flags | None:
        """Rows that no component can use. Every missing value is counted aloud."""
        dropping = list(self.gaps) if self.options.missing == "listwise" else essential
        drop: Flags | None = None
        for name, gaps in self.gaps.items():
            count = int(np.count_nonzero(gaps if drop is None else gaps & ~drop))
            rows = counted(count, "row" if drop is None else "further row")
            if name in dropping:
                message = f"Dropped {rows} where {quoted(name)} is missing."
                drop = gaps if drop is None else drop | gaps
            else:
                weighs = name == self.table.names[self.roles.special.get("weights", 0)]
                whose = "the covariates'" if weighs and self.options.weights else "its own"
                message = f"{quoted(name)} is missing in {rows}, left out of {whose} estimates."
            if count:
                self.notices.note("missing", message)
        if drop is not None and drop.all():
            raise InputError(
                "Every row has a missing value. Use --missing pairwise, or name fewer columns."
            )
        return drop
