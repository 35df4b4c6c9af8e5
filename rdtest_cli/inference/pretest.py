"""What passing the joint test does to the outcome's estimate (the paper's Section 5.2).

Everything is in standard errors: the outcome's for its bias, each component's for its shift.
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
# Standard errors at which sampling stops. The promise is 0.01 for bias and standard deviation.
MOMENT_ERROR = 0.002
POWER_ERROR = 0.0005
FEWEST_DRAWS, MOST_DRAWS = 2**16, 2**23
CRITICAL_BATCHES = 32


@dataclass(frozen=True)
class Behaviour:
    """Of the outcome's estimate and its interval."""

    bias: float
    sd: float
    coverage: float


class Pretest:
    """`with_outcome` holds the correlations of the k t-statistics with the outcome's estimate.

    The test bounds Σ T² if `sums`, and otherwise max T².
    """

    def __init__(
        self, correlation: Floats, with_outcome: Floats, sums: bool, alpha: float, seed: int
    ) -> None:
        self._z = two_sided_quantile(alpha)
        weights, vectors = spectrum(correlation)
        projected = with_outcome @ vectors
        self._rho = min(1.0, float(np.sqrt((projected**2 / weights).sum())))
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
        return Behaviour(bias, 1.0, float(ndtr(self._z - bias) - ndtr(-self._z - bias)))

    def size_for_power(self, direction: Floats, power: float, bias_per_unit: float) -> float:
        """The κ at which the test detects the shift κ·direction with this power."""

        def excess(size: float) -> float:
            passing = self._pass_probability(size * direction, error=1.0)
            return float(ndtri(np.clip(passing, 1e-12, 1 - 1e-12)) + ndtri(power))

        rough = find_root(excess, 0.0, self._critical**0.5 + 5, 1e-9)
        # One Newton step on many more draws, as many as the bias that hangs on κ calls for.
        step = 0.05
        after, before = (self._pass_probability((rough + s) * direction, 1.0) for s in (step, 0))
        slope = max((before - after) / step, 1e-3)
        error = slope * MOMENT_ERROR / max(abs(bias_per_unit), 1.0)
        passing = self._pass_probability(rough * direction, error)
        return max(0.0, rough + float(np.clip((passing - (1 - power)) / slope, -step, step)))

    def power(self, shift: Floats) -> float:
        return 1 - self._pass_probability(shift, POWER_ERROR)

    def conditional(self, shift: Floats, bias: float) -> Behaviour | None:
        """Given that the test passed; None if that is too rare to say."""
        sums, products, draws = np.zeros(4), np.zeros((4, 4)), 0
        strata = (np.arange(self._passing.pairs) + 0.5) / self._passing.pairs
        for low, high in self._passing.intervals(shift[~self._apart]):
            terms = self._terms(low, high, strata, bias).mean(axis=1)
            sums += terms.sum(axis=1)
            products += terms @ terms.T
            draws += terms.shape[1]
            if draws < FEWEST_DRAWS:
                continue
            if sums[0] / draws < RARE_PASS:
                return None
            _, mean, square, coverage = ratios = sums / sums[0]
            sd = np.sqrt(1 - self._rho**2 * (1 - np.clip(square - mean**2, 0, 1)))
            # The delta method, for the bias, the standard deviation and the coverage.
            centred = np.eye(4) - np.outer(ratios, np.eye(4)[0])
            spread = self._rho**2 * (centred[2] - 2 * mean * centred[1]) / (2 * max(sd, 1e-3))
            gradients = np.array([self._rho * centred[1], spread, centred[3]]) / sums[0]
            if (((gradients @ products) * gradients).sum(axis=1) <= MOMENT_ERROR**2).all():
                return Behaviour(bias + self._rho * float(mean), float(sd), float(coverage))
            if draws >= MOST_DRAWS:
                break
        return None

    def _terms(self, low: Floats, high: Floats, strata: Floats, bias: float) -> Floats:
        """The integrals over each interval of φ(g) times 1, g, g² and the chance of covering."""
        below, mass = ndtr(low), ndtr(high) - ndtr(low)
        at_low, at_high = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (low, high))
        centre = bias + self._rho * np.clip(ndtri(below + strata * mass), low, high)
        rest = max(np.sqrt(1 - self._rho**2), 1e-9)
        covers = ndtr((self._z - centre) / rest) - ndtr((-self._z - centre) / rest)
        return np.array(
            [mass, at_low - at_high, mass + low * at_low - high * at_high, mass * covers]
        )

    def _pass_probability(self, shift: Floats, error: float) -> float:
        """P(A), sampled until its standard error is at most `error`."""
        threshold, alone = self._critical**0.5, shift[self._apart]
        factor = float(np.prod(ndtr(threshold - alone) - ndtr(-threshold - alone)))
        total = square = mean = 0.0
        batches = islice(
            self._passing.intervals(shift[~self._apart]), MOST_DRAWS // self._passing.pairs
        )
        draws = 0
        for low, high in batches:
            mass = (ndtr(high) - ndtr(low)).mean(axis=0)
            total, square, draws = total + mass.sum(), square + mass @ mass, draws + len(mass)
            mean = total / draws
            if draws >= FEWEST_DRAWS // 4 and square / draws - mean**2 <= draws * error**2:
                break
        return factor * float(mean)
