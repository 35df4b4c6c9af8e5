"""The joint tests, each one entry of one table. `--help` reads it, so it imports no numpy."""

from collections.abc import Callable
from dataclasses import dataclass
from math import log
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from rdtest_cli.arrays import Floats
    from rdtest_cli.inference.joint import Inference


@dataclass(frozen=True)
class JointTest:
    """One joint test. It rejects when the p-value is below alpha."""

    statistic: float
    critical_value: float
    p_value: float
    reject: bool


@dataclass(frozen=True)
class Statistic:
    """A way to test that no component jumps, put together from the pieces of an `Inference`."""

    name: str
    title: str
    description: str
    value: Callable[["Inference"], float]
    p_value: Callable[["Inference"], float]
    critical_value: Callable[["Inference"], float]
    adjusted_p_values: Callable[["Inference"], "Floats"] = lambda on: on.adjusted_p_values
    quick_decision: Callable[["Inference"], bool] | None = None
    abbreviation: str = ""
    over_rejects: str = ""
    """The warning for a test that does not hold its size."""
    resamples: bool = False
    permutes: bool = True
    """Whether it works under local randomization."""
    passes_within: Literal["ball", "box"] | None = None
    """The shape of the t-statistics that pass, if `pretest` can work with it."""
    combines: str | None = None
    """The statistic whose p-value for the covariates it combines with the density's."""
    own_method: str = ""
    """For a paper: what it does, if that has no published source."""

    def test(self, on: "Inference") -> JointTest:
        value = self.value(on)
        critical = self.critical_value(on)
        p_value = self.p_value(on)
        reject = p_value < on.alpha
        # The two are computed apart. Within their numerical error, they must not disagree.
        critical = min(critical, value) if reject else max(critical, value)
        return JointTest(value, critical, p_value, reject)

    def needed_alone(self, alpha: float) -> float:
        """Give the p-value below which the covariates reject, even if the density's is 1.

        A combined p-value is then p·(1 − log p). It is solved by iteration, since --help imports
        this module and must not wait for scipy.
        """
        if not self.combines:
            return alpha
        p = alpha
        for _ in range(60):
            p = alpha / (1 - log(p))
        return p

    def rejects(self, on: "Inference") -> bool:
        """The decision alone, which can be far cheaper than the p-value."""
        return self.quick_decision(on) if self.quick_decision else self.p_value(on) < on.alpha


_TABLE = (
    Statistic(
        "swald",
        "sWald",
        "sWald, the standardized Wald test, adds the squared t-statistics.",
        value=lambda on: on.sum_of_squares,
        p_value=lambda on: on.sum_p_value,
        critical_value=lambda on: on.sum_critical_value,
        quick_decision=lambda on: on.sum_rejects,
        passes_within="ball",
    ),
    Statistic(
        "max",
        "Max",
        "Max takes the largest squared t-statistic, and allows for their correlation.",
        value=lambda on: on.largest_square,
        p_value=lambda on: float(on.adjusted_p_values.min()),
        critical_value=lambda on: on.max_critical_value,
        quick_decision=lambda on: on.max_rejects,
        passes_within="box",
    ),
    Statistic(
        "wald",
        "Wald",
        "Wald weights the jumps by the inverse of their covariance.",
        value=lambda on: on.quadratic_form,
        p_value=lambda on: on.chi_square_tail(on.quadratic_form),
        critical_value=lambda on: on.chi_square_critical_value,
        permutes=False,
        over_rejects="The Wald test over-rejects, badly so with many covariates.",
    ),
    Statistic(
        "bonferroni",
        "Bonferroni",
        "Bonferroni multiplies the smallest p-value by the number of components.",
        value=lambda on: on.largest_square,
        p_value=lambda on: min(1.0, on.count * on.p_value_of_largest),
        critical_value=lambda on: on.single_critical_value(on.alpha / on.count),
        abbreviation="Bonf.",
    ),
    Statistic(
        "naive",
        "naive",
        "The naive test takes the smallest p-value as it is.",
        value=lambda on: on.largest_single_square,
        p_value=lambda on: on.smallest_p_value,
        critical_value=lambda on: on.single_critical_value(on.alpha),
        over_rejects="The naive test over-rejects: each further component adds to the chance that "
        "one fails by luck.",
    ),
    Statistic(
        "fisher",
        "Fisher",
        "Fisher's combination gives equal say to the density and to the covariates' sWald.",
        value=lambda on: on.fisher.statistic,
        p_value=lambda on: on.fisher.p_value,
        critical_value=lambda on: on.fisher.critical_value,
        combines="swald",
        own_method="Combining the density and the covariates by Fisher's rule",
    ),
    Statistic(
        "romano-wolf",
        "Romano-Wolf",
        "Romano-Wolf compares the largest squared t-statistic with its bootstrap distribution.",
        value=lambda on: on.resampled.largest_square,
        p_value=lambda on: float(on.resampled.adjusted_p_values.min()),
        critical_value=lambda on: on.resampled.critical_value,
        adjusted_p_values=lambda on: on.resampled.adjusted_p_values,
        abbreviation="R-W",
        resamples=True,
        permutes=False,
    ),
)
STATISTICS = {statistic.name: statistic for statistic in _TABLE}


def statistic_named(name: str) -> Statistic:
    if name not in STATISTICS:
        raise LookupError(f"There is no statistic {name!r}; the table has {', '.join(STATISTICS)}.")
    return STATISTICS[name]
