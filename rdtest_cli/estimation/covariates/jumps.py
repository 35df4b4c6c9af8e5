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
from rdtest_cli.estimation.covariates.adjusted import adjusted
from rdtest_cli.estimation.covariates.balance import Balance, balance
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.covariates.controlled import with_controls
from rdtest_cli.estimation.covariates.needed import needing_outcomes, require_outcomes
from rdtest_cli.estimation.estimates import THIN, CovariateJump, Estimates, Skipped
from rdtest_cli.estimation.sample import Method, Sample, has_gaps
from rdtest_cli.estimation.score.sides import Side, Sides
from rdtest_cli.estimation.variance.covariance import gram
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.estimation.variance.lack_of_fit import failing
from rdtest_cli.estimation.variance.structure import ScoreStructure
from rdtest_cli.threads import ROWS_FOR_FITS, share

BATCH_ELEMENTS = 2**23
"""Covariates are fitted in batches of at most this many values, which bounds working memory."""
GLANCE = 64
"""`is_fixed` looks at so many rows first, to spare most columns a pass over all rows."""
LEAST_GROWTH = 1.5
"""Shared noise counts only if it multiplies a variance by this much.

A smaller change is not worth departing from rdrobust's numbers.
"""


def with_noise_check(
    estimate: Callable[[Dependence], Estimates], dependence: Dependence
) -> Estimates:
    """Estimate from rows and units, and again with noise measured in bins if the check fails.

    If a covariate fails the check of lack of fit, and its variance grows by LEAST_GROWTH, all
    columns take the second estimates, since the check misses such noise in some. If only an outcome
    or a treatment does so, that column alone takes them.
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


def covariate_jumps(sample: Sample, structure: ScoreStructure, method: Method) -> Estimates:
    in_batches = partial(_in_batches, sample, method, structure.as_rdrobust)
    return with_noise_check(in_batches, structure.dependence)


def _in_batches(
    sample: Sample, method: Method, as_rdrobust: Dependence | None, dependence: Dependence
) -> Estimates:
    """Fit the columns in batches, and stack their jumps in the sample's order.

    A batch's columns lack the same rows, and agree in whether their bandwidth is given and in
    whether they are constant within scores. An outcome that is adjusted, or that is to have
    rdrobust's bandwidths, is a batch of its own, and brings any first stage with it.
    """
    threads = threads_for(sample)
    size = max(1, BATCH_ELEMENTS // len(sample.running))
    columns = sample.covariates
    sides = dependence.sides
    fixed = {name for name, z in columns.items() if dependence.on_grid and is_fixed(z, sides)}
    alone = sample.named("outcome") if as_rdrobust or sample.is_adjusted else []
    apart = {*alone, *sample.first_stages.values()}
    fit = partial(_fit_or_skip, sample, dependence, method)

    def tasks() -> Iterator[Callable[[], Balance]]:
        yield from (partial(fit, [name], None, name in fixed, as_rdrobust) for name in alone)
        for names in sample.by_missing_rows:
            alike: dict[tuple[bool, bool], list[str]] = {}
            for name in (name for name in names if name not in apart):
                alike.setdefault((name in method.bandwidths, name in fixed), []).append(name)
            batches = [b for same in alike.values() for b in _batches(same, size, threads > 1)]
            cases = None
            if len(batches) > 1:
                with suppress(ThinColumnError):  # each batch will meet this error, and handle it
                    cases = CompleteCases(names[0], columns[names[0]], dependence, method)
                    cases.prepare(threads)
            yield from (partial(fit, batch, cases, batch[0] in fixed) for batch in batches)

    found: Balance = {}
    with needing_outcomes(sample):
        for batch in share(call, tasks(), threads):
            found |= batch
            progress.report("Estimating", len(found), len(columns) + 1)
    jumps = [item for item in map(found.get, columns) if isinstance(item, CovariateJump)]
    skipped = [item for item in map(found.get, columns) if isinstance(item, Skipped)]
    require_outcomes(sample, skipped)
    return _stacked(jumps, skipped, sample)


def _stacked(
    jumps: Sequence[CovariateJump], skipped: Sequence[Skipped], sample: Sample
) -> Estimates:
    """Give the jumps their roles, and find their covariance from their influence."""
    if sample.roles:
        jumps = [replace(jump, role=sample.role_of(jump.name)) for jump in jumps]
    by_part = zip(*(jump.influence for jump in jumps), strict=True)
    sampling = sum(map(gram, by_part), np.zeros((len(jumps), len(jumps))))
    if sample.links is None:
        for jump in jumps:
            jump.influence.clear()  # only linked groups need it, and it is as large as the windows
    return Estimates(tuple(jumps), sampling, sampling, tuple(skipped))


def _fit_or_skip(
    sample: Sample,
    dependence: Dependence,
    method: Method,
    names: Sequence[str],
    cases: CompleteCases | None,
    fixed: bool,
    as_rdrobust: Dependence | None = None,
) -> Balance:
    """Fit one batch. If missing values leave it too few rows, each covariate is tried alone.

    A covariate that has too few rows even then is skipped.
    """
    columns = {name: sample.covariates[name] for name in names}
    first = names[0]
    try:
        cases = cases or CompleteCases(first, columns[first], dependence, method)
        theirs = CompleteCases(first, columns[first], as_rdrobust, method) if as_rdrobust else None
        if sample.is_adjusted:
            return adjusted(cases, sample, first, theirs, fixed=fixed)
        batch = balance(cases, columns, theirs, fixed=fixed)
    except (ThinColumnError, ThinFitError):
        if not _gaps_are_to_blame(first, sample, dependence.sides, method):
            raise
        if len(names) == 1:
            return {first: Skipped(first, THIN)}
        return {n: _fit_or_skip(sample, dependence, method, [n], cases, fixed)[n] for n in names}
    for name, jump in batch.items():
        if sample.controls and isinstance(jump, CovariateJump):
            batch[name] = with_controls(jump, sample, cases)
    return batch


def threads_for(sample: Sample) -> int:
    """Give the most threads to use.

    A small sample gets one. A huge one gets only two, which bounds the memory that batches take.
    """
    rows = len(sample.running)
    return 1 if rows < ROWS_FOR_FITS else max(2, 4 * BATCH_ELEMENTS // max(rows, BATCH_ELEMENTS))


def _gaps_are_to_blame(name: str, sample: Sample, sides: Sides, method: Method) -> bool:
    """Whether missing values, and not the design or a bandwidth, left a covariate too few rows."""
    both = zip(sides, method.bandwidths.get(name, (np.inf, np.inf)), strict=True)
    scores = min(int(side.scores.searchsorted(bandwidth)) for side, bandwidth in both)
    return scores > method.order + 2 and has_gaps(sample.covariates[name])


def is_fixed(column: Floats, sides: Sides) -> bool:
    """Whether a column is constant within tied scores, as a season or a score's mean is."""

    def agree(side: Side, rows: int) -> bool:
        return side.is_constant_within_scores(column[side.rows[:rows]])

    has_ties = sides[0].has_ties or sides[1].has_ties
    return has_ties and agree(sides[1], GLANCE) and all(agree(side, len(side)) for side in sides)


def _batches(names: Sequence[str], size: int, in_pairs: bool) -> Iterator[Sequence[str]]:
    """Split the names evenly into batches of at most `size`.

    With `in_pairs`, the number of batches is even where it can be, so that two threads share them.
    """
    count = ceil(len(names) / size)
    if in_pairs and count % 2:
        count += 1
    count = min(len(names), count)
    for batch in range(count):
        yield names[batch * len(names) // count : (batch + 1) * len(names) // count]
