"""What goes into the estimators, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints, Pair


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

    def subset(self, keep: Flags) -> "Sample":
        return Sample(
            self.running[keep],
            {name: column[keep] for name, column in self.covariates.items()},
            None if self.weights is None else self.weights[keep],
            None
            if self.clusters is None
            else np.unique(self.clusters[keep], return_inverse=True)[1],
        )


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


@dataclass(frozen=True)
class Limit:
    """One side's fit of one component."""

    bandwidth: float
    rows: int
    distinct: int
    clusters: int | None
    curve: tuple[float, ...]
    """The fitted mean or density, as coefficients on powers of |x| / bandwidth."""
    pilots: Mapping[str, float]
    """The bandwidths that the selector passed through; empty for a given bandwidth."""

    @property
    def value(self) -> float:
        return self.curve[0]


@dataclass(frozen=True)
class Jump:
    """One component: the density or a covariate, right limit minus left."""

    name: str
    kind: str
    estimate: float
    left: Limit
    right: Limit
    degrees_of_freedom: float = np.inf
    """How many rows the standard error rests on, in effect."""


@dataclass(frozen=True)
class Skipped:
    """A covariate that is not in the test."""

    name: str
    reason: str


@dataclass(frozen=True)
class Estimates:
    """The k jumps, the density's first, with their k × k covariance."""

    jumps: tuple[Jump, ...]
    covariance: Floats
    skipped: tuple[Skipped, ...]
    repeated_share: Pair
    """The share of each side's rows that repeat an earlier score."""

    @cached_property
    def covariates(self) -> tuple[Jump, ...]:
        return tuple(jump for jump in self.jumps if jump.kind == "covariate")

    @cached_property
    def values(self) -> Floats:
        return np.array([jump.estimate for jump in self.jumps])

    @cached_property
    def std_errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @cached_property
    def t(self) -> Floats:
        return self.values / self.std_errors

    @cached_property
    def correlation(self) -> Floats:
        scaled = self.covariance / np.outer(self.std_errors, self.std_errors)
        np.fill_diagonal(scaled, 1.0)
        return np.clip(scaled, -1.0, 1.0)

    def without_last(self) -> "Estimates":
        return replace(self, jumps=self.jumps[:-1], covariance=self.covariance[:-1, :-1])
