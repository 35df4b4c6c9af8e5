"""The null distribution of Max, max |G| for G ~ N(0, R), and the step-down p-values."""

from math import ceil, log

import numpy as np

from rdtest_cli import progress
from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.inference.nulls.normal import (
    SMALLEST_P,
    matrix_root,
    two_sided_p,
    two_sided_quantile,
)
from rdtest_cli.inference.nulls.radial_sampler import RadialSampler
from rdtest_cli.inference.nulls.roots import find_root
from rdtest_cli.inference.nulls.union_sampler import UNION_DRAWS, UnionSampler

# Standard errors at which sampling stops: a quarter of the promised 0.002, and of 3% below 0.1.
ABSOLUTE_ERROR = 0.0005
RELATIVE_ERROR = 0.007
MOST_BATCHES = 12
"""Between two looks at which tails need more."""
SMALL_TAIL = 0.02
"""Below this, importance sampling reaches the relative error sooner."""


class _Tails:
    """P(max of |G| over components j, j + 1, … ≥ thresholds[j]) for the first few j.

    A component that is correlated with no other, like the density, is factored out exactly.
    """

    def __init__(self, correlation: Floats, thresholds: Floats, seed: int) -> None:
        self.thresholds, self.seed = thresholds, seed
        linked = np.count_nonzero(correlation, axis=0) > 1
        self._linked_correlation = correlation[np.ix_(linked, linked)]
        self._firsts: Ints = (np.cumsum(linked) - linked)[: len(thresholds)]
        self._linked = linked.sum() - self._firsts
        self._alone = len(linked) - np.arange(len(thresholds)) - self._linked
        self.lower = two_sided_p(thresholds)
        self.upper = _any_of(self.lower, self._alone + self._linked)
        self.values = self.upper.copy()
        self.errors = np.zeros(len(thresholds))
        self.inexact: Flags = (self._linked > 1) & (self.lower > SMALLEST_P)

    @cached_property
    def _root(self) -> Floats:
        return matrix_root(self._linked_correlation)

    def matters(self) -> Flags:
        """Whether each tail could exceed the earlier ones, which would otherwise replace it."""
        earlier = np.maximum.accumulate(np.append(0.0, self.values[:-1]))
        return np.minimum(self.upper, self.values + 4 * self.errors) > earlier

    def _record(self, which: Flags, tails: Floats, errors: Floats) -> None:
        rest = _any_of(self.lower[which], self._alone[which])
        joined = rest + (1 - rest) * tails
        self.values[which] = np.clip(joined, self.lower[which], self.upper[which])
        self.errors[which] = (1 - rest) * errors

    def sample_ordinary(self) -> Flags:
        """Sample until each tail is precise, and flag those too small to finish this way."""
        small = self.inexact & (self.upper < SMALL_TAIL)
        open_ = self.inexact & ~small
        if not open_.any():
            return small
        sampler = RadialSampler(self._root, self._firsts, self.thresholds, self.seed)
        batches, done = 2, 0
        while open_.any():
            self._record(open_, *sampler.estimate(open_, batches))
            done += batches
            small |= open_ & (self.values < SMALL_TAIL)
            enough = np.minimum(ABSOLUTE_ERROR, RELATIVE_ERROR * self.values)
            open_ &= ~small & (self.errors > enough) & self.matters()
            shortfall = (self.errors[open_] / enough[open_]).max(initial=1)
            batches = min(MOST_BATCHES, 2 * done, ceil(done * (shortfall**2 - 1) * 0.8))
            progress.report("Adjusting p-values", shortfall**-2, 1)
        return small

    def sample_small(self, which: Flags, *, against: float | None = None, batches: int = 0) -> None:
        """Sample `batches` times, or until each tail is precise or clearly apart from `against`."""
        if not which.any():
            return
        sampler = UnionSampler(self._root, self.seed)
        open_, totals, done = which.copy(), np.zeros((2, len(which))), 0
        while open_.any():
            totals[:, open_] += sampler.moments(self._firsts[open_], self.thresholds[open_])
            done += 1
            mean, mean_square = totals[:, open_] / done
            error = np.sqrt(np.maximum(mean_square - mean**2, 0) / (done * UNION_DRAWS))
            singles = self.lower[open_] * self._linked[open_]
            self._record(open_, singles * mean, singles * error)
            if batches:
                open_ &= done < batches
                continue
            open_ &= (self.errors > RELATIVE_ERROR * self.values) & self.matters()
            if against is not None:
                open_ &= np.abs(self.values - against) < 4 * self.errors


def _any_of(p: Floats, count: Ints) -> Floats:
    """1 − (1 − p)^count, which bounds the tail of a maximum from above (Šidák)."""
    return -np.expm1(count * np.log1p(-np.minimum(p, 1 - 1e-16)))


def _ranked(t: Floats, correlation: Floats) -> tuple[Ints, Floats, Floats]:
    order = np.argsort(-np.abs(t), kind="stable")
    return order, np.abs(t)[order], correlation[np.ix_(order, order)]


def step_down(t: Floats, correlation: Floats, seed: int) -> Floats:
    """Adjusted p-values in the order of t. The smallest is the Max test's p-value."""
    order, sizes, ranked = _ranked(t, correlation)
    tails = _Tails(ranked, sizes, seed)
    tails.sample_small(tails.sample_ordinary())
    adjusted = np.empty(len(t))
    adjusted[order] = np.maximum.accumulate(tails.values)
    return adjusted


def rejects(t: Floats, correlation: Floats, alpha: float, seed: int) -> bool:
    """The Max test's decision alone, which the bounds settle for most samples."""
    _, sizes, ranked = _ranked(t, correlation)
    tails = _Tails(ranked, sizes[:1], seed)
    tails.sample_small(
        tails.inexact & (tails.lower < alpha) & (alpha <= tails.upper), against=alpha
    )
    return bool(tails.values[0] < alpha)


def critical_value(alpha: float, correlation: Floats, seed: int, batches: int = 8) -> float:
    """The t that max |G| exceeds with probability alpha. More batches make it more precise."""

    def excess(t: float) -> float:
        tails = _Tails(correlation, np.array([t]), seed)
        tails.sample_small(tails.inexact, batches=batches)
        return log(tails.values[0] / alpha)

    independent = -np.expm1(np.log1p(-alpha) / len(correlation))
    return find_root(excess, two_sided_quantile(alpha), two_sided_quantile(independent), 1e-3)
