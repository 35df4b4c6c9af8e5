"""The joint tests under local randomization, with their null from permuting the sides.

What changes sides is a *part*: a row, or the rows that a cluster or other unit has on one side. In
each permutation every part draws a uniform *key*, and those with the smallest keys go right. The
density's count is drawn from its binomial distribution. `designs` has an entry for each group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from rdtest_cli import progress
from rdtest_cli.advice import flag
from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.estimation.randomization.window import Randomization
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.nulls.binomial import Binomial
from rdtest_cli.inference.nulls.drawn_null import DrawnNull
from rdtest_cli.inference.redrawn import recorrelated
from rdtest_cli.inference.statistics import Statistic
from rdtest_cli.inference.student import normal_scores
from rdtest_cli.memory import require_memory

BATCH_ELEMENTS = 2**17
"""A batch of permutations has about so many keys."""
TIE_FACTOR = 1 + 1e-9
"""Draws are multiplied by this, so that one which ties but for rounding counts as reaching."""


@dataclass(frozen=True, kw_only=True)
class Permuted(Inference):
    """An `Inference` that compares the statistics with their permutations, not with the normal."""

    observed: Floats
    """The k statistics: Welch's t for a covariate, and the binomial's normal score for a density.

    Where scores share noise, they have been shrunk to allow for it.
    """
    null: Floats
    """The statistics under the permutations, as k × draws."""
    exact: Floats
    """Each component's exact binomial p-value. It is NaN for one that is compared with `null`."""
    floor: float
    """The smallest p-value that the covariates can give, or the density if it is alone."""

    def require_power(self, statistic: Statistic) -> None:
        has_both = self.estimates.density and self.estimates.covariates
        if self.floor >= (statistic.needed_alone(self.alpha) if has_both else self.alpha):
            raise NotEstimableError(
                f"No permutation can give a p-value below {min(self.floor, 1):.2g}, so the test "
                f"cannot reject at {self.alpha:g}.",
                "The window has too few rows or clusters that differ and can change sides. Widen "
                f"{flag('window')}, or use a finer {flag('cluster')}.",
            )

    def of_part(self, estimates: Estimates, place: slice | list[int]) -> "Permuted":
        return replace(
            self,
            estimates=estimates,
            observed=self.observed[place],
            null=self.null[place],
            exact=self.exact[place],
        )

    @cached_property
    def scores(self) -> Floats:
        return self.observed

    @cached_property
    def _sum_scores(self) -> Floats:
        return self.observed

    @cached_property
    def single_p_values(self) -> Floats:
        exceedances = (np.abs(self.null) >= np.abs(self.observed)[:, None]).sum(axis=1)
        from_draws = (exceedances + 1) / (self.null.shape[1] + 1)
        return np.where(np.isnan(self.exact), from_draws, self.exact)

    @cached_property
    def simultaneous_intervals(self) -> Floats:
        half = self.max_critical_value**0.5 * self.estimates.std_errors
        return np.array([self.estimates.values - half, self.estimates.values + half])

    @cached_property
    def _drawn(self) -> DrawnNull:
        return DrawnNull.of(self.observed, [self.null])


def permuted(
    estimates: Estimates, designs: Sequence[Randomization], alpha: float, count: int, seed: int
) -> Permuted:
    """Draw `count` permutations, and give the inference that rests on them."""
    require_memory(40 * count * len(estimates.jumps), "The permutations", "Use fewer.")
    random = np.random.default_rng(seed)
    columns, width = _key_columns(designs)
    binomials = [
        Binomial(s.binomial.trials, s.binomial.chance) if s.binomial else None for s in designs
    ]
    observed: list[Floats] = []
    exact: list[Floats] = []
    for design, binomial in zip(designs, binomials, strict=True):
        if design.binomial and binomial:
            observed.append(binomial.scores(np.array([design.binomial.successes])))
            exact.append(binomial.p_values(np.array([design.binomial.successes])))
        if design.welch:
            observed.append(design.welch.t(design.right[None])[:, 0])
            exact.append(np.full(len(observed[-1]), np.nan))
    batches = []
    size = max(8, BATCH_ELEMENTS // width)
    for done in range(0, count, size):
        progress.report("Permuting", done, count)
        keys = random.random((min(size, count - done), width))
        rows = []
        for design, binomial, places in zip(designs, binomials, columns, strict=True):
            if design.binomial and binomial:
                tally = design.binomial
                if design.links is not None and tally.trials == len(design.right):
                    # Groups that share parts share their keys, so their counts move together.
                    # A count is still independent of the keys' order, which decides the sides.
                    successes = (keys[:, places] < tally.chance).sum(axis=1)
                else:
                    successes = random.binomial(tally.trials, tally.chance, len(keys))
                rows.append(binomial.scores(successes)[None])
            if design.welch:
                rows.append(design.welch.t(_sides(keys[:, places], design)))
        batches.append(np.vstack(rows))
    scores = np.concatenate(observed)
    p_values = np.concatenate(exact)
    null = np.hstack(batches)
    floor = _least_p_value(null[np.isnan(p_values)], designs)
    null = TIE_FACTOR * recorrelated(null, estimates.jumps)
    # Permutations show only the rows' noise. Where scores share noise too, the statistic is
    # multiplied by the root of the rows' share of the variance, and has no exact p-value.
    for k, jump in enumerate(estimates.jumps):
        if jump.score_noise and jump.score_noise.variance > 0:
            rows_share = max(1 - jump.score_noise.variance / estimates.covariance[k, k], 0)
            t = scores[k : k + 1] * rows_share**0.5
            scores[k] = normal_scores(t, np.array([jump.score_noise.df]))[0]
            p_values[k] = np.nan
    return Permuted(
        estimates, alpha, seed, count, observed=scores, null=null, exact=p_values, floor=floor
    )


def _least_p_value(draws: Floats, designs: Sequence[Randomization]) -> float:
    """Give the smallest p-value that the test could reach. `draws` is covariates × permutations.

    With few ways to split the parts, or few distinct values, even the most extreme draw is common.
    Without covariates, it is the product of the groups' smallest binomial p-values.
    """
    if not len(draws):
        counts = [s.binomial for s in designs if s.binomial]
        ends = (Binomial(c.trials, c.chance).p_values(np.array([0, c.trials])) for c in counts)
        return float(np.prod([*map(np.min, ends)]))
    sums = np.square(draws).sum(axis=0)
    share_at_largest = np.count_nonzero(sums * TIE_FACTOR >= sums.max()) / (len(sums) + 1)
    return max(share_at_largest, float(np.prod([_rarest_chance(s) for s in designs if s.welch])))


def _rarest_chance(design: Randomization) -> float:
    """Give the chance of any one split of the parts, 1/Π C(parts, parts on the right) over strata.

    It is doubled if every stratum is split in half. Swapping the sides then gives another split
    with the same |t|.
    """
    sizes = np.bincount(design.strata)
    on_right = np.bincount(design.strata, design.right)
    log_splits = gammaln(sizes + 1) - gammaln(on_right + 1) - gammaln(sizes - on_right + 1)
    chance = float(np.exp(-log_splits.sum()))
    return 2 * chance if (2 * on_right == sizes).all() else chance


def _key_columns(designs: Sequence[Randomization]) -> tuple[list[Ints | slice], int]:
    """Give the columns that hold each group's keys, one for each part, and the number of columns.

    A part that several groups share has the same column in all of them.
    """
    sizes = [len(s.right) if s.welch or s.links is not None else 0 for s in designs]
    ends = np.cumsum([0, *sizes])
    if any(design.links is None for design in designs):
        return [*map(slice, ends, ends[1:])], max(1, int(ends[-1]))
    # Several parts of one group may have the same link. Each needs a key of its own, so a part is
    # identified by its link and by how many before it have that link.
    identities = [
        np.array([links, _occurrence(links)]) for s in designs if (links := s.links) is not None
    ]
    distinct, columns = np.unique(np.hstack(identities), axis=1, return_inverse=True)
    return [*np.split(columns.ravel(), ends[1:-1])], distinct.shape[1]


def _occurrence(codes: Ints) -> Ints:
    """Count the earlier entries that have each entry's code: 7, 3, 7, 7 gives 0, 0, 1, 2."""
    order = np.argsort(codes, kind="stable")
    counts = np.empty(len(codes), dtype=np.intp)
    counts[order] = np.arange(len(codes)) - codes[order].searchsorted(codes[order])
    return counts


def _sides(keys: Floats, design: Randomization) -> Flags:
    """Flag the parts that go right. The keys and the flags are permutations × parts.

    In each stratum, those with the smallest keys go right, and as many as truly lie there.
    """
    if not design.strata.any():
        last = np.count_nonzero(design.right) - 1
        return keys <= np.partition(keys, last, axis=1)[:, last, None]
    # The pattern has the true sides stratum by stratum, with the right ones first. Keys are below
    # 1, so adding the stratum sorts the parts by stratum and then by key.
    pattern = design.right[np.lexsort([~design.right, design.strata])]
    right = np.empty(keys.shape, dtype=bool)
    np.put_along_axis(right, np.argsort(keys + design.strata, axis=1), pattern, axis=1)
    return right
