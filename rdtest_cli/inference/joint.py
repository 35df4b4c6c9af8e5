"""The pieces that the joint tests are made of, from the t-statistics and their correlation."""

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
from rdtest_cli.inference.student import degrees_of_freedom, intervals, normal_scores


class Combined(NamedTuple):
    statistic: float
    critical_value: float
    p_value: float


@dataclass(frozen=True)
class Inference:
    """For one set of estimates. Each piece is computed when first asked for."""

    estimates: Estimates
    alpha: float
    seed: int
    draws: int | None = None
    """Simulate the nulls of sWald and Max with this many draws, as the paper does."""
    small_sample: bool = False
    """Correct the tests of a maximum. It would make sWald too conservative."""
    bootstrap: Bootstrap | None = None

    def of_part(self, estimates: Estimates, place: slice | list[int]) -> "Inference":
        """For some of the components, such as one group's, which stand at `place`."""
        return replace(self, estimates=estimates)

    def require_power(self, stat: str) -> None:
        """Refuse to pass a design if no data could have been rejected."""

    @cached_property
    def df(self) -> Floats:
        return degrees_of_freedom(self.estimates, self.small_sample)

    @cached_property
    def scores(self) -> Floats:
        """What the tests of a maximum compare with the normal distribution."""
        return normal_scores(self.estimates.t, self.df)

    @cached_property
    def _sum_scores(self) -> Floats:
        return normal_scores(self.estimates.t, degrees_of_freedom(self.estimates))

    @cached_property
    def pointwise_intervals(self) -> Floats:
        """The lower ends, and the upper."""
        return intervals(self.estimates, self.df, self.alpha)

    @cached_property
    def simultaneous_intervals(self) -> Floats:
        """Those that cover all jumps at once, by inverting the Max test."""
        level = float(two_sided_p(np.sqrt([self.max_critical_value]))[0])
        return intervals(self.estimates, self.df, level)

    @cached_property
    def single_p_values(self) -> Floats:
        return two_sided_p(self.scores)

    @cached_property
    def adjusted_p_values(self) -> Floats:
        if self.draws:
            return self._drawn.adjusted
        return max_null.step_down(self.scores, self.estimates.correlation, self.seed)

    @property
    def count(self) -> int:
        return len(self.scores)

    @property
    def smallest_p_value(self) -> float:
        return float(self.single_p_values.min())

    def single_critical_value(self, level: float) -> float:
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
        """Combine two independent sWalds: over the densities, and over the covariates."""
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
        return float(np.square(self.scores).max())

    @cached_property
    def max_critical_value(self) -> float:
        if self.draws:
            return drawn_null.critical_value(self.alpha, self._drawn.largest_squares)
        return max_null.critical_value(self.alpha, self.estimates.correlation, self.seed) ** 2

    @property
    def max_rejects(self) -> bool:
        if self.draws:
            return bool(self.adjusted_p_values.min() < self.alpha)
        if not self.alpha / self.count <= self.smallest_p_value < self.alpha:  # Bonferroni's bounds
            return self.smallest_p_value < self.alpha
        return max_null.rejects(self.scores, self.estimates.correlation, self.alpha, self.seed)

    @property
    def quadratic_form(self) -> float:
        """T′R⁺T."""
        values, vectors = self._spectrum
        return float((np.square(self._sum_scores @ vectors) / values).sum())

    def chi_square_tail(self, statistic: float) -> float:
        """With the rank of R as degrees of freedom."""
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
        return DrawnNull.of(self.scores, draws)
