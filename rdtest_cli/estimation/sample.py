"""What goes into the estimators."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints, Pair
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import NotEstimableError

MISSING = ": missing"
"""Ends the name of a covariate that says whether another is missing."""
MOST_EXPANDED = 50_000_000
STORED_ERROR = 1e-6
"""A score this near a donut's or a window's edge, relatively, is on it: 0.3 − 0.1 is not 0.2."""


def beyond(running: Floats, radius: float) -> Flags:
    return np.abs(running) >= radius * (1 - STORED_ERROR)


def standard_deviation(values: Floats, counts: Floats | None) -> float:
    if np.isnan(values.min()):
        present = ~np.isnan(values)
        values, counts = values[present], None if counts is None else counts[present]
    gaps = values - np.average(values, weights=counts)
    total, counted = (len(gaps), gaps) if counts is None else (counts.sum(), counts * gaps)
    return float(np.sqrt(counted @ gaps / (total - 1)))


@dataclass(frozen=True)
class Controls:
    """What is held fixed. Rows that lack one have a NaN weight in the sample."""

    numbers: Mapping[str, Floats]
    categories: Mapping[str, Ints]
    """Codes from 0 upwards."""

    def subset(self, keep: Flags | Ints) -> "Controls":
        return Controls(
            {name: column[keep] for name, column in self.numbers.items()},
            {name: codes[keep] for name, codes in self.categories.items()},
        )

    def each(self) -> Iterator[tuple[str, "Controls"]]:
        yield from ((name, Controls({name: own}, {})) for name, own in self.numbers.items())
        yield from ((name, Controls({}, {name: own})) for name, own in self.categories.items())


@dataclass(frozen=True)
class Groups:
    names: tuple[str, ...]
    of_row: Ints
    bases: Mapping[str, str] = field(default_factory=dict)
    """Where differences are tested, each group's base. A base is its own."""

    def rows(self) -> Iterator[tuple[str, Ints]]:
        """Of each group that has any."""
        order = np.argsort(self.of_row.astype(np.uint16), kind="stable")  # a radix sort
        ends = np.bincount(self.of_row, minlength=len(self.names)).cumsum()
        both = zip(self.names, np.split(order, ends[:-1]), strict=True)
        return ((name, rows) for name, rows in both if len(rows))


@dataclass(frozen=True)
class Sample:
    """Columns of one length, in any row order."""

    running: Floats
    """The score minus the cutoff; never missing."""
    covariates: Mapping[str, Floats]
    """NaN marks a missing value."""
    weights: Floats | None = None
    """A row with a NaN weight counts for the density alone."""
    clusters: Ints | None = None
    """Codes from 0 upwards."""
    frequency: Floats | None = None
    """How many observations each row stands for: whole, and at least 1."""
    controls: Controls | None = None
    groups: Groups | None = None
    links: Ints | None = None
    """In one group's sample: codes of the clusters or units that other groups have too."""
    cluster_name: str = "cluster"

    @property
    def size(self) -> int:
        """Observations."""
        return len(self.running) if self.frequency is None else int(self.frequency.sum())

    @cached_property
    def score_sd(self) -> float:
        return standard_deviation(self.running, self.frequency)

    def right(self, at_cutoff: str) -> Flags:
        return self.running >= 0 if at_cutoff == "right" else self.running > 0

    def subset(self, keep: Flags | Ints) -> "Sample":
        def part(column: Floats | None) -> Floats | None:
            return None if column is None else column[keep]

        return Sample(
            self.running[keep],
            {name: column[keep] for name, column in self.covariates.items()},
            part(self.weights),
            None
            if self.clusters is None
            else np.unique(self.clusters[keep], return_inverse=True)[1],
            part(self.frequency),
            self.controls and self.controls.subset(keep),
            self.groups and replace(self.groups, of_row=self.groups.of_row[keep]),
            None if self.links is None else self.links[keep],
            self.cluster_name,
        )

    def outside(self, radius: float) -> "Sample":
        """Without the rows in a donut."""
        return self.subset(beyond(self.running, radius)) if radius else self

    def expanded(self, purpose: str) -> "Sample":
        """With a row for each observation, for the few methods that draw single ones."""
        if self.frequency is None:
            return self
        values = self.size * (len(self.covariates) + 1)
        if values > MOST_EXPANDED:
            raise NotEstimableError(
                f"{purpose} needs a row for each observation. With --frequency that makes "
                f"{values:,} values, and the limit is {MOST_EXPANDED:,}. Use the plain test."
            )
        rows = np.repeat(np.arange(len(self.running)), self.frequency.astype(np.intp))
        return replace(self, frequency=None).subset(rows)


@dataclass(frozen=True)
class Method:
    """The choices that define the estimators."""

    kernel: str = "triangular"
    order: int = 1
    density_order: int = 2
    bwselect: str = "mserd"
    neighbors: int = 3
    at_cutoff: str = "right"
    density: bool = True
    bandwidths: Mapping[str, Pair] = field(default_factory=dict)
    """By covariate; the rest are selected."""
    density_bandwidth: Pair | None = None
    deriv: int = 0
    """1 where slopes are tested, not levels."""
    ties: str = "auto"
    counts: bool | None = None
    """Whether the density is tested on counts even off a grid. None leaves it to the check."""
    donut: float = 0.0
    """The radius within which rows have been dropped."""
    window: Pair | None = None
    """For local randomization, which fits nothing."""
