"""What comes out of the estimators: the jumps, and their covariance."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import log
from typing import ClassVar, Literal, TypeVar

import numpy as np

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Floats, Pair
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.keys import Key
from rdtest_cli.estimation.provenance import CountedCurve, Estimator, Reason
from rdtest_cli.estimation.sample import Role, Sample, standard_deviation

T = TypeVar("T")
DENSITY = "density"
UNREPORTED = {"reported": False}
"""A field with this metadata is no key of the JSON."""

# The reasons why a component is skipped.
CELLS = "uninformative (evenly spaced scores all have the same number of rows)"
MIRRORED = "symmetric by construction (nearly every row has a twin across the cutoff)"
IN_BRIEF = {CELLS: "uninformative", MIRRORED: "symmetric by construction"}
NO_SLOPE = "seen at too few scores to tell a jump from a slope"
TOO_COARSE = "seen at too few scores or rows to test its slope"
THIN = "missing in too many rows on one side of the cutoff"
CONSTANT = "constant near the cutoff"
EXPLAINED = "fully explained by the controls"
SAME_IN_UNITS = "the same on both sides within each unit"
LARGEST_DF = 1e15
"""It stands in for infinite degrees of freedom, which not every version of SciPy takes."""


@dataclass(frozen=True)
class Limit:
    """One side's fit of one component, with the rows and distinct scores in its window."""

    bandwidth: float
    rows: int
    distinct: int
    curve: tuple[float, ...]
    """The fitted mean or density, as coefficients on powers of |x| / bandwidth."""
    clusters: int | None = None
    pilots: Mapping[str, float] = field(default_factory=dict)
    """The bandwidths that the selector passed through."""
    slope_sign: int = 0
    """The side's sign if the slope is tested, and 0 if the level is."""
    bias_bandwidth: float | None = None
    """The bandwidth at which a covariate's bias was estimated."""

    @property
    def value(self) -> float:
        """The limit at the cutoff: of the curve, or of its slope in x if slopes are tested."""
        if self.slope_sign:
            return self.slope_sign * self.curve[1] / self.bandwidth
        return self.curve[0]


@dataclass(frozen=True)
class BinResiduals:
    """How far a mean or a count lies from a smooth curve, at some scores or bins."""

    scores: Floats
    values: Floats


@dataclass(frozen=True)
class ScoreNoise:
    """The noise in one component that scores, or bins of them, show beyond what their rows do."""

    variance: float = 0.0
    """What is added to the sampling variance. It is negative if the scores' model gives less."""
    df: float = np.inf
    residuals: BinResiduals | None = None
    sd: float = 0.0
    """The standard deviation of each score's independent disturbance."""
    drift_sd: float = 0.0
    """The standard deviation of the disturbance that drifts along the score."""
    persistence: float = 0.0
    """The drift's correlation between neighbouring scores or bins, which lie `spacing` apart."""
    spacing: float = 0.0


@dataclass(frozen=True)
class Jump(ABC):
    """One component's right limit minus its left."""

    kind: ClassVar[str]
    bandwidth_option: ClassVar[str]

    name: str
    estimate: float
    left: Limit
    right: Limit
    effective_rows: float = np.inf
    """How many rows or clusters the standard error rests on, in effect."""
    df: float = np.inf
    widened: bool = False
    """Whether the selected bandwidth was too narrow to fit."""
    score_noise: ScoreNoise | None = None
    group: str | None = None
    role: Role = field(default="covariate", kw_only=True)
    conventional: float | None = field(default=None, kw_only=True)
    """A fitted covariate's jump before its bias is removed."""
    of_slopes: bool = field(default=False, kw_only=True)
    rows_used: int = field(default=0, kw_only=True)
    """For a fitted column, the observations that have it and all that it is adjusted for."""
    influence: list[Floats] = field(default_factory=list, kw_only=True, compare=False, repr=False)
    """The influence of each row or unit, in independent parts, such as the two sides.

    It gives the covariance with other jumps, in this group or another.
    """

    @property
    def noise_variance(self) -> float:
        return self.score_noise.variance if self.score_noise else 0.0

    @property
    def title(self) -> Key:
        return Key.of(self.name).in_group(self.group)

    @property
    def ratio(self) -> float | None:
        """The right limit over the left, where that has a meaning."""
        return None

    def interval(self, quantile: float, std_error: float) -> Pair:
        return self.estimate - quantile * std_error, self.estimate + quantile * std_error

    def at_t(self, t: float, std_error: float) -> float:
        """The jump that has this t-statistic."""
        return t * std_error

    def t_against(self, value: float, std_error: float) -> float:
        """The t-statistic for the hypothesis that the jump is `value`."""
        return (self.estimate - value) / std_error

    def comparable(self) -> tuple[float, float, float] | None:
        """Give the left and right limits on the scale on which groups are compared.

        The third number is the factor that takes the standard error to that scale. The result is
        None if the limits have no value there.
        """
        return self.left.value, self.right.value, 1.0

    @abstractmethod
    def pick(self, of_density: T | None, of_covariates: Mapping[str, T]) -> T | None:
        """Give `of_density` for a density, and for a covariate its entry in `of_covariates`."""

    @abstractmethod
    def unit(self, sample: Sample) -> float:
        """The scale that standardizes the jump."""


@dataclass(frozen=True)
class Adjustment:
    """What was taken out of an outcome or a treatment: Zγ, with Z measured from its mean."""

    gamma: Mapping[str, float]
    collinear: tuple[str, ...]
    """The covariates that were dropped, and so have a γ of zero."""
    inflation: float | None = None
    """Where the variance allows for γ being estimated, the factor on the standard error."""

    def used(self, adjusters: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: z for name, z in adjusters.items() if name not in self.collinear}

    def net(self, column: Floats, adjusters: Mapping[str, Floats]) -> Floats:
        present = ~np.isnan(column)
        for name, z in adjusters.items():
            column = column - self.gamma[name] * (z - z.mean(where=present))
        return column


@dataclass(frozen=True)
class CovariateJump(Jump):
    kind = "covariate"
    bandwidth_option = "bandwidth"

    varies_within_scores: bool = True
    lack_of_fit: float = field(default=1.0, kw_only=True)
    """The p-value for the hypothesis that nearby rows share no noise."""
    adjustment: Adjustment | None = field(default=None, kw_only=True)

    def pick(self, of_density: T | None, of_covariates: Mapping[str, T]) -> T | None:
        return of_covariates.get(self.name)

    def unit(self, sample: Sample) -> float:
        sd = standard_deviation(sample.covariates[self.name], sample.frequency)
        return sd / sample.score_sd if self.of_slopes else sd


@dataclass(frozen=True)
class DensityJump(Jump):
    kind = "density"
    bandwidth_option = "density_bandwidth"

    role: Role = field(default="density", kw_only=True)
    factors: Pair = (1.0, 1.0)
    """The factors by which sampling weights have multiplied the left and the right density."""
    roughness: float = field(default=1.0, kw_only=True)
    """The factor by which the allowance for overdispersed counts has multiplied the variance."""
    estimator: Estimator = field(kw_only=True)
    reason: Reason = field(kw_only=True)
    curve: CountedCurve | None = field(default=None, kw_only=True)
    """The fit to counts in cells. Without one, each limit's polynomial is the whole curve."""

    @property
    def is_weighted(self) -> bool:
        return self.factors != (1, 1)

    @property
    def ratio(self) -> float | None:
        positive = min(self.left.value, self.right.value) > 0
        return self.right.value / self.left.value if positive else None

    def pick(self, of_density: T | None, of_covariates: Mapping[str, T]) -> T | None:
        return of_density

    def unit(self, sample: Sample) -> float:
        return (self.left.value + self.right.value) / 2

    def margin_for(self, ratio: float) -> float:
        """Give the jump at which the limits have this ratio, if their sum stays as it is."""
        return (self.left.value + self.right.value) * (ratio - 1) / (ratio + 1)

    def comparable(self) -> tuple[float, float, float] | None:
        """Give the logs of the limits f, and the factor on the standard error by the delta method.

        A side's share s of the variance is taken to go with its density over its bandwidth. The
        factor is then √(Σ s / f²), over the two sides.
        """
        if self.ratio is None:
            return None
        limits = np.array([self.left.value, self.right.value])
        shares = limits / [self.left.bandwidth, self.right.bandwidth]
        factor = float(np.average(limits**-2, weights=shares) ** 0.5)
        return log(limits[0]), log(limits[1]), factor


@dataclass(frozen=True)
class Skipped:
    """A component that is not in the test."""

    name: str
    reason: str

    @property
    def mend(self) -> str | None:
        """What to do about a density that was skipped."""
        mends = {
            TOO_COARSE: f"A wider {flag('density_bandwidth')} may hold enough.",
            NO_SLOPE: f"If it is flat, add {as_typed(like_rdrobust=True)} for the plain binomial "
            "test.",
            CELLS: "If each row is a cell, name the column of its counts with "
            f"{flag('frequency')}.",
            MIRRORED: f"To test it, keep one row of each pair with {flag('where')}, such as one "
            "party's.",
        }
        return mends.get(self.reason)


@dataclass(frozen=True)
class Score:
    """The kind of score: continuous, grid or repeated. It is empty where ties are ignored."""

    kind: str | None = None
    step: float | None = None
    period: int | None = None
    """The distance, in steps, between a grid's heaps: points that regularly have more rows."""
    even: bool | None = None
    """Whether a grid's points are equally far apart. If not, `step` is their mean gap."""


@dataclass(frozen=True)
class VarianceDescription:
    """A description of what the standard errors allow for."""

    units: str | None = None
    """The clusters' column, or "score" for rows that are equally far from the cutoff."""
    count: int | None = None
    """How many of those units there are."""
    serial: bool = False
    """Whether noise was found to drift along the score."""
    shared: bool = False
    """Whether rows with the same or nearby scores were found to share noise."""
    score_units: int | None = None
    """How many units the score shows, where they cut across the clusters and count as well."""
    use: Literal["across", "apart", "groups"] | None = field(default=None, metadata=UNREPORTED)
    """Whether units are summed across the cutoff, on each side apart, or only link the groups."""
    from_score: bool = field(default=False, metadata=UNREPORTED)
    """Whether the units were found from tied scores, and not given as clusters."""
    unused: str | None = field(default=None, metadata=UNREPORTED)
    """The name of given clusters that no variance uses, as they hold a grid's whole scores."""


@dataclass(frozen=True)
class Estimates:
    """The k jumps, with their k × k covariance."""

    jumps: tuple[Jump, ...]
    covariance: Floats
    sampling_covariance: Floats
    """The covariance that rows and units alone give, without the scores' noise."""
    skipped: tuple[Skipped, ...] = ()
    score: Score = field(default_factory=Score)
    variance: VarianceDescription = field(default_factory=VarianceDescription)

    @classmethod
    def one(cls, jump: Jump, variance: float) -> "Estimates":
        """Hold one jump, with its sampling variance."""
        return cls((jump,), np.array([[variance]]), np.array([[variance]]))

    @classmethod
    def none(cls, *skipped: Skipped) -> "Estimates":
        """Give estimates without any jump, which may list the skipped components."""
        return cls((), np.zeros((0, 0)), np.zeros((0, 0)), skipped)

    @cached_property
    def covariates(self) -> tuple[CovariateJump, ...]:
        return tuple(jump for jump in self.jumps if isinstance(jump, CovariateJump))

    @cached_property
    def densities(self) -> tuple[DensityJump, ...]:
        return tuple(jump for jump in self.jumps if isinstance(jump, DensityJump))

    @property
    def density(self) -> DensityJump | None:
        """The density's jump; with groups, the first group's."""
        return next(iter(self.densities), None)

    def places(self, *roles: Role) -> list[int]:
        """Where the components with these roles stand."""
        return [k for k, jump in enumerate(self.jumps) if jump.role in roles]

    def the(self, role: Role) -> tuple[Jump, float]:
        """Give the only component with this role, and its standard error."""
        (place,) = self.places(role)
        return self.jumps[place], float(self.std_errors[place])

    @cached_property
    def values(self) -> Floats:
        return np.array([jump.estimate for jump in self.jumps])

    @cached_property
    def std_errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @cached_property
    def inflation(self) -> Floats:
        """Each standard error over the one from rows or units alone, and at least 1.

        It is infinite where rows or units give no variance, but the scores do.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self.covariance.diagonal() / self.sampling_covariance.diagonal()
        return np.fmax(np.sqrt(ratios), 1)

    @cached_property
    def t(self) -> Floats:
        return self.values / self.std_errors

    @cached_property
    def correlation(self) -> Floats:
        return np.clip(correlation_of(self.covariance), -1.0, 1.0)

    def only(self, places: Sequence[int]) -> "Estimates":
        """Keep the components at these places."""
        block = np.ix_(places, places)
        return replace(
            self,
            jumps=tuple(self.jumps[k] for k in places),
            covariance=self.covariance[block],
            sampling_covariance=self.sampling_covariance[block],
        )


def correlation_of(covariance: Floats) -> Floats:
    """Give the correlation matrix. A component without variance is uncorrelated with the rest."""
    errors = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), np.inf))
    correlation: Floats = covariance / np.outer(errors, errors)
    np.fill_diagonal(correlation, 1)
    return correlation
