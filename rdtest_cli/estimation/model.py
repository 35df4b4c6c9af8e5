"""What comes out of the estimators."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import log
from typing import ClassVar, Literal, TypeVar

import numpy as np

from rdtest_cli.arrays import Floats, Ints, Pair
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.sample import Sample, standard_deviation

T = TypeVar("T")
UNREPORTED = {"reported": False}
"""The metadata of a field that is no key of the JSON."""
THIN = "missing in too many rows on one side of the cutoff"
"""Why a covariate is skipped that may yet jump, unlike a constant one."""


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
    slope_sign: int = 0
    """The side's sign, if it is the slope that is tested."""

    @property
    def value(self) -> float:
        return (
            self.slope_sign * self.curve[1] / self.bandwidth if self.slope_sign else self.curve[0]
        )


@dataclass(frozen=True)
class Strays:
    """How far a mean or a count lies from a smooth curve, at some of a grid's scores."""

    scores: Floats
    residuals: Floats


@dataclass(frozen=True)
class Shared:
    """What scores, or bins of them, show of one component beyond what their rows do."""

    variance: float
    """To add to the rows' own. It is negative where the scores' model replaces a noisier guess."""
    df: float
    strays: Strays | None
    sd: float = 0.0
    """That of each score's own disturbance."""
    drift_sd: float = 0.0
    persistence: float = 0.0
    """The drift's correlation between neighbouring scores."""
    spacing: float = 0.0
    """Between those scores, or between the bins that stand in for them."""


@dataclass(frozen=True)
class Jump(ABC):
    """One component, right limit minus left. What differs between its kinds is asked of it."""

    kind: ClassVar[str]
    bandwidth_option: ClassVar[str]

    name: str
    estimate: float
    left: Limit
    right: Limit
    effective_rows: float = np.inf
    """How many rows or clusters the standard error rests on, in effect."""
    df: float = np.inf
    """Those of Student's t, where ties keep the t-statistic from being normal."""
    widened: bool = False
    """Whether the selected bandwidth was too narrow to fit."""
    shared: Shared | None = None
    group: str | None = None
    of_slopes: bool = field(default=False, kw_only=True)

    @property
    def shared_variance(self) -> float:
        return self.shared.variance if self.shared else 0.0

    @property
    def title(self) -> str:
        return self.name if self.group is None else f"{self.name} | {self.group}"

    @property
    def ratio(self) -> float | None:
        """The right limit over the left, where that has a meaning."""
        return None

    def interval(self, quantile: float, std_error: float) -> Pair:
        return self.estimate - quantile * std_error, self.estimate + quantile * std_error

    def t_against(self, value: float, std_error: float) -> float:
        """The t-statistic for the hypothesis that the jump is `value`."""
        return (self.estimate - value) / std_error

    def comparable(self) -> tuple[float, float, float] | None:
        """Its limits as groups can be compared in them, and the factor on its standard error."""
        return self.left.value, self.right.value, 1.0

    @abstractmethod
    def own(self, of_density: T | None, of_covariates: Mapping[str, T]) -> T | None:
        """This component's value, of a setting that the density has apart from the covariates."""

    @abstractmethod
    def unit(self, sample: Sample) -> float:
        """What standardizes the jump."""


@dataclass(frozen=True)
class CovariateJump(Jump):
    kind = "covariate"
    bandwidth_option = "bandwidth"

    varies_within_scores: bool = True
    lack_of_fit: float = field(default=1.0, kw_only=True)
    """The p-value for the hypothesis that nearby rows share no noise."""

    def own(self, of_density: T | None, of_covariates: Mapping[str, T]) -> T | None:
        return of_covariates.get(self.name)

    def unit(self, sample: Sample) -> float:
        spread = standard_deviation(sample.covariates[self.name], sample.frequency)
        return spread / sample.score_sd if self.of_slopes else spread


@dataclass(frozen=True)
class DensityJump(Jump):
    kind = "density"
    bandwidth_option = "density_bandwidth"

    factors: Pair = (1.0, 1.0)
    """By which sampling weights have multiplied each side's density."""

    @property
    def is_weighted(self) -> bool:
        return self.factors != (1, 1)

    @property
    def ratio(self) -> float | None:
        positive = min(self.left.value, self.right.value) > 0
        return self.right.value / self.left.value if positive else None

    def own(self, of_density: T | None, of_covariates: Mapping[str, T]) -> T | None:
        return of_density

    def unit(self, sample: Sample) -> float:
        return (self.left.value + self.right.value) / 2

    def margin_for(self, ratio: float) -> float:
        """The jump at which the limits have this ratio."""
        return (self.left.value + self.right.value) * (ratio - 1) / (ratio + 1)

    def comparable(self) -> tuple[float, float, float] | None:
        """In logs. A side's variance is in proportion to its density over its bandwidth."""
        if self.ratio is None:
            return None
        limits = np.array([self.left.value, self.right.value])
        shares = limits / [self.left.bandwidth, self.right.bandwidth]
        return log(limits[0]), log(limits[1]), float(np.average(limits**-2, weights=shares) ** 0.5)


@dataclass(frozen=True)
class Skipped:
    """A component that is not in the test."""

    name: str
    reason: str


@dataclass(frozen=True)
class Score:
    """What kind of score it is: continuous, grid or repeated. Empty where ties are ignored."""

    kind: str | None = None
    step: float | None = None
    period: int | None = None
    """Of the heaps on a grid, in steps."""


@dataclass(frozen=True)
class Variance:
    """What the standard errors allow for."""

    units: str | None = None
    """The clusters' column, or "score" for rows that are equally far from the cutoff."""
    count: int | None = None
    serial: bool = False
    """Whether noise was found to drift along the score."""
    shared: bool = False
    """Whether rows with the same or nearby scores were found to share noise."""
    score_units: int | None = None
    """How many units the score shows, where they cut across the clusters and count as well."""
    use: Literal["across", "apart", "groups"] | None = field(default=None, metadata=UNREPORTED)
    """Units are summed across the cutoff, or on each side apart, or only link the groups."""
    found: bool = field(default=False, metadata=UNREPORTED)
    """Whether the units come from the score."""
    unused: str | None = field(default=None, metadata=UNREPORTED)
    """A column of clusters that hold a grid's whole scores, and that nothing rests on."""


@dataclass(frozen=True)
class Linked:
    """The influence on each jump of the units that other groups have too."""

    units: Ints
    influence: Floats
    """k × units."""


@dataclass(frozen=True)
class Estimates:
    """The k jumps, the density's first, with their k × k covariance."""

    jumps: tuple[Jump, ...]
    covariance: Floats
    skipped: tuple[Skipped, ...]
    score: Score
    variance: Variance
    by_rows: Floats
    """The covariance that rows and units alone give."""
    linked: Linked | None = None

    @cached_property
    def covariates(self) -> tuple[CovariateJump, ...]:
        return tuple(jump for jump in self.jumps if isinstance(jump, CovariateJump))

    @property
    def density(self) -> DensityJump | None:
        """With groups, the first group's."""
        return next((jump for jump in self.jumps if isinstance(jump, DensityJump)), None)

    @cached_property
    def values(self) -> Floats:
        return np.array([jump.estimate for jump in self.jumps])

    @cached_property
    def std_errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @cached_property
    def inflation(self) -> Floats:
        """Each standard error over the one that rows or units alone give; infinite if that is 0."""
        with np.errstate(divide="ignore"):
            ratios: Floats = np.sqrt(self.covariance.diagonal() / self.by_rows.diagonal())
        return np.maximum(ratios, 1)

    @cached_property
    def t(self) -> Floats:
        return self.values / self.std_errors

    @cached_property
    def correlation(self) -> Floats:
        scaled = self.covariance / np.outer(self.std_errors, self.std_errors)
        np.fill_diagonal(scaled, 1.0)
        return np.clip(scaled, -1.0, 1.0)

    def shifted(self, steps: Floats) -> "Estimates":
        """As if each covariate had a further step at the cutoff."""
        if not steps.any():
            return self
        sizes = [0.0] * (len(self.jumps) - len(steps)) + steps.tolist()

        def raised(jump: Jump, size: float) -> Jump:
            right = replace(jump.right, curve=(jump.right.value + size, *jump.right.curve[1:]))
            return replace(jump, estimate=jump.estimate + size, right=right)

        both = zip(self.jumps, sizes, strict=True)
        return replace(self, jumps=tuple(raised(j, size) if size else j for j, size in both))

    def only(self, places: Sequence[int]) -> "Estimates":
        """Some of the components."""
        jumps, own = tuple(self.jumps[k] for k in places), np.ix_(places, places)
        return replace(
            self, jumps=jumps, covariance=self.covariance[own], by_rows=self.by_rows[own]
        )
