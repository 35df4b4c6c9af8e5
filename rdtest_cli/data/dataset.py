"""A sample, with what a report needs to know of the columns that it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rdtest_cli.arrays import Floats
from rdtest_cli.data.columns.running import Scale
from rdtest_cli.estimation.estimates import UNREPORTED
from rdtest_cli.estimation.keys import GroupKey, Key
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
        """Give what a table calls a column, a component or a group."""
        if name in self.labels:
            return self.labels[name]
        if isinstance(name, GroupKey):
            parts = [f"Cutoff {name.cutoff.level}"] if name.cutoff else []
            return ", ".join([*parts, self.label(name.level)] if name.level else parts)
        key = Key.of(name)
        if key.group is not None:
            return f"{self.label(key.alone)} | {self.label(key.group)}"
        column = self.labels.get(key.column, key.column)
        if key.aspect == "predicted":
            return f"Predicted: {column}"
        detail = key.aspect or key.level
        return f"{column}: {detail}" if detail else column
