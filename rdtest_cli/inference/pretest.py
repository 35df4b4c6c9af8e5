"""What passing the joint test does to the outcome's estimate (the paper's Section 5.2).

Everything is in standard errors: the outcome's for its bias, and each component's for its *shift*,
which is its supposed true jump. A vector of shifts has length k.

The outcome's estimate errs by bias + ρ·g + √(1 − ρ²)·e. Here ρ is its multiple correlation with the
t-statistics, g is the standard normal part of them that predicts it, and e is independent of them.
So passing changes only the distribution of g, and `passing` finds the values of g that pass.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import ndtr, ndtri

from rdtest_cli.arrays import Floats
from rdtest_cli.inference.nulls import max_null, weighted_chi2
from rdtest_cli.inference.nulls.normal import spectrum, two_sided_quantile
from rdtest_cli.inference.nulls.roots import find_root
from rdtest_cli.inference.passing import Passing

RARE_PASS = 0.001
"""If the test passes less often than this, nothing is said about the samples that pass."""
MOMENT_ERROR = 0.002
"""Sampling stops when the bias, standard deviation and coverage have this standard error.

The first two are promised to within 0.01.
"""
POWER_ERROR = 0.0005
"""Sampling stops when the power has this standard error."""
FEWEST_DRAWS = 2**16
MOST_DRAWS = 2**23
CRITICAL_BATCHES = 32
"""Max's critical value is sampled with so many batches."""


@dataclass(frozen=True)
class Behaviour:
    """The bias and standard deviation of the outcome's estimate, and its interval's coverage."""

    bias: float
    sd: float
    coverage: float


class Pretest:
    """The joint normal limit of the k t-statistics and the outcome's estimate.

    `correlation` is the t-statistics' R, k × k. `with_outcome` is c, their k correlations with the
    estimate. The test is sWald if `sums`, and otherwise Max.
    """

    def __init__(
        self, correlation: Floats, with_outcome: Floats, sums: bool, alpha: float, seed: int
    ) -> None:
        self._z = two_sided_quantile(alpha)
        weights, vectors = spectrum(correlation)
        projected = with_outcome @ vectors
        self._rho = min(1.0, float(np.sqrt((projected**2 / weights).sum())))  # ρ² = c′R⁺c
        # Cov(T, g) is c/ρ. If ρ is zero, any g will do, and the last t-statistic is taken.
        direction = vectors @ projected / self._rho if self._rho > 1e-9 else correlation[-1]
        if sums:
            self._critical = weighted_chi2.critical_value(alpha, weights)
            self._apart = np.zeros(len(correlation), dtype=bool)
        else:
            self._critical = (
                max_null.critical_value(alpha, correlation, seed, CRITICAL_BATCHES) ** 2
            )
            # Under Max, a component unrelated to all else, like the density, passes on its own.
            self._apart = (np.count_nonzero(correlation, axis=0) == 1) & (np.abs(direction) < 1e-12)
        linked = ~self._apart
        self._passing = Passing(
            correlation[np.ix_(linked, linked)],
            direction[linked],
            self._critical,
            sums,
            seed,
        )

    def unconditional(self, bias: float) -> Behaviour:
        """Give the estimate's behaviour over all samples, whether they pass or not."""
        return Behaviour(bias, 1.0, float(ndtr(self._z - bias) - ndtr(-self._z - bias)))

    def size_for_power(self, direction: Floats, power: float, bias_per_unit: float) -> float:
        """Give the κ at which the test detects the shift κ·direction with this power.

        `bias_per_unit` is the outcome's bias at κ = 1. A large one calls for a more precise κ.
        """

        def excess(size: float) -> float:
            passing = self._pass_probability(size * direction, error=1.0)
            return float(ndtri(np.clip(passing, 1e-12, 1 - 1e-12)) + ndtri(power))

        rough = find_root(excess, 0.0, self._critical**0.5 + 5, 1e-9)
        # That root rests on few draws. One Newton step refines it, on enough draws to give both κ
        # and the bias κ·bias_per_unit a standard error of at most MOMENT_ERROR.
        step = 0.05
        after, before = (self._pass_probability((rough + s) * direction, 1.0) for s in (step, 0))
        slope = max((before - after) / step, 1e-3)
        error = slope * MOMENT_ERROR / max(abs(bias_per_unit), 1.0)
        passing = self._pass_probability(rough * direction, error)
        return max(0.0, rough + float(np.clip((passing - (1 - power)) / slope, -step, step)))

    def power(self, shift: Floats) -> float:
        return 1 - self._pass_probability(shift, POWER_ERROR)

    def conditional(self, shift: Floats, bias: float) -> Behaviour | None:
        """Give the estimate's behaviour in the samples that pass, or None if those are too rare.

        Its bias is then bias + ρ·E[g], and its variance is 1 − ρ²·(1 − Var[g]).
        """
        sums = np.zeros(4)
        products = np.zeros((4, 4))
        draws = 0
        quantiles = (np.arange(self._passing.pairs) + 0.5) / self._passing.pairs
        for low, high in self._passing.intervals(shift[~self._apart]):
            integrals = self._integrals(low, high, quantiles, bias).mean(axis=1)  # over r and −r
            sums += integrals.sum(axis=1)
            products += integrals @ integrals.T
            draws += integrals.shape[1]
            if draws < FEWEST_DRAWS:
                continue
            if sums[0] / draws < RARE_PASS:
                return None
            _, mean, mean_square, coverage = sums / sums[0]
            sd = np.sqrt(1 - self._rho**2 * (1 - np.clip(mean_square - mean**2, 0, 1)))
            if (self._sampling_variances(sums, products, sd) <= MOMENT_ERROR**2).all():
                return Behaviour(bias + self._rho * float(mean), float(sd), float(coverage))
            if draws >= MOST_DRAWS:
                break
        return None

    def _sampling_variances(self, sums: Floats, products: Floats, sd: float) -> Floats:
        """Give the variances of the sampled bias, sd and coverage, by the delta method.

        `sums` adds up the four `_integrals` over the draws, and `products` their 4 × 4 products.
        """
        ratios = sums / sums[0]
        mean = ratios[1]
        # Each row is the gradient of a ratio with respect to the sums, times sums[0].
        _, of_mean, of_mean_square, of_coverage = np.eye(4) - np.outer(ratios, np.eye(4)[0])
        of_sd = self._rho**2 * (of_mean_square - 2 * mean * of_mean) / (2 * max(sd, 1e-3))
        gradients = np.array([self._rho * of_mean, of_sd, of_coverage]) / sums[0]
        variances: Floats = ((gradients @ products) * gradients).sum(axis=1)
        return variances

    def _integrals(self, low: Floats, high: Floats, quantiles: Floats, bias: float) -> Floats:
        """Integrate φ(g) times 1, g, g² and the chance of covering, over each interval of g.

        The ends are 2 × pairs, and the result is 4 × 2 × pairs. The first three integrals are
        exact. The chance of covering is taken at one g, at that pair's quantile of the interval.
        """
        below = ndtr(low)
        mass = ndtr(high) - below
        at_low, at_high = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (low, high))
        g = np.clip(ndtri(below + quantiles * mass), low, high)
        mean_given_g = bias + self._rho * g
        sd_given_g = max(np.sqrt(1 - self._rho**2), 1e-9)
        covers = ndtr((self._z - mean_given_g) / sd_given_g)
        covers -= ndtr((-self._z - mean_given_g) / sd_given_g)
        return np.array(
            [mass, at_low - at_high, mass + low * at_low - high * at_high, mass * covers]
        )

    def _pass_probability(self, shift: Floats, error: float) -> float:
        """Give the chance that the test passes.

        Sampling stops when the standard error is at most `error`, or at `MOST_DRAWS`. So an `error`
        of 1 asks for a rough answer from few draws.
        """
        threshold = self._critical**0.5
        apart = shift[self._apart]
        all_apart_pass = float(np.prod(ndtr(threshold - apart) - ndtr(-threshold - apart)))
        total = squares = mean = 0.0
        batches = islice(
            self._passing.intervals(shift[~self._apart]), MOST_DRAWS // self._passing.pairs
        )
        draws = 0
        for low, high in batches:
            mass = (ndtr(high) - ndtr(low)).mean(axis=0)
            total += mass.sum()
            squares += mass @ mass
            draws += len(mass)
            mean = total / draws
            if draws >= FEWEST_DRAWS // 4 and squares / draws - mean**2 <= draws * error**2:
                break
        return all_apart_pass * float(mean)
