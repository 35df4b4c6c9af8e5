"""What goes into the estimators, and what comes out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints, Pair

T = TypeVar("T")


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
class Jump(ABC):
    """One component, right limit minus left. What differs between its kinds is asked of it."""

    kind: ClassVar[str]
    bandwidth_option: ClassVar[str]

    name: str
    estimate: float
    left: Limit
    right: Limit
    degrees_of_freedom: float = np.inf
    """How many rows the standard error rests on, in effect."""

    @abstractmethod
    def own(self, of_density: T | None, of_covariates: Mapping[str, T]) -> T | None:
        """This component's value, of a setting that the density has apart from the covariates."""

    @abstractmethod
    def unit(self, sample: Sample) -> float:
        """What standardizes the jump."""


class CovariateJump(Jump):
    kind = "covariate"
    bandwidth_option = "bandwidth"

    def own(self, of_density: T | None, of_covariates: Mapping[str, T]) -> T | None:
        return of_covariates.get(self.name)

    def unit(self, sample: Sample) -> float:
        return float(np.nanstd(sample.covariates[self.name], ddof=1))


class DensityJump(Jump):
    kind = "density"
    bandwidth_option = "density_bandwidth"

    def own(self, of_density: T | None, of_covariates: Mapping[str, T]) -> T | None:
        return of_density

    def unit(self, sample: Sample) -> float:
        return (self.left.value + self.right.value) / 2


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
        return tuple(jump for jump in self.jumps if isinstance(jump, CovariateJump))

    @property
    def density(self) -> DensityJump | None:
        return self.jumps[0] if isinstance(self.jumps[0], DensityJump) else None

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
