"""All covariates' jumps, whatever rows and controls they have, and the check of their noise."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import ceil
from operator import call

import numpy as np

from rdtest_cli import progress
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import ThinColumnError, ThinFitError
from rdtest_cli.estimation.covariates.balance import Balance, balance
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.covariates.controlled import with_controls
from rdtest_cli.estimation.estimates import THIN, CovariateJump, Estimates, Skipped
from rdtest_cli.estimation.sample import Method, Sample, has_gaps
from rdtest_cli.estimation.score.sides import Side, Sides
from rdtest_cli.estimation.variance.covariance import gram
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.estimation.variance.lack_of_fit import failing
from rdtest_cli.threads import ROWS_FOR_FITS, share

BATCH_ELEMENTS = 2**23
"""Covariates are fitted in batches of at most this many values, which bounds working memory."""
GLANCE = 64
LEAST_GROWTH = 1.5
"""A variance that grows by a smaller factor is not worth leaving the peers' numbers."""


def with_noise_check(
    estimate: Callable[[Dependence], Estimates], dependence: Dependence
) -> Estimates:
    """Estimate from rows and units, unless one covariate shows that those are not enough.

    Noise along the score is then measured in all columns, as the check misses it in some. An
    outcome or a treatment that shows such noise speaks for itself alone.
    """
    plain = estimate(dependence)
    covariates = failing([jump for jump in plain.covariates if jump.role == "covariate"])
    others = {jump.name for jump in plain.covariates if jump.role != "covariate"}
    others &= failing(plain.covariates)
    if not (covariates or others):
        return plain
    binned = estimate(replace(dependence, in_bins=True))
    both = zip(binned.jumps, binned.sampling_covariance.diagonal(), strict=True)
    grown = {j.name for j, variance in both if j.noise_variance >= (LEAST_GROWTH - 1) * variance}
    if covariates & grown:
        return binned
    noisy = {jump.name: jump for jump in binned.jumps if jump.name in others & grown}
    return replace(plain, jumps=tuple(noisy.get(jump.name, jump) for jump in plain.jumps))


def covariate_jumps(sample: Sample, dependence: Dependence, method: Method) -> Estimates:
    return with_noise_check(partial(_in_batches, sample, method), dependence)


def _in_batches(sample: Sample, method: Method, dependence: Dependence) -> Estimates:
    threads, size = threads_for(sample), max(1, BATCH_ELEMENTS // len(sample.running))
    columns, sides = sample.covariates, dependence.sides
    fixed = {name for name, z in columns.items() if dependence.on_grid and is_fixed(z, sides)}
    fit = partial(_fit_or_skip, sample, dependence, method)

    def tasks() -> Iterator[Callable[[], Balance]]:
        for names in sample.by_missing_rows:
            alike: dict[tuple[bool, bool], list[str]] = {}
            for name in names:
                alike.setdefault((name in method.bandwidths, name in fixed), []).append(name)
            batches = [b for same in alike.values() for b in _batches(same, size, threads > 1)]
            cases = None
            if len(batches) > 1:
                with suppress(ThinColumnError):  # each batch will meet it again
                    cases = CompleteCases(names[0], columns[names[0]], dependence, method)
                    cases.prepare(threads)
            yield from (partial(fit, batch, cases, batch[0] in fixed) for batch in batches)

    found: Balance = {}
    for batch in share(call, tasks(), threads):
        found |= batch
        progress.report("Estimating", len(found), len(columns) + 1)
    jumps = [item for item in map(found.get, columns) if isinstance(item, CovariateJump)]
    skipped = [item for item in map(found.get, columns) if isinstance(item, Skipped)]
    return stacked(jumps, skipped, sample)


def stacked(
    jumps: Sequence[CovariateJump], skipped: Sequence[Skipped], sample: Sample
) -> Estimates:
    """Give the jumps their roles, and find their covariance from their influence."""
    if sample.roles:
        jumps = [replace(jump, role=sample.role_of(jump.name)) for jump in jumps]
    by_part = zip(*(jump.influence for jump in jumps), strict=True)
    sampling = sum(map(gram, by_part), np.zeros((len(jumps), len(jumps))))
    if sample.links is None:
        for jump in jumps:
            jump.influence.clear()  # it is as large as the windows
    return Estimates(tuple(jumps), sampling, sampling, tuple(skipped))


def _fit_or_skip(
    sample: Sample,
    dependence: Dependence,
    method: Method,
    names: Sequence[str],
    cases: CompleteCases | None,
    fixed: bool,
) -> Balance:
    """Fit one batch. If it is too thin for its gaps, each covariate is tried alone."""
    columns = {name: sample.covariates[name] for name in names}
    try:
        cases = cases or CompleteCases(names[0], columns[names[0]], dependence, method)
        batch = balance(cases, columns, fixed=fixed)
    except (ThinColumnError, ThinFitError):
        if not _is_thin_for_gaps(names[0], sample, dependence.sides, method):
            raise
        if len(names) == 1:
            return {names[0]: Skipped(names[0], THIN)}
        return {n: _fit_or_skip(sample, dependence, method, [n], cases, fixed)[n] for n in names}
    for name, jump in batch.items():
        if sample.controls and isinstance(jump, CovariateJump):
            batch[name] = with_controls(jump, columns[name], cases, sample.controls)
    return batch


def threads_for(sample: Sample) -> int:
    """Use one thread for a small sample, and few for a huge one, to bound memory."""
    rows = len(sample.running)
    return 1 if rows < ROWS_FOR_FITS else max(2, 4 * BATCH_ELEMENTS // max(rows, BATCH_ELEMENTS))


def _is_thin_for_gaps(name: str, sample: Sample, sides: Sides, method: Method) -> bool:
    """Whether a covariate's missing values are to blame, and not the design or a bandwidth."""
    both = zip(sides, method.bandwidths.get(name, (np.inf, np.inf)), strict=True)
    scores = min(int(side.scores.searchsorted(bandwidth)) for side, bandwidth in both)
    return scores > method.order + 2 and has_gaps(sample.covariates[name])


def is_fixed(column: Floats, sides: Sides) -> bool:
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
