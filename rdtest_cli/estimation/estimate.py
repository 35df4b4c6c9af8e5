"""From a sample to all jumps and their covariance. Every command starts here."""

from dataclasses import replace
from functools import partial

from rdtest_cli import progress
from rdtest_cli.advice import as_typed, flag
from rdtest_cli.errors import NotEstimableError, advising, covariate_mend
from rdtest_cli.estimation.covariates.jumps import covariate_jumps, threads_for
from rdtest_cli.estimation.density.choice import density_jump, scores_needed
from rdtest_cli.estimation.estimates import (
    DENSITY,
    Estimates,
    Score,
    Skipped,
    VarianceDescription,
)
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.covariance import joined, with_score_noise
from rdtest_cli.estimation.variance.structure import ScoreStructure, find_structure
from rdtest_cli.threads import meanwhile


def estimate(sample: Sample, method: Method, structure: ScoreStructure | None = None) -> Estimates:
    """Estimate by local polynomials. A caller that has found the structure can pass it on."""
    progress.report("Estimating", 0, 1)
    structure = structure or find_structure(sample, method)
    has_density = method.density and not structure.no_density
    _require_scores(structure, sample, method, has_density)
    work = partial(density_jump, structure, method) if has_density else Estimates.none
    density = meanwhile(work, worth_it=has_density and threads_for(sample) > 1)
    with advising(covariate_mend()):
        covariates = covariate_jumps(sample, structure, method)
    return completed(joined(density(), covariates), structure, method)


def completed(estimates: Estimates, structure: ScoreStructure, method: Method) -> Estimates:
    """Add the scores' noise to the covariance, and describe what was allowed for."""
    jumps = estimates.jumps
    skipped = estimates.skipped
    if method.density and structure.no_density:
        skipped = Skipped(DENSITY, structure.no_density), *skipped
    if not jumps:
        causes = "; ".join(f"{item.name!r} is {item.reason}" for item in skipped[:3])
        mend = skipped[0].mend or (
            f"Name other {flag('covariates')}, or drop {as_typed(no_density=True)}."
        )
        raise NotEstimableError(f"Nothing is left to test: {causes}.", mend)
    curve = estimates.density.curve if estimates.density else None
    period = curve.heap_period if curve else 1
    score = Score(structure.kind)
    if grid := structure.grid:
        score = Score(structure.kind, grid.step, period if period > 1 else None, bool(grid.origins))
    noisy = [jump.score_noise for jump in estimates.covariates if jump.noise_variance]
    variance = structure.dependence.description
    if structure.dependence.holds_scores and not estimates.covariates:
        variance = VarianceDescription(unused=variance.units)
    variance = replace(variance, shared=bool(noisy), serial=any(n and n.drift_sd for n in noisy))
    return replace(with_score_noise(estimates), skipped=skipped, score=score, variance=variance)


def _require_scores(
    structure: ScoreStructure, sample: Sample, method: Method, density: bool
) -> None:
    """Refuse a side that has too few distinct scores for the fits, even in its widest window."""
    needs = []
    for name in sample.covariates.keys() - sample.first_stages.values():
        # The fit of order p + 1 needs p + 2 scores, and selection's fit of order p + 3 needs p + 4.
        # A grid with too few scores does without selection.
        if structure.grid or name in method.bandwidths:
            needs.append(method.order + 2)
        else:
            needs.append(method.order + 4)
    if density:
        needs.append(scores_needed(structure, method))
    needed = max(needs, default=1)
    for side in structure.sides:
        if side.distinct < needed:
            raise NotEstimableError(
                f"Too few distinct scores to the {side.name} of the cutoff: found {side.distinct} "
                f"in {side.size:,} rows, and the fits need {needed}.",
                f"Check {flag('running')} and {flag('cutoff')}; given bandwidths and lower orders "
                "need fewer. With two scores on a side, no test can tell a jump from a trend.",
                lacking="scores",
            )
