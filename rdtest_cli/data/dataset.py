"""Assemble the sample: read the columns in use, code them, and drop the rows that must go."""

import re
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from rdtest_cli import progress
from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.data.columns import coding
from rdtest_cli.data.columns.running import Scale, check_both_sides
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.formats.source import Source, open_source, reading
from rdtest_cli.data.groups import Split, by_column, check_group_count, crossed
from rdtest_cli.data.labels import given_labels
from rdtest_cli.data.listing import no_running_variable
from rdtest_cli.data.recoding import Members, Recoded, with_missing, with_ranks
from rdtest_cli.data.roles import read_controls, read_covariates
from rdtest_cli.data.rows import Rows
from rdtest_cli.data.shared_input import SharedInput
from rdtest_cli.data.table import Column
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.model import Sample, beyond
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, quoted

if TYPE_CHECKING:
    from rdtest_cli.data.where.syntax import Expression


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
    """Its position on the scale; None where each row or each group has its own."""
    cutoffs: Mapping[str, float]
    """Each group's, where there are several."""
    special: Mapping[str, str]
    """The column in each role but the covariates', as the input spells it."""
    members: Mapping[str, Sequence[str]]
    """For each covariate column, the covariates coded from it."""
    labels: Mapping[str, str]
    """By the name of a column or of a level."""
    given_labels: Mapping[str, tuple[str, str]]
    """Each of --label that applies, as a name and a text."""

    def label(self, name: str) -> str:
        if name in self.labels:
            return self.labels[name]
        groups = self.sample.groups.names if self.sample.groups else ()
        for group in (group for group in groups if name.endswith(f" | {group}")):
            return f"{self.label(name.removesuffix(f' | {group}'))} | {self.label(group)}"
        if name in self.cutoffs:
            cutoff, _, rest = name.partition(", ")
            return ", ".join(
                [cutoff.replace("cutoff=", "Cutoff "), *[self.label(rest)] * bool(rest)]
            )
        column = self._column_of.get(name, name)
        level = re.sub("^(=|: )", "", name.removeprefix(column))
        return f"{self.labels.get(column, column)}: {level}" if level else name

    @cached_property
    def _column_of(self) -> dict[str, str]:
        both = [*self.members.items()]
        if self.sample.groups and "by" in self.special:
            names = self.sample.groups.names
            both.append(
                (
                    self.special["by"],
                    [n.partition(", ")[2] for n in names] if self.cutoffs else names,
                )
            )
        return {name: column for column, coded in both for name in coded}


def load(data: Any, options: Options, notices: Notices) -> Dataset:
    if options.no_density and not options.covariates:
        raise InputError("--no-density leaves nothing to test. Name some --covariates.")
    condition = None
    if options.where is not None:
        from rdtest_cli.data.where.syntax import parse

        condition = parse(options.where)
    progress.report("Reading", 0, 1)
    source = (
        _with_derived(data, options, notices) if options.derive else _opened(data, options, notices)
    )
    with reading(source.path):
        if not options.running:
            reader = ValueReader(source.table, options, notices)
            raise no_running_variable(source.table, reader, source.path, options.command)
        spare = data.spare_labels if isinstance(data, SharedInput) else {}
        return _Loader(source.table, options, notices).dataset(source, condition, spare)


def _opened(data: Any, options: Options, notices: Notices) -> Source:
    is_shared = isinstance(data, SharedInput)
    return data.open(options, notices) if is_shared else open_source(data, options, notices)


def _with_derived(data: Any, options: Options, notices: Notices) -> Source:
    from rdtest_cli.data.where.derived import Definition, in_the_file, with_derived

    definitions, for_reader = [*map(Definition.of, options.derive)], copy(options)
    for_reader.settle(running=in_the_file(options.running, definitions))
    source = _opened(data, for_reader, notices)
    with reading(source.path):
        return replace(source, table=with_derived(source.table, definitions, options, notices))


class _Loader(Rows):
    def dataset(
        self, source: Source, condition: "Expression | None", spare_labels: Mapping[str, int]
    ) -> Dataset:
        options, special = self.options, self.roles.special
        if condition:
            from rdtest_cli.data.where.rows import matching_rows

            self.kept = matching_rows(condition, self.table, self.roles, self.reader)
            kept = f"{self.kept.sum():,} of {counted(len(self.kept), 'row')}"
            self.notices.note("where", f"--where keeps {kept}.")
        frequency = self._frequency()
        roles = [role for role in special if role not in ("cluster", "frequency", "by")]
        loaded = self.columns(
            [special[role] for role in roles]
            + [p for p in self.roles.covariates if p not in self.roles.categorical]
        )
        columns = {role: next(loaded) for role in roles}
        running, scale, positions, nearest = self._running(
            columns["running"], columns.get("cutoff_column")
        )
        clusters = self._clusters()
        essential = list(self.gaps)
        weights = self._weights(columns["weights"]) if "weights" in columns else None
        outcome = self._numbers(columns["outcome"]) if "outcome" in columns else None
        del columns
        covariates, members = read_covariates(self, loaded)
        controls, groups = None, None
        if self.roles.controls:
            controls, lacking = read_controls(self)
            if lacking.any():
                weights = np.where(lacking, np.nan, 1.0 if weights is None else weights)
        levels = Split()
        if "by" in special:
            levels = by_column(self)
            essential.append(self.table.names[special["by"]])
        if "by" in special or len(positions) > 1:
            groups = crossed(nearest, levels)

        drop = self.rows_to_drop(essential)
        if options.donut:
            drop = self._with_donut(running, drop, options.donut)
        named = {role: self.table.names[position] for role, position in special.items()}
        sample = Sample(
            running,
            {},
            weights,
            clusters,
            frequency,
            controls,
            groups,
            None,
            named.get("cluster", ""),
        )
        if drop is not None:
            keep = ~drop
            sample, outcome = sample.subset(keep), None if outcome is None else outcome[keep]
            for name, values in covariates.items():  # one at a time, to keep the peak of memory low
                covariates[name] = values[keep]
        cutoff, cutoffs = positions[0] if len(positions) == 1 else None, {}
        if sample.groups and len(positions) > 1:
            for k, position in enumerate(positions):
                own = sample.running[sample.groups.of_row // len(levels.names) == k]
                check_both_sides(own, scale, position, options.at_cutoff)
            cutoffs = dict(
                zip(
                    sample.groups.names,
                    np.repeat(positions, len(levels.names)).tolist(),
                    strict=True,
                )
            )
        else:
            check_both_sides(sample.running, scale, cutoff, options.at_cutoff)
        sample, coded = self._recoded(replace(sample, covariates=covariates), members)
        names = [*sample.covariates, *filter(None, levels.names)]
        given = given_labels(self.table, names, options.label, spare_labels)
        return Dataset(
            sample,
            outcome,
            Input(source.path, source.sha256(), self.rows, len(sample.running)),
            scale,
            cutoff,
            cutoffs,
            named,
            coded,
            {**self.table.labels, **dict(given.values())},
            given,
        )

    def _recoded(self, sample: Sample, members: Members) -> Recoded:
        if self.options.own("ranks"):
            sample, members = with_ranks(sample, members)
        if self.options.missing == "test":
            sample, members = with_missing(sample, members, self.notices)
        if sample.groups:
            check_group_count(len(sample.groups.names), len(sample.covariates))
        return sample, members

    def _running(
        self, column: Column, own: Column | None
    ) -> tuple[Floats, Scale, list[float], Split]:
        """Also the cutoffs' positions, of which a column gives none, and each row's nearest."""
        values = self.reader.typed(column)
        self.count_gaps(column, values)
        if values.dtype == pl.String:  # say so before any word about the cutoff
            coding.as_floats(column, values)
        scale = Scale(column.name, values, stata_days=self.table.periods.get(column.name) == "days")
        if own is not None:
            cutoffs = self.reader.typed(own)
            self.count_gaps(own, cutoffs)
            distances = scale.distances(column, values, scale.own_cutoffs(own, cutoffs))
            return distances, scale, [], Split()
        if not isinstance(given := self.options.cutoff, list):
            position = scale.position("--cutoff", given)
            return scale.distances(column, values, position), scale, [position], Split()
        spelt = {scale.position("--cutoff", one): one for one in given}
        positions = np.sort([*spelt])
        # A row halfway between two cutoffs goes to the higher.
        middles = (scale.offset(one, 0) for one in (positions[1:] + positions[:-1]) / 2)
        nearest = np.searchsorted([*middles], scale.distances(column, values, 0.0), "right")
        names = [
            f"cutoff={f'{v:.15g}' if isinstance(v := spelt[p], float) else v}" for p in positions
        ]
        distances = scale.distances(column, values, positions[nearest])
        return distances, scale, positions.tolist(), Split(names, nearest)

    def _with_donut(self, running: Floats, drop: Flags | None, radius: float) -> Flags:
        gone = np.zeros(len(running), dtype=bool) if drop is None else drop
        inside = ~beyond(running, radius) & ~gone
        gone = gone | inside
        if gone.all() or any(
            (inside & side).any() and gone[side].all() for side in (running < 0, running > 0)
        ):
            raise InputError(f"--donut {radius:g} leaves no rows on one side. Make it smaller.")
        self.notices.note("donut", f"--donut drops {counted(int(inside.sum()), 'row')}.")
        return gone

    def _frequency(self) -> Floats | None:
        """A row that stands for no observation is dropped first, as if it were not there."""
        if "frequency" not in self.roles.special:
            return None
        (column,) = self.columns([self.roles.special["frequency"]])
        counts = coding.as_counts(column, self.reader.typed(column))
        used = counts != 0
        if not used.all():
            kept = np.ones(self.rows, dtype=bool) if self.kept is None else self.kept.to_numpy()
            self.kept = pl.Series(kept).scatter(np.flatnonzero(kept)[~used], False)
            (column,) = self.columns([self.roles.special["frequency"]])
            counts = counts[used]
        self.count_gaps(column, pl.Series(counts))
        return counts

    def _clusters(self) -> Ints | None:
        if "cluster" not in self.roles.special:
            return None
        # As text, since a long identifier would lose its last digits as a number.
        (column,) = self.columns([self.roles.special["cluster"]], verbatim=True)
        values = self.reader.verbatim(column)
        self.count_gaps(column, values)
        self.check_spellings(column, values)
        return coding.as_codes(values)

    def _numbers(self, column: Column) -> Floats:
        values = self.reader.typed(column)
        self.count_gaps(column, values)
        return coding.as_floats(column, values)

    def _weights(self, column: Column) -> Floats:
        weights = self._numbers(column)
        if (weights < 0).any():
            mend = "Mend it, or mark it as missing with --na-values."
            raise column.refuse(pl.Series(weights < 0), "has a negative weight", mend)
        if not (weights > 0).any():
            raise InputError(f"{quoted(column.name)} has no positive weight. Check --weights.")
        return weights
