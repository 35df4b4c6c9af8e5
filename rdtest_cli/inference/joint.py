"""The pieces that the joint tests are made of.

T holds the k t-statistics, and R is their correlation matrix. Names with `sum` are for sWald, which
is Σ T². Names with `max` or `largest` are for Max, which is max T². Wherever a component has finite
degrees of freedom, its T is replaced by the normal score with the same tail area.
"""

from dataclasses import dataclass, replace
from math import log
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from rdtest_cli.arrays import Floats
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.inference.nulls import drawn_null, max_null, weighted_chi2
from rdtest_cli.inference.nulls.drawn_null import DrawnNull
from rdtest_cli.inference.nulls.normal import SMALLEST_P, spectrum, two_sided_p, two_sided_quantile
from rdtest_cli.inference.romano_wolf import Bootstrap, RomanoWolf, romano_wolf
from rdtest_cli.inference.statistics import Statistic
from rdtest_cli.inference.student import (
    degrees_of_freedom,
    intervals,
    max_over_rejects,
    normal_scores,
)


class Combined(NamedTuple):
    """The result of Fisher's combination."""

    statistic: float
    critical_value: float
    p_value: float


@dataclass(frozen=True)
class Inference:
    """The statistics, p-values and critical values of one set of estimates.

    Each is computed only when it is asked for.
    """

    estimates: Estimates
    alpha: float
    seed: int
    draws: int | None = None
    """Simulate the nulls of sWald and Max with this many draws, as the paper does."""
    small_sample: bool = False
    """Whether `scores` and the intervals allow for the few rows that a standard error rests on.

    sWald and Wald never do, since that would make sWald too conservative.
    """
    bootstrap: Bootstrap | None = None
    guards_max: bool = False
    """Whether Max, Bonferroni and the adjusted p-values get that allowance where they need it."""

    def of_part(self, estimates: Estimates, place: slice | list[int]) -> "Inference":
        """Give the inference on some of the components, such as one group's.

        `estimates` holds only those, and `place` says where they stand among all.
        """
        return replace(self, estimates=estimates)

    def require_power(self, statistic: Statistic) -> None:
        """Raise an error if the test could not reject, whatever the data.

        Only `Permuted` has anything to check here: its rows may allow too few permutations.
        """

    @cached_property
    def df(self) -> Floats:
        return degrees_of_freedom(self.estimates, self.small_sample)

    @cached_property
    def scores(self) -> Floats:
        """The normal scores of T for naive and the components' own p-values."""
        return normal_scores(self.estimates.t, self.df)

    @cached_property
    def corrects_max(self) -> bool:
        """Whether the guard has given Max an allowance that was not asked for."""
        is_guarded = self.guards_max and not self.small_sample
        return is_guarded and max_over_rejects(self.estimates, self.alpha)

    @cached_property
    def _max_df(self) -> Floats:
        return degrees_of_freedom(self.estimates, True) if self.corrects_max else self.df

    @cached_property
    def _max_scores(self) -> Floats:
        """The normal scores of T for Max, Bonferroni and the adjusted p-values."""
        return normal_scores(self.estimates.t, self._max_df) if self.corrects_max else self.scores

    @cached_property
    def _sum_scores(self) -> Floats:
        """The normal scores of T for sWald and Wald, which never take `small_sample`."""
        return normal_scores(self.estimates.t, degrees_of_freedom(self.estimates))

    @cached_property
    def pointwise_intervals(self) -> Floats:
        """Each jump's own interval, as 2 × k: the lower ends, and then the upper."""
        return intervals(self.estimates, self.df, self.alpha)

    @cached_property
    def simultaneous_intervals(self) -> Floats:
        """The intervals that cover all jumps at once, as 2 × k. They invert the Max test."""
        level = float(two_sided_p(np.sqrt([self.max_critical_value]))[0])
        return intervals(self.estimates, self._max_df, level)

    @cached_property
    def single_p_values(self) -> Floats:
        return two_sided_p(self.scores)

    @cached_property
    def adjusted_p_values(self) -> Floats:
        if self.draws:
            return self._drawn.adjusted
        return max_null.step_down(self._max_scores, self.estimates.correlation, self.seed)

    @property
    def count(self) -> int:
        return len(self.scores)

    @property
    def smallest_p_value(self) -> float:
        return float(self.single_p_values.min())

    @property
    def largest_single_square(self) -> float:
        return float(np.square(self.scores).max())

    @property
    def p_value_of_largest(self) -> float:
        """The smallest single p-value, with any allowance that Max has."""
        if self.corrects_max:
            return float(two_sided_p(self._max_scores).min())
        return self.smallest_p_value

    def single_critical_value(self, level: float) -> float:
        """Give the T² at which one component's two-sided p-value is `level`."""
        return two_sided_quantile(level) ** 2

    @property
    def sum_of_squares(self) -> float:
        return float(self._sum_scores @ self._sum_scores)

    @property
    def sum_p_value(self) -> float:
        if self.draws:
            return drawn_null.p_value(self.sum_of_squares, self._drawn.sums_of_squares)
        return weighted_chi2.tail(self.sum_of_squares, self._spectrum[0])

    @property
    def sum_rejects(self) -> bool:
        if self.draws:
            return self.sum_p_value < self.alpha
        return weighted_chi2.rejects(self.sum_of_squares, self._spectrum[0], self.alpha)

    @property
    def sum_critical_value(self) -> float:
        if self.draws:
            return drawn_null.critical_value(self.alpha, self._drawn.sums_of_squares)
        return weighted_chi2.critical_value(self.alpha, self._spectrum[0])

    @cached_property
    def fisher(self) -> Combined:
        """Fisher's −2 log(p₁p₂), which is χ²₄ under the null.

        p₁ and p₂ come from sWald over the densities and over the covariates, which are independent.
        With only one kind of component, this is sWald itself.
        """
        places: dict[str, list[int]] = {}
        for k, jump in enumerate(self.estimates.jumps):
            places.setdefault(jump.kind, []).append(k)
        if len(places) == 1:
            return Combined(self.sum_of_squares, self.sum_critical_value, self.sum_p_value)
        parts = [self.of_part(self.estimates.only(place), place) for place in places.values()]
        statistic = -2 * sum(log(part.sum_p_value) for part in parts)
        p_value = max(SMALLEST_P, float(chdtrc(4, statistic)))
        return Combined(abs(statistic), float(chdtri(4, self.alpha)), p_value)

    @property
    def largest_square(self) -> float:
        return float(np.square(self._max_scores).max())

    @cached_property
    def max_critical_value(self) -> float:
        if self.draws:
            return drawn_null.critical_value(self.alpha, self._drawn.largest_squares)
        return max_null.critical_value(self.alpha, self.estimates.correlation, self.seed) ** 2

    @property
    def max_rejects(self) -> bool:
        if self.draws:
            return bool(self.adjusted_p_values.min() < self.alpha)
        # Max's p-value lies between the smallest p-value and k times that, which may settle it.
        if not self.alpha / self.count <= self.p_value_of_largest < self.alpha:
            return self.p_value_of_largest < self.alpha
        correlation = self.estimates.correlation
        return max_null.rejects(self._max_scores, correlation, self.alpha, self.seed)

    @property
    def quadratic_form(self) -> float:
        """The Wald statistic T′R⁺T, where R⁺ is the pseudo-inverse."""
        values, vectors = self._spectrum
        return float((np.square(self._sum_scores @ vectors) / values).sum())

    def chi_square_tail(self, statistic: float) -> float:
        """Give P(χ² > statistic), with the rank of R as the degrees of freedom."""
        return max(SMALLEST_P, float(chdtrc(len(self._spectrum[0]), statistic)))

    @property
    def chi_square_critical_value(self) -> float:
        return float(chdtri(len(self._spectrum[0]), self.alpha))

    @cached_property
    def resampled(self) -> RomanoWolf:
        assert self.bootstrap is not None
        return romano_wolf(self.bootstrap, self.estimates, self.alpha)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        return spectrum(self.estimates.correlation)

    @cached_property
    def _drawn(self) -> DrawnNull:
        draws = drawn_null.normal_draws(self.estimates.correlation, self.draws or 0, self.seed)
        return DrawnNull.of(self._max_scores, draws)
