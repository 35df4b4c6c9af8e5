"""The joint tests of "no component jumps", from the t-statistics and their correlation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.model import Estimates
from rdtest_cli.inference.nulls import drawn_null, max_null, weighted_chi2
from rdtest_cli.inference.nulls.drawn_null import DrawnNull
from rdtest_cli.inference.nulls.normal import SMALLEST_P, spectrum, two_sided_p, two_sided_quantile
from rdtest_cli.inference.small_sample import normal_scores, student_quantiles


@dataclass(frozen=True)
class JointTest:
    """One joint test. It rejects when the p-value is below alpha."""

    statistic: float
    critical_value: float
    p_value: float
    reject: bool

    @classmethod
    def at(cls, alpha: float, statistic: float, critical: float, p_value: float) -> "JointTest":
        reject = p_value < alpha
        # The two are computed apart. Within their numerical error, they must not disagree.
        critical = min(critical, statistic) if reject else max(critical, statistic)
        return cls(statistic, critical, p_value, reject)


@dataclass(frozen=True)
class Inference:
    """All analytic tests on one set of estimates. Each piece is computed when first asked for."""

    estimates: Estimates
    alpha: float
    seed: int
    draws: int | None = None
    """Simulate the nulls of sWald and Max with this many draws, as the paper does."""
    small_sample: bool = False
    """Correct the tests of a maximum. It would make sWald too conservative."""

    @cached_property
    def scores(self) -> Floats:
        """What the tests of a maximum compare with the normal distribution."""
        return normal_scores(self.estimates) if self.small_sample else self.estimates.t

    @cached_property
    def interval_widths(self) -> Floats:
        """Half the width of each pointwise interval."""
        return self._widths(self.alpha)

    @cached_property
    def simultaneous_widths(self) -> Floats:
        """The same for intervals that cover all jumps at once: those that invert the Max test."""
        return self._widths(float(two_sided_p(np.sqrt([self.critical_value("max")]))[0]))

    def _widths(self, level: float) -> Floats:
        if self.small_sample:
            return student_quantiles(self.estimates, level) * self.estimates.std_errors
        return two_sided_quantile(level) * self.estimates.std_errors

    @cached_property
    def single_p_values(self) -> Floats:
        return two_sided_p(self.scores)

    @cached_property
    def adjusted_p_values(self) -> Floats:
        if self.draws:
            return self._drawn.adjusted
        return max_null.step_down(self.scores, self.estimates.correlation, self.seed)

    def test(self, name: str) -> JointTest:
        critical = self.critical_value(name)
        return JointTest.at(self.alpha, self.statistic(name), critical, self.p_value(name))

    def rejects(self, name: str) -> bool:
        """The decision alone, which for Max is far cheaper than the p-value."""
        if name == "max" and not self.draws:
            return max_null.rejects(self.scores, self.estimates.correlation, self.alpha, self.seed)
        return self.p_value(name) < self.alpha

    def statistic(self, name: str) -> float:
        t = self.estimates.t
        if name == "swald":
            return float(t @ t)
        if name == "wald":
            values, vectors = self._spectrum
            return float((np.square(t @ vectors) / values).sum())
        return float(np.square(self.scores).max())

    def p_value(self, name: str) -> float:
        statistic, smallest = self.statistic(name), float(self.single_p_values.min())
        match name:
            case "swald" if self.draws:
                return drawn_null.p_value(statistic, self._drawn.sums_of_squares)
            case "swald":
                return weighted_chi2.tail(statistic, self._spectrum[0])
            case "max":
                return float(self.adjusted_p_values.min())
            case "wald":
                return max(SMALLEST_P, float(chdtrc(len(self._spectrum[0]), statistic)))
            case "bonferroni":
                return min(1.0, len(self.scores) * smallest)
        return smallest

    def critical_value(self, name: str) -> float:
        alpha = self.alpha
        match name:
            case "swald" if self.draws:
                return drawn_null.critical_value(alpha, self._drawn.sums_of_squares)
            case "swald":
                return weighted_chi2.critical_value(alpha, self._spectrum[0])
            case "max" if self.draws:
                return drawn_null.critical_value(alpha, self._drawn.largest_squares)
            case "max":
                return max_null.critical_value(alpha, self.estimates.correlation, self.seed) ** 2
            case "wald":
                return float(chdtri(len(self._spectrum[0]), alpha))
            case "bonferroni":
                return two_sided_quantile(alpha / len(self.scores)) ** 2
        return two_sided_quantile(alpha) ** 2

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        return spectrum(self.estimates.correlation)

    @cached_property
    def _drawn(self) -> DrawnNull:
        draws = drawn_null.normal_draws(self.estimates.correlation, self.draws or 0, self.seed)
        return DrawnNull.of(self.scores, draws)
