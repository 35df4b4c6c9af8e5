"""A sample, with what a report needs to know of the columns that it came from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from rdtest_cli.arrays import Floats
from rdtest_cli.data.columns.running import Scale
from rdtest_cli.estimation.estimates import UNREPORTED
from rdtest_cli.estimation.sample import Sample
from rdtest_cli.output import InputFile


@dataclass(frozen=True)
class Input:
    """What was read. A frame has no path or hash."""

    path: str | None
    sha256: str | None
    rows: int
    rows_used: int
    files: tuple[InputFile, ...] = field(default=(), compare=False, repr=False, metadata=UNREPORTED)


@dataclass(frozen=True)
class Dataset:
    sample: Sample
    outcomes: Mapping[str, Floats]
    treatment: Floats | None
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
    predicted: str | None = None
    """The name of the predicted outcome's component, if there is to be one."""
    dropped_for_gaps: Sequence[str] = ()
    """The columns, other than the score, whose missing values dropped rows."""

    @property
    def covariate_columns(self) -> tuple[str, ...]:
        """The columns of --covariates. The outcome may add components, but is none of them."""
        of_outcome = self.predicted, self.special.get("outcome")
        return tuple(name for name in self.members if name not in of_outcome)

    def label(self, name: str) -> str:
        if name in self.labels:
            return self.labels[name]
        if name == self.predicted:
            return f"Predicted: {self.label(self.special['outcome'])}"
        groups = self.sample.groups.names if self.sample.groups else ()
        for group in (group for group in groups if name.endswith(f" | {group}")):
            return f"{self.label(name.removesuffix(f' | {group}'))} | {self.label(group)}"
        if name in self.cutoffs:
            cutoff, _, rest = name.partition(", ")
            cutoff = cutoff.replace("cutoff=", "Cutoff ")
            return f"{cutoff}, {self.label(rest)}" if rest else cutoff
        column = self._column_of.get(name, name)
        level = re.sub("^(=|: )", "", name.removeprefix(column))
        return f"{self.labels.get(column, column)}: {level}" if level else name

    @cached_property
    def _column_of(self) -> dict[str, str]:
        both = [*self.members.items()]
        if self.sample.groups and "by" in self.special:
            names = self.sample.groups.names
            levels = [name.partition(", ")[2] for name in names] if self.cutoffs else names
            both.append((self.special["by"], levels))
        return {name: column for column, coded in both for name in coded}
