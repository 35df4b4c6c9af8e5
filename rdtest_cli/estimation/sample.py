"""What goes into the estimators: a sample, and the choices that define the method."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import isnan
from typing import Literal

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Flags, Floats, Ints, Pair
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.options.parsing import BiasBandwidth

MOST_EXPANDED = 50_000_000
"""`Sample.expanded` refuses to make more values than this, over the score and the covariates."""
Role = Literal["density", "covariate", "outcome", "treatment"]
STORED_ERROR = 1e-6
"""A score within this relative error of a donut's or a window's edge counts as on the edge.

Floating point needs that allowance: 0.3 − 0.1 is not exactly 0.2.
"""


def beyond(running: Floats, radius: float) -> Flags:
    """Flag the rows with |x| ≥ radius, allowing for the rounding error of a stored score."""
    return np.abs(running) >= radius * (1 - STORED_ERROR)


def has_gaps(column: Floats) -> bool:
    """Whether any value is missing."""
    return isnan(column.dot(column))  # the quickest pass that a NaN survives


def is_binary(column: Floats) -> bool:
    """Whether every value that is present is 0 or 1. The first 100 rows settle most columns."""
    return all(((z == 0) | (z == 1) | np.isnan(z)).all() for z in (column[:100], column))


def standard_deviation(values: Floats, counts: Floats | None) -> float:
    """Give the SD of the values that are present, with n − 1. `counts` are any frequencies."""
    squares = float(values @ values)
    rows = len(values)
    if np.isnan(squares):
        present = ~np.isnan(values)
        values = values[present]
        counts = None if counts is None else counts[present]
    elif counts is None and (centred := squares - values.sum() ** 2 / rows) > 1e-4 * squares:
        return float(np.sqrt(centred / (rows - 1)))  # far quicker, and few digits cancel
    gaps = values - np.average(values, weights=counts)
    total = len(gaps) if counts is None else counts.sum()
    counted = gaps if counts is None else counts * gaps
    return float(np.sqrt(counted @ gaps / (total - 1)))


def recoded(labels: Ints) -> Ints:
    """Number the distinct labels from 0, in ascending order."""
    return np.unique(labels, return_inverse=True)[1]


@dataclass(frozen=True)
class Controls:
    """The variables that are held fixed. A row that lacks one has a NaN weight in the sample."""

    numbers: Mapping[str, Floats]
    categories: Mapping[str, Ints]

    def subset(self, keep: Flags | Ints) -> "Controls":
        return Controls(
            {name: column[keep] for name, column in self.numbers.items()},
            {name: codes[keep] for name, codes in self.categories.items()},
        )

    def each(self) -> Iterator[tuple[str, "Controls"]]:
        """Give each control's name, with a `Controls` that holds it alone."""
        yield from ((name, Controls({name: z}, {})) for name, z in self.numbers.items())
        yield from ((name, Controls({}, {name: z})) for name, z in self.categories.items())


@dataclass(frozen=True)
class Groups:
    names: tuple[str, ...]
    of_row: Ints
    """Each row's group, as a position in `names`."""
    bases: Mapping[str, str] = field(default_factory=dict)
    """Where differences are tested, this maps each group to its base, and a base to itself."""
    cutoffs: int = 1
    """With several, `names` has all levels of the first cutoff, then of the second, and so on."""

    def without_rows(self) -> list[str]:
        """Name the groups of each level that has lost all its rows, as to a donut.

        A level may well have rows at only some of the cutoffs.
        """
        sizes = np.bincount(self.of_row, minlength=len(self.names)).reshape(self.cutoffs, -1)
        is_lost = np.tile(sizes.sum(axis=0) == 0, self.cutoffs)
        return [name for name, lost in zip(self.names, is_lost, strict=True) if lost]

    def rows(self) -> Iterator[tuple[str, Ints]]:
        """Give the name and the rows of each group that has any."""
        order = np.argsort(self.of_row.astype(np.uint16), kind="stable")  # a radix sort
        ends = np.bincount(self.of_row, minlength=len(self.names)).cumsum()
        both = zip(self.names, np.split(order, ends[:-1]), strict=True)
        return ((name, rows) for name, rows in both if len(rows))


@dataclass(frozen=True)
class Sample:
    """Columns of one length, in any row order. Codes count from 0, and NaN is a missing value."""

    running: Floats
    """The score minus the cutoff, which is never missing."""
    covariates: Mapping[str, Floats]
    weights: Floats | None = None
    """The sampling weights. A row with a NaN weight counts for the density alone."""
    clusters: Ints | None = None
    frequency: Floats | None = None
    """How many observations each row stands for: a whole number, and at least 1."""
    controls: Controls | None = None
    groups: Groups | None = None
    links: Ints | None = None
    """In one group's sample, each row's cluster or unit, by its code in the whole sample.

    The jumps of groups that have a code in common may be correlated.
    """
    cluster_name: str = "cluster"
    roles: Mapping[str, Role] = field(default_factory=dict)
    """The roles of the columns in `covariates` that are really an outcome or a treatment."""
    left_out: Floats = field(default_factory=lambda: np.zeros(0))
    """The scores, less the cutoff, of the rows that the call dropped for their score."""
    adjusters: Mapping[str, Floats] = field(default_factory=dict)
    """The covariates that each outcome is adjusted for. They are present wherever an outcome is."""
    first_stages: Mapping[str, str] = field(default_factory=dict)
    """In a fuzzy design, this names each outcome's column of the treatment, which has its gaps."""

    @property
    def size(self) -> int:
        return len(self.running) if self.frequency is None else int(self.frequency.sum())

    @property
    def is_adjusted(self) -> bool:
        """Whether its columns are outcomes that are fitted with covariates or a treatment."""
        return bool(self.adjusters or self.first_stages)

    @cached_property
    def score_sd(self) -> float:
        return standard_deviation(self.running, self.frequency)

    @cached_property
    def by_missing_rows(self) -> list[list[str]]:
        """The covariates' names, in groups that lack the same rows."""
        groups: dict[bytes, list[str]] = {}
        for name, column in self.covariates.items():
            pattern = np.packbits(np.isnan(column)).tobytes() if has_gaps(column) else b""
            groups.setdefault(pattern, []).append(name)
        return list(groups.values())

    def right(self, at_cutoff: str) -> Flags:
        return self.running >= 0 if at_cutoff == "right" else self.running > 0

    def subset(self, keep: Flags | Ints) -> "Sample":
        return Sample(
            self.running[keep],
            {name: column[keep] for name, column in self.covariates.items()},
            None if self.weights is None else self.weights[keep],
            None if self.clusters is None else recoded(self.clusters[keep]),
            None if self.frequency is None else self.frequency[keep],
            self.controls and self.controls.subset(keep),
            self.groups and replace(self.groups, of_row=self.groups.of_row[keep]),
            None if self.links is None else self.links[keep],
            self.cluster_name,
            self.roles,
            self.left_out,
            {name: column[keep] for name, column in self.adjusters.items()},
            self.first_stages,
        )

    def role_of(self, name: str) -> Role:
        return self.roles.get(name, "covariate")

    def named(self, role: Role) -> list[str]:
        return [name for name in self.covariates if self.role_of(name) == role]

    def with_columns(self, role: Role, columns: Mapping[str, Floats]) -> "Sample":
        roles = {**self.roles, **dict.fromkeys(columns, role)}
        return replace(self, covariates={**self.covariates, **columns}, roles=roles)

    def only(self, names: Iterable[str]) -> "Sample":
        """Keep these columns. An outcome that loses its first stage gives its reduced form."""
        kept = {name: self.covariates[name] for name in names}
        stages = {outcome: name for outcome, name in self.first_stages.items() if name in kept}
        return replace(self, covariates=kept, first_stages=stages)

    def outside(self, radius: float) -> "Sample":
        """Drop the rows in a donut."""
        return self.subset(beyond(self.running, radius)) if radius else self

    def expanded(self, purpose: str) -> "Sample":
        """Give each observation a row of its own, for the methods that draw single observations.

        `purpose` names the method in the error for a sample that would be too large.
        """
        if self.frequency is None:
            return self
        values = self.size * (len(self.covariates) + 1)
        if values > MOST_EXPANDED:
            raise NotEstimableError(
                f"{purpose} needs a row for each observation.",
                f"With {flag('frequency')} that makes {values:,} values, and the limit is "
                f"{MOST_EXPANDED:,}. Use the plain test.",
            )
        rows = np.repeat(np.arange(len(self.running)), self.frequency.astype(np.intp))
        return replace(self, frequency=None).subset(rows)


@dataclass(frozen=True)
class Method:
    """The choices that define the estimators. Most are the options of the same name."""

    kernel: str = "triangular"
    order: int = 1
    density_order: int = 2
    bwselect: str = "mserd"
    neighbors: int = 3
    at_cutoff: str = "right"
    density: bool = True
    bandwidths: Mapping[str, Pair] = field(default_factory=dict)
    """The given bandwidths, by covariate. Those of all other covariates are selected."""
    bias_bandwidth: BiasBandwidth = "same"
    bias_bandwidths: Mapping[str, BiasBandwidth] = field(default_factory=dict)
    """The bias bandwidths of single covariates, which override `bias_bandwidth`."""
    density_bandwidth: Pair | None = None
    deriv: int = 0
    ties: str = "auto"
    counts: bool | None = None
    """Whether the density is tested on counts even off a grid. None leaves it to the check."""
    donut: float = 0.0
    window: Pair | None = None
    corrects_bias: bool = True
    """Without the correction, a covariate's jump and its variance are the conventional ones."""
    selects_as_rdrobust: bool = False
    """Whether an outcome has rdrobust's bandwidths, though its variance allows for ties."""
    groups: int = 1
    """How many groups are estimated side by side."""

    def bias_bandwidth_of(self, name: str) -> BiasBandwidth:
        """Give a covariate's bias bandwidth, or the rule for it.

        As in rdrobust, a given main bandwidth serves for the bias too, unless another is given.
        """
        wanted = self.bias_bandwidths.get(name, self.bias_bandwidth)
        return "same" if wanted == "mse" and name in self.bandwidths else wanted

    @property
    def selects_each_side(self) -> bool:
        return self.bwselect.endswith("two")
