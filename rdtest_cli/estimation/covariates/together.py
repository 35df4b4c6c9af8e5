"""All covariates' jumps and their covariance, whatever rows and controls they have."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from math import ceil
from operator import call

import numpy as np

from rdtest_cli import progress
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import ThinColumnError
from rdtest_cli.estimation.covariates.balance import Balance, balance
from rdtest_cli.estimation.covariates.controlled import with_controls
from rdtest_cli.estimation.covariates.covariance import gram
from rdtest_cli.estimation.covariates.shared_rows import SharedRows, same_rows
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.fits.local_fit import ThinFitError
from rdtest_cli.estimation.model import THIN, CovariateJump, Skipped
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.sides import Side, Sides
from rdtest_cli.threads import ROWS_FOR_FITS, share

BATCH_ELEMENTS = 2**23
"""Covariates are fitted in batches of at most this many values, which bounds working memory."""
GLANCE = 64


@dataclass
class Covariates:
    """In the order in which they were fitted."""

    jumps: list[CovariateJump] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    influence: list[list[Floats]] = field(default_factory=list)
    """For each batch, its independent parts, which are zero beyond their ends."""

    def covariance(self) -> Floats:
        empty = np.zeros((len(self.jumps), len(self.jumps)))
        return sum(map(gram, zip(*self.influence, strict=True)), empty)

    @property
    def by_rows(self) -> Floats:
        return self.covariance().diagonal()

    def by_jump(self) -> list[tuple[Floats, ...]]:
        return [rows for parts in self.influence for rows in zip(*parts, strict=True)]


def covariate_jumps(sample: Sample, whole: Dependence, method: Method) -> Covariates:
    at_once = threads_for(sample)
    size = max(1, BATCH_ELEMENTS // len(sample.running))
    fixed = {n for n, z in sample.covariates.items() if whole.on_grid and _is_fixed(z, whole.sides)}

    def fit(names: Sequence[str], shared: SharedRows | None) -> list[Balance]:
        try:
            return fit_all(names, shared)
        except (ThinColumnError, ThinFitError):
            if not _is_thin_for_gaps(names[0], sample, whole.sides, method):
                raise
        if len(names) == 1:
            return [Balance([], [], [Skipped(names[0], THIN)])]
        return [own for name in names for own in fit([name], shared)]

    def fit_all(names: Sequence[str], shared: SharedRows | None) -> list[Balance]:
        shared = shared or SharedRows.of(names, sample, whole, method)
        columns = {name: sample.covariates[name] for name in names}
        found = [balance(shared, columns, method, fixed=names[0] in fixed)]
        if sample.controls:
            jumps, found = (
                found[0].jumps,
                [Balance([], [], found[0].skipped)],
            )  # frees its influence
            found += with_controls(jumps, columns, sample.controls, shared.dependence, method)
        return [replace(own, influence=shared.dependence.aligned(own.influence)) for own in found]

    def tasks() -> Iterator[Callable[[], list[Balance]]]:
        for names in same_rows(sample):
            alike: dict[tuple[bool, bool], list[str]] = {}
            for name in names:
                alike.setdefault((name in method.bandwidths, name in fixed), []).append(name)
            batches = [own for same in alike.values() for own in _batches(same, size, at_once > 1)]
            shared = None
            if len(batches) > 1:
                with suppress(ThinColumnError):  # each batch will meet it again
                    shared = SharedRows.of(names, sample, whole, method)
                    shared.prepare(at_once)
            yield from (partial(fit, own, shared) for own in batches)

    found = Covariates()
    for own in chain.from_iterable(share(call, tasks(), at_once)):
        found.jumps += own.jumps
        found.skipped += own.skipped
        found.influence += [own.influence] * bool(own.jumps)
        progress.report("Estimating", len(found.jumps), len(sample.covariates) + 1)
    return found


def threads_for(sample: Sample) -> int:
    """One for a small sample, and few for a huge one, to bound memory."""
    rows = len(sample.running)
    return 1 if rows < ROWS_FOR_FITS else max(2, 4 * BATCH_ELEMENTS // max(rows, BATCH_ELEMENTS))


def _is_thin_for_gaps(name: str, sample: Sample, sides: Sides, method: Method) -> bool:
    """Whether a covariate's missing values are to blame, and not the design or a bandwidth."""
    both = zip(sides, method.bandwidths.get(name, (np.inf, np.inf)), strict=True)
    scores = min(int(side.scores.searchsorted(bandwidth)) for side, bandwidth in both)
    return scores > method.order + 2 and bool(np.isnan(sample.covariates[name]).any())


def _is_fixed(column: Floats, sides: Sides) -> bool:
    """Whether a score's rows all agree, as they do on a season or on a cell's mean."""

    def agree(side: Side, rows: int) -> bool:
        return side.is_constant_within_scores(column[side.rows[:rows]])

    has_ties = sides[0].has_ties or sides[1].has_ties
    return has_ties and agree(sides[1], GLANCE) and all(agree(side, len(side)) for side in sides)


def _batches(names: Sequence[str], size: int, in_pairs: bool) -> Iterator[Sequence[str]]:
    count = ceil(len(names) / size)
    count = min(len(names), count + count % 2 * in_pairs)
    for batch in range(count):
        yield names[batch * len(names) // count : (batch + 1) * len(names) // count]
