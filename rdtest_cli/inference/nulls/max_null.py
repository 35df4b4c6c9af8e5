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

# A p-value is promised to within 0.002, and to within 3% of itself if it is below 0.1. Sampling
# stops when its standard error is about a quarter of that.
ABSOLUTE_ERROR = 0.0005
RELATIVE_ERROR = 0.007
MOST_BATCHES = 12
"""At most so many batches are drawn before the standard errors are looked at again."""
SMALL_TAIL = 0.02
"""A tail below this is left to importance sampling, which reaches the relative error sooner."""


class _Tails:
    """Estimates of the tails P(max of |G| over components j, j + 1, … ≥ thresholds[j]).

    There is one tail for each threshold, and every public array has an entry for each tail. A
    component is *linked* if it is correlated with another. Only the linked ones are sampled. The
    others, like the density, are independent of all else and are factored out exactly.
    """

    def __init__(self, correlation: Floats, thresholds: Floats, seed: int) -> None:
        self.thresholds = thresholds
        self.seed = seed
        is_linked = np.count_nonzero(correlation, axis=0) > 1
        self._linked_correlation = correlation[np.ix_(is_linked, is_linked)]
        self._firsts: Ints = (np.cumsum(is_linked) - is_linked)[: len(thresholds)]
        """Where each tail's components begin among the linked ones."""
        self._linked_counts = is_linked.sum() - self._firsts
        components = len(is_linked) - np.arange(len(thresholds))
        self._unlinked_counts = components - self._linked_counts
        # A tail lies between that of one component and that of independent components.
        self.lower = two_sided_p(thresholds)
        self.upper = _any_of(self.lower, components)
        self.values = self.upper.copy()
        self.errors = np.zeros(len(thresholds))
        """The standard errors of `values`, from sampling."""
        self.inexact: Flags = (self._linked_counts > 1) & (self.lower > SMALLEST_P)
        """The tails that need sampling. For the others, the upper bound serves."""

    @cached_property
    def _root(self) -> Floats:
        return matrix_root(self._linked_correlation)

    def matters(self) -> Flags:
        """Flag the tails that could exceed all earlier ones, within four standard errors.

        The step-down replaces any other tail by an earlier one, so it need not be precise.
        """
        earlier = np.maximum.accumulate(np.append(0.0, self.values[:-1]))
        return np.minimum(self.upper, self.values + 4 * self.errors) > earlier

    def _record(self, which: Flags, linked_tails: Floats, errors: Floats) -> None:
        """Store the chosen tails, from the sampled tails of their linked components."""
        unlinked_tails = _any_of(self.lower[which], self._unlinked_counts[which])
        either = unlinked_tails + (1 - unlinked_tails) * linked_tails
        self.values[which] = np.clip(either, self.lower[which], self.upper[which])
        self.errors[which] = (1 - unlinked_tails) * errors

    def sample_ordinary(self) -> Flags:
        """Sample directions until each tail is precise, and flag those left for `sample_small`."""
        small = self.inexact & (self.upper < SMALL_TAIL)
        pending = self.inexact & ~small
        if not pending.any():
            return small
        sampler = RadialSampler(self._root, self._firsts, self.thresholds, self.seed)
        batches = 2
        done = 0
        while pending.any():
            self._record(pending, *sampler.estimate(pending, batches))
            done += batches
            small |= pending & (self.values < SMALL_TAIL)
            allowed = np.minimum(ABSOLUTE_ERROR, RELATIVE_ERROR * self.values)
            pending &= ~small & (self.errors > allowed) & self.matters()
            # An error falls with the root of the batches, which tells how many more are needed.
            worst_ratio = (self.errors[pending] / allowed[pending]).max(initial=1)
            still_needed = done * (worst_ratio**2 - 1)
            batches = min(MOST_BATCHES, 2 * done, ceil(still_needed * 0.8))
            progress.report("Adjusting p-values", worst_ratio**-2, 1)
        return small

    def sample_small(self, which: Flags, *, against: float | None = None, batches: int = 0) -> None:
        """Estimate the chosen tails by importance sampling.

        If `batches` is given, exactly so many are drawn. Otherwise a tail is sampled until it is
        precise, no longer matters, or is four standard errors away from `against`.
        """
        if not which.any():
            return
        sampler = UnionSampler(self._root, self.seed)
        pending = which.copy()
        totals = np.zeros((2, len(which)))
        done = 0
        while pending.any():
            totals[:, pending] += sampler.moments(self._firsts[pending], self.thresholds[pending])
            done += 1
            mean, mean_square = totals[:, pending] / done
            error = np.sqrt(np.maximum(mean_square - mean**2, 0) / (done * UNION_DRAWS))
            sum_of_single_tails = self.lower[pending] * self._linked_counts[pending]
            self._record(pending, sum_of_single_tails * mean, sum_of_single_tails * error)
            if batches:
                pending &= done < batches
                continue
            pending &= (self.errors > RELATIVE_ERROR * self.values) & self.matters()
            if against is not None:
                pending &= np.abs(self.values - against) < 4 * self.errors


def _any_of(p: Floats, count: Ints) -> Floats:
    """Give 1 − (1 − p)^count, the chance that any of so many independent events occurs.

    For correlated normal components, it bounds the tail of max |G| from above (Šidák).
    """
    return -np.expm1(count * np.log1p(-np.minimum(p, 1 - 1e-16)))


def _ranked(t: Floats, correlation: Floats) -> tuple[Ints, Floats, Floats]:
    """Give the order of the components from the largest |t| down, and |t| and R in that order."""
    order = np.argsort(-np.abs(t), kind="stable")
    return order, np.abs(t)[order], correlation[np.ix_(order, order)]


def step_down(t: Floats, correlation: Floats, seed: int) -> Floats:
    """Give the adjusted p-values, in the order of t. The smallest is the Max test's p-value."""
    order, sizes, ranked = _ranked(t, correlation)
    tails = _Tails(ranked, sizes, seed)
    tails.sample_small(tails.sample_ordinary())
    adjusted = np.empty(len(t))
    adjusted[order] = np.maximum.accumulate(tails.values)
    return adjusted


def rejects(t: Floats, correlation: Floats, alpha: float, seed: int) -> bool:
    """Say whether the Max test rejects. It samples only if alpha lies within the tail's bounds."""
    _, sizes, ranked = _ranked(t, correlation)
    tails = _Tails(ranked, sizes[:1], seed)
    tails.sample_small(
        tails.inexact & (tails.lower < alpha) & (alpha <= tails.upper), against=alpha
    )
    return bool(tails.values[0] < alpha)


def critical_value(alpha: float, correlation: Floats, seed: int, batches: int = 8) -> float:
    """Give the t that max |G| exceeds with probability alpha. More batches make it more precise."""

    def excess(t: float) -> float:
        tails = _Tails(correlation, np.array([t]), seed)
        tails.sample_small(tails.inexact, batches=batches)
        return log(tails.values[0] / alpha)

    # The root lies between the critical values for one component and for k independent ones.
    sidak_level = -np.expm1(np.log1p(-alpha) / len(correlation))  # 1 − (1 − α)^(1/k)
    return find_root(excess, two_sided_quantile(alpha), two_sided_quantile(sidak_level), 1e-3)
