"""The jumps behind an effect: each outcome's and, in a fuzzy design, the treatment's.

Covariates and the treatment only decide each outcome's bandwidths, and what is subtracted from it.
The columns that result are then estimated as any covariate is, so they have the same variances.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError, UnusableColumnError
from rdtest_cli.estimation.estimate import NothingToTestError, estimate
from rdtest_cli.estimation.estimates import CovariateJump, Estimates
from rdtest_cli.estimation.fits.noiseless import RANGE_TOLERANCE
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.covariance import joined
from rdtest_cli.estimation.variance.structure import ScoreStructure, find_structure
from rdtest_cli.outcome.adjusted import OUTCOME, TREATMENT, Adjustment
from rdtest_cli.wording import quoted


@dataclass(frozen=True)
class EffectJumps:
    part: Part
    """Its columns are the outcomes and their first stages, each net of the covariates."""
    first_stages: Mapping[str, str]
    """For each outcome, the name of the treatment's column on its rows; none in a sharp design."""
    collinear: Sequence[str]
    """The covariates that some adjustment dropped."""


def effect_jumps(sample: Sample, method: Method) -> EffectJumps:
    """Estimate a sample whose columns have the roles of outcomes, covariates and a treatment."""
    structure = find_structure(sample, method)
    _require_rows(sample, structure)
    outcomes = sample.named("outcome")
    treatments = sample.named("treatment")
    covariates = sample.named("covariate")
    if not (treatments or covariates):
        estimates = _estimated(sample, method, structure)
        return EffectJumps(Part(None, sample, structure, method, estimates), {}, [])

    net = replace(sample, covariates={}, roles={})
    adjustments, first_stages, exact = {}, {}, []
    for outcome in outcomes:
        targets = [outcome, *treatments]
        adjustment = Adjustment(sample, structure.dependence, covariates, targets, method)
        adjustments[outcome] = adjustment
        net = net.with_columns("outcome", {outcome: adjustment.column(OUTCOME)})
        for treatment in treatments:
            name = treatment if len(outcomes) == 1 else f"{treatment} (for {outcome})"
            adjustments[name], first_stages[outcome] = adjustment, name
            net = net.with_columns("treatment", {name: adjustment.column(TREATMENT)})
            if adjustment.is_exact(TREATMENT):
                exact.append(_without_noise(adjustment.jump(TREATMENT)[0], name))

    estimates = _at_their_bandwidths(net, adjustments, exact, structure, method)
    for jump in (estimates.jumps[k] for k in estimates.places("treatment")):
        _require_first_stage(jump.conventional or 0.0, treatments[0], net.covariates[jump.name])
    dropped = np.any([adjustment.collinear for adjustment in adjustments.values()], axis=0)
    collinear = [name for name, gone in zip(covariates, dropped, strict=True) if gone]
    return EffectJumps(Part(None, net, structure, method, estimates), first_stages, collinear)


def _at_their_bandwidths(
    net: Sample,
    adjustments: Mapping[str, Adjustment],
    exact: Sequence[CovariateJump],
    structure: ScoreStructure,
    method: Method,
) -> Estimates:
    """Estimate the columns with noise, and add the `exact` first stages with no variance."""
    bandwidths, for_bias = {}, {}
    for name, adjustment in adjustments.items():
        final, _, _, bias = adjustment.selection
        (left,), (right,) = final.tolist()
        bandwidths[name] = left, right
        (left,), (right,) = (final if bias is None else bias).tolist()
        for_bias[name] = left, right
    known = {jump.name for jump in exact}
    noisy = {name: column for name, column in net.covariates.items() if name not in known}
    given = replace(method, bandwidths=bandwidths, bias_bandwidths=for_bias)
    estimates = _estimated(replace(net, covariates=noisy), given, structure)
    jumps = tuple(
        replace(jump, widened=bool(np.any(adjustments[jump.name].selection.widened)))
        for jump in estimates.jumps
    )
    zeros = np.zeros((len(exact), len(exact)))
    both = joined(replace(estimates, jumps=jumps), Estimates(tuple(exact), zeros, zeros))
    return replace(both, score=estimates.score, variance=estimates.variance)


def _without_noise(jump: CovariateJump, name: str) -> CovariateJump:
    return replace(jump, name=name, role="treatment", df=np.inf, score_noise=None, influence=[])


def _estimated(sample: Sample, method: Method, structure: ScoreStructure) -> Estimates:
    """Estimate every column. One that would be skipped as a covariate is an error here."""
    try:
        estimates = estimate(sample, method, structure)
        faults = [(item.name, f"is {item.reason}") for item in estimates.skipped]
    except NothingToTestError as error:
        faults = [(item.name, f"is {item.reason}") for item in error.skipped]
    except UnusableColumnError as error:
        faults = [(error.args[0], error.args[1])]
    for name, fault in faults:
        raise NotEstimableError(f"{quoted(name)} {fault}. Name another --{sample.role_of(name)}.")
    return estimates


def _require_rows(sample: Sample, structure: ScoreStructure) -> None:
    for side in structure.sides:
        if not len(side):
            raise NotEstimableError(f"No rows lie to the {side.name} of the cutoff.")
        for name in sample.named("outcome"):
            column = sample.covariates[name]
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
    if abs(jump) <= RANGE_TOLERANCE * np.nanmax(np.abs(column)):
        raise NotEstimableError(
            f"The first stage is exactly zero: {quoted(name)} does not jump at the cutoff, so "
            "there is no ratio. Check --treatment and --cutoff, or drop --treatment for the "
            "effect of eligibility."
        )
