"""All covariates' jumps and their covariance, whatever rows and controls they have."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil
from operator import call

import numpy as np

from rdtest_cli import progress
from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.covariates.balance import Balance, balance
from rdtest_cli.estimation.covariates.controlled import ControlledFits
from rdtest_cli.estimation.covariates.covariance import gram
from rdtest_cli.estimation.covariates.shared_rows import SharedRows, same_rows
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.model import CovariateJump, Method, Sample, Skipped
from rdtest_cli.estimation.ties.collapse import collapse, is_fixed_by_score, with_rows
from rdtest_cli.estimation.ties.kinds import Arranged
from rdtest_cli.estimation.ties.shared_noise import with_shared_noise
from rdtest_cli.threads import ROWS_FOR_FITS, share

BATCH_ELEMENTS = 2**23
"""Covariates are fitted in batches of at most this many values, which bounds working memory."""


@dataclass
class Covariates:
    jumps: list[CovariateJump] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    influence: tuple[list[Floats], list[Floats]] = field(default_factory=lambda: ([], []))
    """For each side, pieces that stack to a row for each jump, and are zero beyond their ends."""

    def add(self, found: Balance, shared: SharedRows) -> None:
        self.jumps += found.jumps
        self.skipped += found.skipped
        for index, own in enumerate(shared.dependence.aligned(found.influence)):
            self.influence[index].append(own)

    def covariance(self) -> Floats:
        return gram(self.influence[0]) + gram(self.influence[1]) if self.jumps else np.zeros((0, 0))


def covariate_jumps(
    sample: Sample, arranged: Arranged, method: Method
) -> tuple[Covariates, Floats]:
    """In the order in which they were fitted."""
    sides, whole, columns = arranged.sides, arranged.dependence, sample.covariates
    fixed = {n: z for n, z in columns.items() if arranged.steps and is_fixed_by_score(z, sides)}
    varying = {name: column for name, column in columns.items() if name not in fixed}
    found = _on_rows(replace(sample, covariates=varying), whole, method)
    if fixed:
        _add_fixed(found, replace(sample, covariates=fixed), whole, method)
    covariance = found.covariance()
    if arranged.steps and found.jumps:
        covariance = with_shared_noise(covariance, found.jumps, arranged.steps.size)
    return found, covariance


def _on_rows(sample: Sample, whole: Dependence, method: Method) -> Covariates:
    rows, at_once = len(sample.running), threads_for(sample)
    size = max(1, BATCH_ELEMENTS // rows)

    def tasks() -> Iterator[Callable[[], Covariates]]:
        for names in same_rows(sample):
            batches = [*_batches(names, size, method, split=at_once > 1)]
            shared = None
            if len(batches) > 1:
                shared = SharedRows.of(names, sample, whole, method)
                shared.prepare(at_once)
            yield from (partial(_batch, sample, own, shared, whole, method) for own in batches)

    found = Covariates()
    for own in share(call, tasks(), at_once):
        found.jumps += own.jumps
        found.skipped += own.skipped
        for pieces, more in zip(found.influence, own.influence, strict=True):
            pieces += more
        progress.report("Estimating", len(found.jumps), len(sample.covariates) + 1)
    return found


def threads_for(sample: Sample) -> int:
    """One for a small sample, and few for a huge one, to bound memory."""
    rows = len(sample.running)
    return 1 if rows < ROWS_FOR_FITS else max(2, 4 * BATCH_ELEMENTS // max(rows, BATCH_ELEMENTS))


def _batch(
    sample: Sample,
    names: Sequence[str],
    shared: SharedRows | None,
    whole: Dependence,
    method: Method,
) -> Covariates:
    found, shared = Covariates(), shared or SharedRows.of(names, sample, whole, method)
    plain = balance(shared, {name: sample.covariates[name] for name in names}, method)
    if sample.controls:
        plain = Balance(plain.jumps, [], plain.skipped)  # frees its influence
        found.skipped += plain.skipped
    for own in _with_controls(plain.jumps, sample, shared, method) if sample.controls else [plain]:
        found.add(own, shared)
    return found


def _with_controls(
    jumps: Sequence[CovariateJump], sample: Sample, shared: SharedRows, method: Method
) -> Iterator[Balance]:
    if not jumps or not sample.controls:
        return
    fits = ControlledFits(shared.dependence, sample.controls, jumps, method)
    for jump in jumps:
        fit = fits.fit(jump, sample.covariates[jump.name])
        yield Balance([], [], [fit]) if isinstance(fit, Skipped) else Balance([fit[0]], fit[1], [])


def _add_fixed(found: Covariates, sample: Sample, whole: Dependence, method: Method) -> None:
    """Covariates that the score fixes. All their variance is shared, and none is from rows."""
    sides = whole.sides
    by_score, one_each = collapse(sample, sides)
    collapsed = _on_rows(by_score, Dependence(sides=one_each, on_grid=True), method)
    found.skipped += collapsed.skipped
    for jump, variance in zip(collapsed.jumps, collapsed.covariance().diagonal(), strict=True):
        column = sample.covariates[jump.name]
        jump = replace(
            with_rows(jump, column, sides), shared_variance=jump.shared_variance + variance
        )
        own = Balance([jump], [], [])
        if sample.controls:
            shared = SharedRows.of([jump.name], sample, whole, method)
            (own,) = _with_controls([jump], sample, shared, method)
        found.jumps += own.jumps
        found.skipped += own.skipped
        for side in found.influence:
            side.append(np.zeros((len(own.jumps), 1)))


def _batches(
    names: Sequence[str], size: int, method: Method, *, split: bool
) -> Iterator[Sequence[str]]:
    for given in (False, True):
        alike = [name for name in names if (name in method.bandwidths) == given]
        count = (
            min(len(alike), 2 * ceil(len(alike) / (2 * size))) if split else ceil(len(alike) / size)
        )
        for batch in range(count):
            yield alike[batch * len(alike) // count : (batch + 1) * len(alike) // count]
