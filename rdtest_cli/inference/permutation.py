"""The joint tests under local randomization, with their null from permuting the sides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from rdtest_cli import progress
from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.estimation.randomization.window import Randomization
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.nulls.binomial import Binomial
from rdtest_cli.inference.nulls.drawn_null import DrawnNull
from rdtest_cli.inference.redrawn import recorrelated
from rdtest_cli.inference.statistics import alone_for_fisher
from rdtest_cli.inference.student import normal_scores
from rdtest_cli.memory import require_memory

BATCH_ELEMENTS = 2**17
SAME = 1 + 1e-9
"""A draw that equals the observed value but for rounding counts as at least as large."""


@dataclass(frozen=True, kw_only=True)
class Permuted(Inference):
    observed: Floats
    null: Floats
    """The statistics under the permutations, as components × draws."""
    exact: Floats
    """The density's binomial p-value; NaN where there is none."""
    floor: float
    """The smallest p-value that the covariates can give, or the density if it is alone."""

    def require_power(self, stat: str) -> None:
        combines = stat == "fisher" and self.estimates.density and self.estimates.covariates
        if self.floor >= (alone_for_fisher(self.alpha) if combines else self.alpha):
            raise NotEstimableError(
                f"No permutation can give a p-value below {min(self.floor, 1):.2g}, so the test "
                f"cannot reject at {self.alpha:g}. The window has too few rows or clusters that "
                "differ and can change sides. Widen --window, or use a finer --cluster."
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
        hits = (np.abs(self.null) >= np.abs(self.observed)[:, None]).sum(axis=1)
        return np.where(np.isnan(self.exact), (hits + 1) / (self.null.shape[1] + 1), self.exact)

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
    batches, size = [], max(8, BATCH_ELEMENTS // width)
    for done in range(0, count, size):
        progress.report("Permuting", done, count)
        keys, rows = random.random((min(size, count - done), width)), []
        for design, binomial, places in zip(designs, binomials, columns, strict=True):
            if design.binomial and binomial:
                tally = design.binomial
                # This count is independent of the keys' order, and alike in linked groups.
                linked = design.links is not None and tally.trials == len(design.right)
                successes = (
                    (keys[:, places] < tally.chance).sum(axis=1)
                    if linked
                    else random.binomial(tally.trials, tally.chance, len(keys))
                )
                rows.append(binomial.scores(successes)[None])
            if design.welch:
                rows.append(design.welch.t(_sides(keys[:, places], design)))
        batches.append(np.vstack(rows))
    scores, p_values, null = np.concatenate(observed), np.concatenate(exact), np.hstack(batches)
    floor = _floor(null[np.isnan(p_values)], designs)
    null = SAME * recorrelated(null, estimates.jumps)
    # Permutations show the rows' noise. A statistic is shrunk by whatever there is beyond it.
    for k, jump in enumerate(estimates.jumps):
        if jump.score_noise and jump.score_noise.variance > 0:
            of_rows = max(1 - jump.score_noise.variance / estimates.covariance[k, k], 0)
            t = scores[k : k + 1] * of_rows**0.5
            scores[k] = normal_scores(t, np.array([jump.score_noise.df]))[0]
            p_values[k] = np.nan
    return Permuted(
        estimates, alpha, seed, count, observed=scores, null=null, exact=p_values, floor=floor
    )


def _floor(draws: Floats, designs: Sequence[Randomization]) -> float:
    """Find the least p-value. Few splits, or few values, make the most extreme draw common."""
    if not len(draws):
        counts = [s.binomial for s in designs if s.binomial]
        ends = (Binomial(c.trials, c.chance).p_values(np.array([0, c.trials])) for c in counts)
        return float(np.prod([*map(np.min, ends)]))
    sums = np.square(draws).sum(axis=0)
    tied = np.count_nonzero(sums * SAME >= sums.max()) / (len(sums) + 1)
    return max(tied, float(np.prod([_rarest_chance(s) for s in designs if s.welch])))


def _rarest_chance(design: Randomization) -> float:
    """The chance of any one split of the parts, and of its mirror image if that is a split too."""
    sizes, right = np.bincount(design.strata), np.bincount(design.strata, design.right)
    splits = gammaln(sizes + 1) - gammaln(right + 1) - gammaln(sizes - right + 1)
    return float(np.exp(-splits.sum()) * (1 + (2 * right == sizes).all()))


def _key_columns(designs: Sequence[Randomization]) -> tuple[list[Ints | slice], int]:
    """Each unit draws a key. One that several groups share has the same key in all."""
    sizes = [len(s.right) if s.welch or s.links is not None else 0 for s in designs]
    ends = np.cumsum([0, *sizes])
    if any(design.links is None for design in designs):
        return [*map(slice, ends, ends[1:])], max(1, int(ends[-1]))
    # Where a group has a unit's rows apart, each of them needs a key of its own.
    names = [
        np.array([links, _occurrence(links)]) for s in designs if (links := s.links) is not None
    ]
    distinct, columns = np.unique(np.hstack(names), axis=1, return_inverse=True)
    return [*np.split(columns.ravel(), ends[1:-1])], distinct.shape[1]


def _occurrence(codes: Ints) -> Ints:
    order = np.argsort(codes, kind="stable")
    counts = np.empty(len(codes), dtype=np.intp)
    counts[order] = np.arange(len(codes)) - codes[order].searchsorted(codes[order])
    return counts


def _sides(keys: Floats, design: Randomization) -> Flags:
    """In each stratum, the units with the smallest keys go right: as many as truly did."""
    if not design.strata.any():
        last = np.count_nonzero(design.right) - 1
        return keys <= np.partition(keys, last, axis=1)[:, last, None]
    pattern = design.right[np.lexsort([~design.right, design.strata])]
    right = np.empty(keys.shape, dtype=bool)
    np.put_along_axis(right, np.argsort(keys + design.strata, axis=1), pattern, axis=1)
    return right
