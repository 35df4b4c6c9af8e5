"""From a sample to all jumps and their covariance. Every command starts here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rdtest_cli import progress
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import (
    COVARIATE_MEND,
    DENSITY_MEND,
    FitError,
    NotEstimableError,
    UntestableDensityError,
    advising,
)
from rdtest_cli.estimation.covariates.jumps import covariate_jumps, threads_for
from rdtest_cli.estimation.density.counts import FEWEST_PAIRS, CountFit, count_jump
from rdtest_cli.estimation.density.kink import density_kink
from rdtest_cli.estimation.density.local_polynomial import local_polynomial_jump
from rdtest_cli.estimation.density.smoothness import has_far_rows
from rdtest_cli.estimation.estimates import (
    DENSITY,
    MENDS,
    CovariateJump,
    Estimates,
    Jump,
    Score,
    Skipped,
    Variance,
)
from rdtest_cli.estimation.fits.regression import block_diagonal
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.score.cells import count_cells
from rdtest_cli.estimation.variance.covariance import link, with_score_noise
from rdtest_cli.estimation.variance.structure import ScoreStructure, find_structure
from rdtest_cli.threads import meanwhile


class NothingToTestError(NotEstimableError):
    """Every component was skipped."""

    def __init__(self, message: str, skipped: Sequence[Skipped] = ()) -> None:
        super().__init__(message)
        self.skipped = skipped


def estimate(sample: Sample, method: Method, structure: ScoreStructure | None = None) -> Estimates:
    """Estimate by local polynomials. A caller that has found the structure can pass it on."""
    progress.report("Estimating", 0, 1)
    structure = structure or find_structure(sample, method)
    has_density = method.density and not structure.no_density
    _require_scores(structure, sample, method, has_density)
    work = partial(_density, structure, method)
    density = meanwhile(work, worth_it=has_density and threads_for(sample) > 1)
    with advising(COVARIATE_MEND):
        balance = covariate_jumps(sample, structure.dependence, method)
    position = {name: index for index, name in enumerate(sample.covariates)}
    skipped = sorted(balance.skipped, key=lambda item: position[item.name])
    order = sorted(range(len(balance.jumps)), key=lambda k: position[balance.jumps[k].name])
    jumps: list[Jump] = [balance.jumps[k] for k in order]
    sampling = balance.sampling_covariance().take(order, 0).take(order, 1)
    influences: list[Sequence[Floats]] = []
    try:
        if has_density:  # asymptotically independent of every covariate (the paper's Theorem 3.1)
            jump, variance, influence = density()
            jumps, influences = [jump, *jumps], [influence]
            sampling = block_diagonal(np.array([[variance]]), sampling)
    except UntestableDensityError as reason:
        skipped.insert(0, Skipped(DENSITY, str(reason)))
    estimates = assemble(jumps, sampling, skipped, structure, method)
    if sample.links is None:
        return estimates
    by_jump = [rows for parts in balance.influence for rows in zip(*parts, strict=True)]
    influences += [by_jump[k] for k in order]
    links = structure.dependence.links_of_columns(sample.links)
    return replace(estimates, linked=link(links, influences, sampling.diagonal()))


def _density(structure: ScoreStructure, method: Method) -> tuple[Jump, float, list[Floats]]:
    """Estimate it as rddensity does where that can be trusted, and otherwise from counts."""
    dependence = structure.without_heaps
    fitted: tuple[Jump, float, list[Floats]] | None = None
    with advising(DENSITY_MEND):
        try:
            if not _uses_counts(structure, method):
                fitted = local_polynomial_jump(dependence, method)
        except FitError:
            if not (dependence.is_checked and has_far_rows(dependence.sides)):
                raise
        if not fitted:
            cells = count_cells(dependence.sides, structure.grid, method).on_scale()
            fitted = (density_kink if method.deriv else count_jump)(cells, dependence, method)
    jump, variance, influence = fitted
    return jump, variance, [row for (row,) in dependence.aligned([v[None] for v in influence])]


def _uses_counts(structure: ScoreStructure, method: Method) -> bool:
    return bool(structure.grid or structure.heaps or method.counts or method.deriv)


def assemble(
    jumps: Sequence[Jump],
    sampling_covariance: Floats,
    skipped: Sequence[Skipped],
    structure: ScoreStructure,
    method: Method,
) -> Estimates:
    """Add the scores' noise to the covariance, and describe what was allowed for."""
    if method.density and structure.no_density:
        skipped = [Skipped(DENSITY, structure.no_density), *skipped]
    if not jumps:
        causes = "; ".join(f"{item.name!r} is {item.reason}" for item in skipped[:3])
        mend = MENDS.get(skipped[0].reason, "Name other --covariates, or drop --no-density.")
        raise NothingToTestError(f"Nothing is left to test: {causes}. {mend}", skipped)
    heaps = jumps[0].overdispersion.heaps if isinstance(jumps[0], CountFit) else None
    step = structure.grid.step if structure.grid else None
    score = Score(structure.kind, step, heaps.period if heaps else None)
    noisy = [j.score_noise for j in jumps if isinstance(j, CovariateJump) and j.noise_variance]
    variance = structure.dependence.description
    if structure.dependence.holds_scores and not isinstance(jumps[-1], CovariateJump):
        variance = Variance(unused=variance.units)
    variance = replace(variance, shared=bool(noisy), serial=any(n and n.drift_sd for n in noisy))
    covariance = with_score_noise(sampling_covariance, jumps)
    return Estimates(tuple(jumps), covariance, tuple(skipped), score, variance, sampling_covariance)


def _require_scores(
    structure: ScoreStructure, sample: Sample, method: Method, density: bool
) -> None:
    """Refuse a side on which even the widest window is too thin."""
    selecting = 0 if structure.grid else 2
    orders = [
        method.order + 1 + selecting * (n not in method.bandwidths) for n in sample.covariates
    ]
    if density and not _uses_counts(structure, method):
        orders.append(method.density_order + (1 if method.density_bandwidth else 2))
    elif density and not (method.density_bandwidth or method.deriv):
        orders.append(FEWEST_PAIRS - 1)
    needed = max(orders, default=0) + 1
    for side in structure.sides:
        if side.distinct < needed:
            raise NotEstimableError(
                f"Too few distinct scores to the {side.name} of the cutoff: found {side.distinct} "
                f"in {side.size:,} rows, and the fits need {needed}. Check --running and --cutoff; "
                "given bandwidths and lower orders need fewer. With two scores on a side, no test "
                "can tell a jump from a trend."
            )
