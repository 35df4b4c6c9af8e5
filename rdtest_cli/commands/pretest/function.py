"""What passing the diagnostic does to the estimate of the effect."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats
from rdtest_cli.commands.computed.analysis import Analysis, by_covariate, method_of
from rdtest_cli.commands.computed.outcome import SIGNS, Effect, as_effect, with_outcome
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.presentation.warnings import diagnose
from rdtest_cli.commands.pretest.document import document
from rdtest_cli.commands.pretest.options import PretestOptions
from rdtest_cli.commands.pretest.result import PretestResult
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.steps import conclude_analysis
from rdtest_cli.data.loading import load
from rdtest_cli.data.selection import NameIndex
from rdtest_cli.errors import InputError, NotEstimableError
from rdtest_cli.estimation.estimates import CovariateJump, Estimates
from rdtest_cli.estimation.groups import Fitted, Part
from rdtest_cli.estimation.sample import Method, Role, Sample
from rdtest_cli.inference.pretest import Pretest
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.options.declaration import repeated_options
from rdtest_cli.options.shared import Options
from rdtest_cli.report.panel import Panel
from rdtest_cli.wording import listed, quoted


def _panels(result: PretestResult, room: float) -> list[Panel]:
    from rdtest_cli.commands.pretest.figure import panels  # matplotlib is slow to import

    return panels(result, room)


VIEWS = Views(document, caveats, _panels)
TESTED: tuple[Role, ...] = "density", "covariate"


@taking(PretestOptions)
def pretest(data: Any, options: PretestOptions) -> PretestResult:
    """Suppose an imbalance that the joint test may miss, and find the bias that it would leave.

    Examples
    --------
    >>> pretest("data.parquet", running="score", covariates="age", outcome="earnings")
    """
    analysis, sample, stacked = _analyses(data, options)
    tested = analysis.estimates
    notices = analysis.notices
    outcome, std_error = stacked.the("outcome")
    effect = Effect.of(as_effect(outcome, options.treated), std_error, options.alpha)
    covariates = [jump.name for jump in tested.covariates]
    adjusted, adjusted_error = _adjusted(sample, effect.name, covariates, analysis.method)
    assert adjusted.adjustment
    gamma = np.array([*adjusted.adjustment.gamma.values()])
    diagnose(analysis.fitted, notices, [outcome, adjusted])
    if dropped := adjusted.adjustment.collinear:
        notices.warn(
            "collinear",
            f"Dropped {listed(dropped)} from the adjustment as collinear with earlier covariates. "
            "Collinear covariates cannot shift freely, so choose their shifts with "
            f"{flag('delta')}.",
            dropped,
        )

    # From here on all is in standard errors.
    bias_per_shift = _by_component(tested, gamma) * tested.std_errors / effect.std_error
    sums = statistic_named(options.stat).passes_within == "ball"
    (to_outcome,) = stacked.correlation[np.ix_(stacked.places("outcome"), stacked.places(*TESTED))]
    model = Pretest(tested.correlation, to_outcome, sums, options.alpha, options.seed)
    if options.power is None:
        named = by_covariate("delta", options.shifts, analysis.dataset.members)
        jumps = np.array([jump.pick(options.density_delta, named) or 0.0 for jump in tested.jumps])
        shift = _within_reach(jumps / tested.std_errors)
        reached = model.power(shift)
    else:
        unit = _by_component(tested, _direction(options.direction, covariates, gamma))
        shift = unit * model.size_for_power(unit, options.power, float(bias_per_shift @ unit))
        jumps = shift * tested.std_errors
        reached = options.power
    always = model.unconditional(float(bias_per_shift @ shift))
    passed = model.conditional(shift, always.bias)
    if passed is None:
        notices.warn(
            "rarely_passes",
            "The test almost never passes under this imbalance, so nothing reliable can be said "
            f"given a pass. Use a smaller {flag('delta' if options.power is None else 'power')}.",
        )
    in_effect = SIGNS[options.treated] * effect.std_error
    return PretestResult(
        outcome=effect,
        adjusted=Effect.of(as_effect(adjusted, options.treated), adjusted_error, options.alpha),
        beta=dict(zip(covariates, gamma.tolist(), strict=True)),
        delta=dict(zip(covariates, jumps[tested.places("covariate")].tolist(), strict=True)),
        density_delta=next(iter(jumps[tested.places("density")].tolist()), None),
        power=reached,
        unconditional_bias=always.bias * in_effect,
        conditional_bias=passed.bias * in_effect if passed else None,
        unconditional_sd=effect.std_error,
        conditional_sd=passed.sd * effect.std_error if passed else None,
        unconditional_coverage=always.coverage,
        conditional_coverage=passed.coverage if passed else None,
        estimates_gamma=adjusted.adjustment.inflation is not None,
        **conclude_analysis(analysis, VIEWS),
    )


def _analyses(data: Any, options: Options) -> tuple[Analysis, Sample, Estimates]:
    """The analysis of the diagnostics, and the sample and estimates that have the outcome too."""
    if options.running and not options.covariates:
        raise InputError(
            f"`pretest` traces bias through covariates. Name some with {flag('covariates')}."
        )
    notices = repeated_options(options)
    dataset = load(data, options, notices)
    ((name, outcome),) = dataset.outcomes.items()
    if name in dataset.sample.covariates:
        raise InputError(f"The outcome and a level are both named {quoted(name)}. Rename one.")
    members = {**dataset.members, name: [name]}
    method = method_of(options, members)
    part = with_outcome(dataset.sample, name, outcome, method)
    stacked = part.estimates
    if not stacked.places("covariate"):
        skipped = listed([item.name for item in stacked.skipped])
        raise NotEstimableError(f"No covariate varies near the cutoff: {skipped}.", "Name others.")
    tested = stacked.only(stacked.places(*TESTED))
    fitted = Fitted([replace(part, sample=dataset.sample, estimates=tested)], [], tested)
    return Analysis(options, notices, dataset, method, fitted), part.sample, stacked


def _adjusted(
    sample: Sample, name: str, covariates: Sequence[str], method: Method
) -> tuple[CovariateJump, float]:
    """Give the outcome's jump and its standard error, as `effect` adjusts it."""
    adjusters = {covariate: sample.covariates[covariate] for covariate in covariates}
    lacking = np.logical_or.reduce([np.isnan(z) for z in adjusters.values()])
    outcome = np.where(lacking, np.nan, sample.covariates[name])
    is_right = sample.right(method.at_cutoff)[~np.isnan(outcome)]
    if is_right.all() or not is_right.any():
        raise NotEstimableError(
            f"On one side of the cutoff, no row has {name!r} and all covariates.",
            f"Name fewer {flag('covariates')}.",
        )
    alone = replace(sample, covariates={name: outcome}, adjusters=adjusters)
    estimates = Part.of(None, alone, replace(method, density=False)).estimates
    return estimates.covariates[0], float(estimates.std_errors[0])


def _by_component(tested: Estimates, of_covariates: Floats) -> Floats:
    """Put in a zero for the density, if it is tested."""
    values = np.zeros(len(tested.jumps))
    values[tested.places("covariate")] = of_covariates
    return values


def _direction(direction: str | None, covariates: Sequence[str], beta: Floats) -> Floats:
    if direction == "equal":
        return np.ones(len(covariates))
    if direction == "adverse":
        return np.where(beta < 0, -1.0, 1.0)
    names = NameIndex([*covariates, "equal", "adverse"], noun="direction")
    position = names.find("direction", direction or "")
    if position >= len(covariates):
        return _direction(names.all[position], covariates, beta)
    return np.where(np.arange(len(covariates)) == position, 1.0, 0.0)


def _within_reach(shift: Floats) -> Floats:
    if np.abs(shift).max() > 1e12:
        raise InputError(
            f"{flag('delta')} is over 1e12 standard errors. Give it in the covariate's units."
        )
    return shift
