"""The jumps behind an effect: each outcome's and, in a fuzzy design, the treatment's.

Covariates and the treatment only decide each outcome's bandwidths, and what is subtracted from it.
The columns that result are then fitted and checked as any covariate is, with the same variances.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import COVARIATE_MEND, NotEstimableError, UnusableColumnError, advising
from rdtest_cli.estimation.covariates.jumps import stacked, with_noise_check
from rdtest_cli.estimation.estimate import NothingToTestError, completed, estimate
from rdtest_cli.estimation.estimates import CovariateJump, Estimates, Skipped
from rdtest_cli.estimation.fits.noiseless import RANGE_TOLERANCE
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.estimation.variance.structure import ScoreStructure, find_structure
from rdtest_cli.outcome.adjusted import TREATMENT, Adjustment
from rdtest_cli.wording import quoted


@dataclass(frozen=True)
class EffectJumps:
    """The jumps of the outcomes and of their first stages, which are the treatment's jumps."""

    part: Part
    """Its columns are the outcomes and their first stages, each net of the covariates."""
    first_stages: Mapping[str, str]
    """Maps each outcome to the name of its first stage's column. It is empty in a sharp design."""
    collinear: Sequence[str]
    """The covariates that some adjustment dropped."""


def effect_jumps(sample: Sample, method: Method) -> EffectJumps:
    """Estimate the jumps. The sample's roles tell its outcomes, covariates and treatment apart."""
    structure = find_structure(sample, method)
    _require_rows(sample, structure)
    outcomes = sample.named("outcome")
    treatments = sample.named("treatment")
    covariates = sample.named("covariate")
    if not (treatments or covariates):
        estimates = _with_none_skipped(partial(estimate, sample, method, structure), sample)
        return EffectJumps(Part(None, sample, structure, method, estimates), {}, [])

    net = replace(sample, covariates={}, roles={})  # it will hold the columns less their Zγ
    adjustments = []
    first_stages = {}
    for outcome in outcomes:
        for treatment in treatments:  # it is fitted anew for each outcome, under a name of its own
            name = treatment if len(outcomes) == 1 else f"{treatment} (for {outcome})"
            first_stages[outcome] = name
            sample = sample.with_columns("treatment", {name: sample.covariates[treatment]})
        targets = [outcome, first_stages[outcome]] if treatments else [outcome]
        adjustments.append(Adjustment(sample, structure.dependence, covariates, targets, method))
        for target, name in enumerate(targets):
            net = net.with_columns(sample.role_of(name), {name: adjustments[-1].column(target)})

    estimated = partial(_estimate_adjusted, adjustments, net, structure, method)
    estimates = _with_none_skipped(estimated, net)
    for jump in (estimates.jumps[k] for k in estimates.places("treatment")):
        _require_first_stage(jump.conventional or 0.0, treatments[0], net.covariates[jump.name])
    dropped = np.any([adjustment.collinear for adjustment in adjustments], axis=0)
    collinear = [name for name, gone in zip(covariates, dropped, strict=True) if gone]
    return EffectJumps(Part(None, net, structure, method, estimates), first_stages, collinear)


def _estimate_adjusted(
    adjustments: Sequence[Adjustment], net: Sample, structure: ScoreStructure, method: Method
) -> Estimates:
    """Fit each outcome and its first stage, with the check for noise that nearby rows share."""

    def at(dependence: Dependence) -> Estimates:
        jumps: list[CovariateJump] = []
        skipped: list[Skipped] = []
        for adjustment in adjustments:
            final = adjustment.final_fit(in_bins=dependence.in_bins)
            # Under perfect compliance the score fixes the treatment. Its fit then has no noise,
            # which is no reason to skip it.
            is_perfect = len(final.names) > TREATMENT and final.is_exact(TREATMENT)
            found = final.skipped(unless=TREATMENT if is_perfect else None).values()
            skipped += (item for item in found if isinstance(item, Skipped))
            own = final.jumps(final.lack_of_fit())
            if is_perfect:
                own[TREATMENT] = _without_noise(own[TREATMENT])
            jumps += own
        return stacked(jumps, skipped, net)

    with advising(COVARIATE_MEND):
        return completed(with_noise_check(at, structure.dependence), structure, method)


def _without_noise(jump: CovariateJump) -> CovariateJump:
    """Give a first stage no variance. Under perfect compliance, any that it shows is rounding."""
    influence = [0 * part for part in jump.influence]
    return replace(jump, df=np.inf, score_noise=None, lack_of_fit=1.0, influence=influence)


def _with_none_skipped(estimated: Callable[[], Estimates], sample: Sample) -> Estimates:
    """Run the estimation, and raise an error for the first column that it skips or cannot use.

    A test can go on without a covariate, but an effect needs its outcome and its treatment.
    """
    try:
        estimates = estimated()
        faults = [(item.name, f"is {item.reason}") for item in estimates.skipped]
    except NothingToTestError as error:
        faults = [(item.name, f"is {item.reason}") for item in error.skipped]
    except UnusableColumnError as error:
        faults = [(error.args[0], error.args[1])]
    for name, fault in faults:
        raise NotEstimableError(f"{quoted(name)} {fault}. Name another --{sample.role_of(name)}.")
    return estimates


def _require_rows(sample: Sample, structure: ScoreStructure) -> None:
    """Refuse an empty side, an outcome that one side lacks, and a treatment that never varies."""
    for side in structure.sides:
        if not len(side):
            raise NotEstimableError(f"No rows lie to the {side.name} of the cutoff.")
        for name in sample.named("outcome"):
            column = sample.covariates[name]
            # The first row alone settles most columns, without a pass over the side.
            if np.isnan(column[side.rows[0]]) and np.isnan(column[side.rows]).all():
                raise NotEstimableError(
                    f"{quoted(name)} is missing in every row to the {side.name} of the cutoff, so "
                    "there is nothing to compare. Name an --outcome that both sides have."
                )
    for name in sample.named("treatment"):
        if not np.ptp(column := sample.covariates[name]):
            raise NotEstimableError(
                f"The treatment {quoted(name)} never varies: it is {column[0]:g} in every row. "
                "Name the column of who was treated, or drop --treatment."
            )


def _require_first_stage(jump: float, name: str, column: Floats) -> None:
    """Refuse a treatment whose jump is zero but for rounding, since the effect divides by it."""
    if abs(jump) <= RANGE_TOLERANCE * np.nanmax(np.abs(column)):
        raise NotEstimableError(
            f"The first stage is exactly zero: {quoted(name)} does not jump at the cutoff, so "
            "there is no ratio. Check --treatment and --cutoff, or drop --treatment for the "
            "effect of eligibility."
        )
