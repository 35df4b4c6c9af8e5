"""Assemble the sample: read the columns in use, code them, and drop the rows that must go."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from rdtest_cli import progress
from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.data.coded_values import refuse_codes, refuse_marks_in_score, unless_far
from rdtest_cli.data.columns import coding
from rdtest_cli.data.columns.marks import mend_or_mark
from rdtest_cli.data.columns.values import ValueReader
from rdtest_cli.data.cutoffs import read_running
from rdtest_cli.data.dataset import Dataset, Input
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
from rdtest_cli.estimation.keys import Key
from rdtest_cli.estimation.sample import Sample, beyond
from rdtest_cli.notices import Notices
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import counted, quoted

if TYPE_CHECKING:
    from rdtest_cli.data.where.syntax import Expression

OF_THE_SCORE = "running", "cutoff_column"
"""These roles come first."""


def load(data: Any, options: Options, notices: Notices) -> Dataset:
    if options.no_density and not options.covariates:
        raise InputError(
            f"{as_typed(no_density=True)} leaves nothing to test. Name some {flag('covariates')}."
        )
    condition = None
    if options.where is not None:
        from rdtest_cli.data.where.syntax import parse

        condition = parse(options.where)
    progress.report("Reading", 0, 1)
    if options.derive:
        source, score_columns = _with_derived(data, options, notices)
    else:
        source, score_columns = _opened(data, options, notices), [options.running]
    with reading(source.path):
        if not options.running:
            reader = ValueReader(source.table, options, notices)
            raise no_running_variable(source.table, reader, source.path, options.command)
        refuse_marks_in_score(source.table, score_columns, options)
        spare = data.spare_labels if isinstance(data, SharedInput) else {}
        dataset = _Loader(source.table, options, notices).dataset(source, condition, spare)
    if isinstance(data, SharedInput):
        data.used_labels.update(dataset.given_labels)
    return dataset


def _opened(data: Any, options: Options, notices: Notices) -> Source:
    is_shared = isinstance(data, SharedInput)
    return data.open(options, notices) if is_shared else open_source(data, options, notices)


def _with_derived(data: Any, options: Options, notices: Notices) -> tuple[Source, list[str]]:
    """Also name the file's columns that the score is made from."""
    from rdtest_cli.data.where.derived import Definition, in_the_file, with_derived

    definitions = [*map(Definition.of, options.derive)]
    score_columns = in_the_file(options.running, definitions)
    for_reader = options.with_values(running=score_columns[0])  # readers find the header by it
    source = _opened(data, for_reader, notices)
    with reading(source.path):
        table = with_derived(source.table, definitions, options, notices)
    return replace(source, table=table), score_columns


class _Loader(Rows):
    def dataset(
        self, source: Source, condition: "Expression | None", spare_labels: Mapping[str, int]
    ) -> Dataset:
        options = self.options
        special = self.roles.special
        matching = None
        if condition:
            from rdtest_cli.data.where.rows import matching_rows

            self.kept = matching = matching_rows(condition, self.table, self.roles, self.reader)
            kept = f"{self.kept.sum():,} of {counted(len(self.kept), 'row')}"
            self.notices.note("where", f"{flag('where')} keeps {kept}.")
        frequency = self._frequency()
        roles = [role for role in special if role not in ("cluster", "frequency", "by", "outcome")]
        loaded = self.columns(
            [special[role] for role in roles]
            + self.roles.outcomes
            + [p for p in self.roles.covariates if p not in self.roles.categorical]
        )
        columns = {role: next(loaded) for role in roles if role in OF_THE_SCORE}
        scores, running, cutoffs = read_running(
            self, columns["running"], columns.get("cutoff_column")
        )
        self.suspects = unless_far(self.suspects, running, self.notices)
        columns |= {role: next(loaded) for role in roles if role not in OF_THE_SCORE}
        left_out = np.zeros(0)
        if condition and matching is not None and cutoffs.only is not None:
            from rdtest_cli.data.left_out import scores_left_out

            left_out = scores_left_out(
                self, matching, condition.columns, cutoffs.scale, cutoffs.only
            )
        clusters = self._clusters()
        essential = list(self.gaps)
        weights = self._weights(columns["weights"]) if "weights" in columns else None
        treatment = self._numbers(columns["treatment"]) if "treatment" in columns else None
        outcomes = {
            one.name: self._numbers(one) for one in islice(loaded, len(self.roles.outcomes))
        }
        del columns
        covariates, members = read_covariates(self, loaded)
        named = {role: self.table.names[position] for role, position in special.items()}
        if options.needs_outcome:
            essential += outcomes
        if options.estimates_effects:
            essential += [named.get("treatment", ""), *members]
        measured = [*covariates.values(), *outcomes.values()]
        self.refuse_summaries(scores, measured if treatment is None else [*measured, treatment])
        del scores, measured
        controls = None
        groups = None
        if self.roles.controls:
            controls, lacking = read_controls(self)
            if lacking.any():
                weights = np.where(lacking, np.nan, 1.0 if weights is None else weights)
        levels = Split()
        if "by" in special:
            levels = by_column(self)
            essential.append(self.table.names[special["by"]])
        if "by" in special or cutoffs.positions[1:]:
            groups = crossed(cutoffs.nearest, levels)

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
            left_out=left_out,
        )
        dropping = self.dropping(essential)
        self._require_values_on_both_sides(sample, dropping)
        drop = self.rows_to_drop(dropping)
        if options.donut:
            drop = self._with_donut(running, drop, options.donut)
        refuse_codes(self.suspects, drop)
        if drop is not None:
            keep = ~drop
            sample = sample.subset(keep)
            treatment = None if treatment is None else treatment[keep]
            for table in covariates, outcomes:
                for name, values in table.items():  # one at a time, to keep the peak of memory low
                    table[name] = values[keep]
        cutoffs.require_both_sides(sample, options.at_cutoff)
        sample, coded = self._recoded(replace(sample, covariates=covariates), members, outcomes)
        predicted = Key(named["outcome"], aspect="predicted") if options.predicts else None
        if predicted and predicted in {*sample.covariates, *coded}:
            raise InputError(
                f"{flag('outcome')} adds {quoted(predicted)}, which is a covariate. Rename it."
            )
        names = [*sample.covariates, *filter(None, [predicted, *levels.names])]
        given = given_labels(self.table, names, options.label, spare_labels)
        return Dataset(
            sample,
            outcomes,
            treatment,
            Input(source.path, source.sha256(), self.rows, len(sample.running), source.files),
            cutoffs.scale,
            cutoffs.only,
            cutoffs.of_groups(sample),
            named,
            coded,
            {**self.table.labels, **dict(given.values())},
            given,
            predicted,
            [name for name in dropping if name != named["running"]],
        )

    def _recoded(self, sample: Sample, members: Members, outcomes: Mapping[str, Floats]) -> Recoded:
        if self.options.ranks:
            sample, members = with_ranks(sample, members)
        if self.options.missing == "test":
            sample, members = with_missing(sample, members, outcomes, self.notices)
        if sample.groups:
            check_group_count(len(sample.groups.names), len(sample.covariates))
        return sample, members

    def _require_values_on_both_sides(self, sample: Sample, dropping: Sequence[str]) -> None:
        """Refuse a column whose gaps would empty a side, so that the cutoff is not blamed.

        `dropping` names the columns whose gaps drop a row. No row has been dropped yet, so the
        sample may still lack some scores.
        """
        if not dropping:
            return
        is_right = sample.right(self.options.at_cutoff)
        sides = {"left": ~is_right & ~np.isnan(sample.running), "right": is_right}
        for name, (side, rows) in product(dropping, sides.items()):
            if rows.any() and self.gaps[name][rows].all():
                raise InputError(
                    f"{quoted(name)} is missing in every row to the {side} of the cutoff, so no "
                    "row is left there. Name a column that both sides have."
                )

    def _with_donut(self, running: Floats, drop: Flags | None, radius: float) -> Flags:
        gone = np.zeros(len(running), dtype=bool) if drop is None else drop
        inside = ~beyond(running, radius) & ~gone
        gone = gone | inside
        if gone.all() or any(
            (inside & side).any() and gone[side].all() for side in (running < 0, running > 0)
        ):
            raise InputError(
                f"{as_typed(donut=radius)} leaves no rows on one side. Make it smaller."
            )
        self.notices.note("donut", f"{flag('donut')} drops {counted(int(inside.sum()), 'row')}.")
        return gone

    def _frequency(self) -> Floats | None:
        """A row that stands for no observation is dropped first, as if it were not there."""
        if "frequency" not in self.roles.special:
            return None
        (column,) = self.columns([self.roles.special["frequency"]])
        counts = coding.as_counts(column, self.reader.typed(column))
        used = counts != 0
        if not used.all():
            self.suspects.clear()  # the column is read again, for fewer rows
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
        return self.floats(column, values)

    def _weights(self, column: Column) -> Floats:
        weights = self._numbers(column)
        if (weights < 0).any():
            mend = mend_or_mark(column.name, f"{weights[weights < 0][0]:.15g}")
            raise column.refuse(pl.Series(weights < 0), "has a negative weight", mend)
        if not (weights > 0).any():
            raise InputError(
                f"{quoted(column.name)} has no positive weight. Check {flag('weights')}."
            )
        return weights
