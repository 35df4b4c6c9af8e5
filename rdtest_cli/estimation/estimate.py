"""From a sample to all jumps and their covariance. Every command starts here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rdtest_cli import progress
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError, UntestableDensityError
from rdtest_cli.estimation.covariates.together import covariate_jumps, threads_for
from rdtest_cli.estimation.density.distribution import DENSITY
from rdtest_cli.estimation.density.jump import density_jump
from rdtest_cli.estimation.density.smoothness import has_far_rows
from rdtest_cli.estimation.density.weighting import weighting
from rdtest_cli.estimation.dependence.correlation import link, with_shared_noise
from rdtest_cli.estimation.dependence.departure import checked
from rdtest_cli.estimation.fits.advice import COVARIATE_MEND, DENSITY_MEND, advising
from rdtest_cli.estimation.fits.local_fit import FitError
from rdtest_cli.estimation.model import CovariateJump, Estimates, Jump, Score, Skipped, Variance
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.ties.cells import count_cells
from rdtest_cli.estimation.ties.count_test import FEWEST_PAIRS, CountFit, count_jump
from rdtest_cli.estimation.ties.kinds import MENDS, Arranged, arrange
from rdtest_cli.estimation.ties.kink_test import density_kink
from rdtest_cli.threads import meanwhile


def estimate(sample: Sample, method: Method, arranged: Arranged | None = None) -> Estimates:
    """A caller that has arranged the sample already can pass that on."""
    progress.report("Estimating", 0, 1)
    arranged = arranged or arrange(sample, method)
    density = method.density and not arranged.no_density
    _check_sides(arranged, sample, method, density)
    work = partial(_density, arranged, method)
    pending = meanwhile(work, worth_it=density and threads_for(sample) > 1)
    with advising(COVARIATE_MEND):
        found = checked(partial(covariate_jumps, sample, method=method), arranged.dependence)
    position = {name: index for index, name in enumerate(sample.covariates)}
    skipped = sorted(found.skipped, key=lambda item: position[item.name])
    order = sorted(range(len(found.jumps)), key=lambda k: position[found.jumps[k].name])
    jumps: list[Jump] = [found.jumps[k] for k in order]
    by_rows = found.covariance()[np.ix_(order, order)]
    first: list[Sequence[Floats]] = []
    try:
        if density:  # asymptotically independent of every covariate (the paper's Theorem 3.1)
            jump, variance, influence = pending()
            jumps, first, by_rows = [jump, *jumps], [influence], np.pad(by_rows, (1, 0))
            by_rows[0, 0] = variance
    except UntestableDensityError as reason:
        arranged = replace(arranged, no_density=str(reason))
    estimates = assemble(jumps, by_rows, skipped, arranged, method)
    if sample.links is None:
        return estimates
    links, influences = arranged.dependence.links_of_columns(sample.links), found.by_jump()
    linked = link(links, first + [influences[k] for k in order], by_rows.diagonal())
    return replace(estimates, linked=linked)


def _density(arranged: Arranged, method: Method) -> tuple[Jump, float, list[Floats]]:
    """As in rddensity, where that can be trusted; otherwise from counts."""
    dependence = arranged.without_heaps
    found: tuple[Jump, float, list[Floats]] | None = None
    with advising(DENSITY_MEND):
        if not _uses_counts(arranged, method):
            try:
                found = density_jump(dependence, weighting(dependence, method), method)
            except FitError:
                if not (dependence.is_checked and has_far_rows(dependence.sides)):
                    raise
        if not found:
            cells = count_cells(dependence.sides, arranged.steps, method).on_scale()
            if method.deriv:
                found = density_kink(cells, dependence, method)
            else:
                found = count_jump(cells, dependence, weighting(dependence, method), method)
    jump, variance, influence = found
    aligned = dependence.aligned([own[None] for own in influence])
    return jump, variance, [part[0] for part in aligned]


def _uses_counts(arranged: Arranged, method: Method) -> bool:
    return bool(arranged.steps or arranged.heaps or method.counts or method.deriv)


def assemble(
    jumps: Sequence[Jump],
    by_rows: Floats,
    skipped: Sequence[Skipped],
    arranged: Arranged,
    method: Method,
) -> Estimates:
    """From the covariance that rows and units show."""
    if method.density and arranged.no_density:
        skipped = [Skipped(DENSITY, arranged.no_density), *skipped]
    if not jumps:
        causes = "; ".join(f"{item.name!r} is {item.reason}" for item in skipped[:3])
        mend = MENDS.get(skipped[0].reason, "Name other --covariates, or drop --no-density.")
        raise NotEstimableError(f"Nothing is left to test: {causes}. {mend}")
    period = jumps[0].period if isinstance(jumps[0], CountFit) else None
    score = Score(arranged.kind, arranged.steps.size if arranged.steps else None, period)
    shared = [j.shared for j in jumps if isinstance(j, CovariateJump) and j.shared]
    shared = [own for own in shared if own.variance]
    said = arranged.dependence.said
    if arranged.dependence.holds_scores and not isinstance(jumps[-1], CovariateJump):
        said = Variance(unused=said.units)
    said = replace(said, shared=bool(shared), serial=any(own.drift_sd for own in shared))
    covariance = with_shared_noise(by_rows, jumps)
    return Estimates(tuple(jumps), covariance, tuple(skipped), score, said, by_rows)


def _check_sides(arranged: Arranged, sample: Sample, method: Method, density: bool) -> None:
    """Refuse a side on which even the widest window is too thin."""
    selecting = 0 if arranged.steps else 2
    orders = [
        method.order + 1 + selecting * (n not in method.bandwidths) for n in sample.covariates
    ]
    if density and not _uses_counts(arranged, method):
        orders.append(method.density_order + (1 if method.density_bandwidth else 2))
    elif density and not (method.density_bandwidth or method.deriv):
        orders.append(FEWEST_PAIRS - 1)
    needed = max(orders, default=0) + 1
    for side in arranged.sides:
        if side.distinct < needed:
            raise NotEstimableError(
                f"Too few distinct scores to the {side.name} of the cutoff: found {side.distinct} "
                f"in {side.size:,} rows, and the fits need {needed}. Check --running and --cutoff; "
                "given bandwidths and lower orders need fewer. With two scores on a side, no test "
                "can tell a jump from a trend."
            )
