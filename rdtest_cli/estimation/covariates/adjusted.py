"""The jump of an outcome with covariates, a treatment, or both.

The covariate-adjusted jump is that of Y − Zγ (Calonico, Cattaneo, Farrell and Titiunik 2019). In a
fuzzy design, the treatment T is adjusted alike, and shares the outcome's rows and bandwidths.
The *targets* are the columns that are adjusted: the outcome, and then any treatment. The *columns*
are the covariates, followed by the targets.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.balance import Balance, FinalFit, collapsed
from rdtest_cli.estimation.covariates.bandwidth import Selection, select, select_as_rdrobust
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.covariates.controlled import with_controls
from rdtest_cli.estimation.covariates.estimated_gamma import with_estimated_gamma
from rdtest_cli.estimation.covariates.regression_fit import jump_contrast, on_first_rows
from rdtest_cli.estimation.estimates import Adjustment, CovariateJump, Skipped
from rdtest_cli.estimation.fits.controls import COLLINEAR_SHARE
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.noiseless import RANGE_TOLERANCE
from rdtest_cli.estimation.fits.power_sums import Responses
from rdtest_cli.estimation.sample import Controls, Sample
from rdtest_cli.threads import for_sides, share
from rdtest_cli.wording import quoted

# These are the places of the outcome and the treatment among the targets.
OUTCOME = 0
TREATMENT = 1


class _Regression(NamedTuple):
    """Each target's regression on the covariates, beside the fits' own polynomials."""

    net: Floats
    """The matrix (−γ′, I), targets × columns. It turns the columns into each target less its Zγ."""
    collinear: Flags
    """The covariates that were dropped, and so have a γ of zero."""
    varying: Flags
    """The covariates that the polynomials alone do not explain."""
    has_noise: Flags
    """The same for the targets."""
    keeps_noise: Flags
    """The targets that the polynomials and the covariates together do not explain."""


def adjusted(
    cases: CompleteCases, sample: Sample, outcome: str, theirs: CompleteCases | None, *, fixed: bool
) -> Balance:
    """Estimate the targets' jumps net of the adjusters, all at the outcome's bandwidths.

    `theirs` and `fixed` are as in `balance`.
    """
    adjusters = sample.adjusters
    count = len(adjusters)
    names = [outcome, sample.first_stages[outcome]] if sample.first_stages else [outcome]
    columns = [*adjusters.values(), *(sample.covariates[name] for name in names)]
    named = [outcome] * count + names  # errors are to name the outcome, whichever fit fails
    responses = cases.gather(named, columns)
    chosen = _bandwidths(responses, columns, count, cases, theirs, fixed=fixed)
    chosen = chosen.with_bias([outcome], cases)
    regression = _on_both_sides(responses, count, chosen.final, cases.method.order)
    if cases.method.ties != "ignore" and (regression.collinear & regression.varying).any():
        _require_overlap(dict(compress(adjusters.items(), regression.varying)), chosen, cases)
    if adjusters:
        present = ~np.isnan(sample.covariates[outcome])
        means = np.array([z.mean(where=present) for z in adjusters.values()])
        responses = _combined(responses, names, [regression.net] * 2)
        for side in responses:  # Z is measured from its mean, so that a target keeps its level
            side.origin -= regression.net[:, :count] @ means
    final = FinalFit(responses, chosen.repeated(len(names)), cases)
    final.require_precision()
    if skipped := final.skipped(treatment=TREATMENT):
        return skipped

    collinear = tuple(compress(adjusters, regression.collinear))
    jumps = []
    for jump, net in zip(final.jumps(final.lack_of_fit()), regression.net, strict=True):
        gamma = 0.0 - net[:count]  # a plain minus would give −0
        adjustment = Adjustment(dict(zip(adjusters, gamma.tolist(), strict=True)), collinear)
        jumps.append(replace(jump, adjustment=adjustment))
    is_perfect = len(names) > TREATMENT and final.is_exact(TREATMENT)
    exact = [_without_noise(jumps.pop())] if is_perfect else []
    found: list[CovariateJump | Skipped] = [*jumps]
    if sample.controls:
        found = [with_controls(jump, sample, cases) for jump in jumps]
    elif cases.method.ties != "ignore":
        found = [*with_estimated_gamma(jumps, final, sample, cases)]
    found += exact
    for stage in found[TREATMENT:]:
        if isinstance(stage, CovariateJump):
            _require_first_stage(stage, sample.covariates[stage.name])
    return {item.name: item for item in found}


def _require_overlap(
    covariates: Mapping[str, Floats], chosen: Selection, cases: CompleteCases
) -> None:
    """Refuse covariates that together fix the side, as the units of a panel do.

    Dropping some as collinear would give a number, but it would depend on which were dropped.
    """
    sides = cases.dependence.sides
    bandwidths = chosen.final[:, 0].tolist()
    powers = cases.method.order + 1
    weights = [*map(cases.kernel.on_rows, sides, bandwidths)]
    model = on_first_rows(Controls(covariates, {}), powers, sides, weights, bandwidths)
    if not model.identifies(jump_contrast(model, bandwidths, cases.method.deriv)):
        raise NotEstimableError(
            "Near the cutoff, the covariates together tell the sides apart, so an adjusted jump "
            "has no meaning.",
            f"Take out of {flag('covariates')} any category whose levels each lie on one side.",
        )


def _without_noise(jump: CovariateJump) -> CovariateJump:
    """Give a first stage no variance. Under perfect compliance, any that it shows is rounding."""
    influence = [0 * part for part in jump.influence]
    return replace(jump, df=np.inf, score_noise=None, lack_of_fit=1.0, influence=influence)


def _require_first_stage(jump: CovariateJump, column: Floats) -> None:
    """Refuse a treatment whose jump is zero but for rounding, since the effect divides by it."""
    reach = jump.left.bandwidth if jump.of_slopes else 1
    change = "change its slope" if jump.of_slopes else "jump"
    if abs(jump.conventional or 0) * reach <= RANGE_TOLERANCE * np.nanmax(np.abs(column)):
        raise NotEstimableError(
            f"The first stage is exactly zero: {quoted(jump.name)} does not {change} at the "
            "cutoff, so there is no ratio.",
            f"Check {flag('treatment')} and {flag('cutoff')}, or drop {flag('treatment')} for the "
            "effect of eligibility.",
        )


def _bandwidths(
    responses: Sequence[Responses],
    columns: Sequence[Floats],
    covariates: int,
    cases: CompleteCases,
    theirs: CompleteCases | None,
    *,
    fixed: bool,
) -> Selection:
    """Give the outcome's bandwidths: those that were given, or else the selector's."""
    method = cases.method
    names = responses[0].names
    outcome = names[covariates]
    if outcome in method.bandwidths:
        return Selection(np.array([method.bandwidths[outcome]]).T, {})
    # This refuses an outcome without noise.
    _on_both_sides(responses, covariates, np.full((2, 1), cases.pilot), method.order)

    def for_step(sides: Sequence[Responses], pilot: float, order: int) -> list[LocalFit]:
        """Fit each side at the pilot bandwidth, to the column that this step selects on."""
        fits = [LocalFit.at(side, order, np.array([pilot])) for side in sides]
        # The first two steps are for their fit's highest derivative, and the last for the jump.
        power = order if order > method.order else method.deriv
        weights = _to_select_on(fits, covariates, power)
        combined = _combined(sides, [outcome], [row[None] for row in weights])
        return [LocalFit.at(side, order, np.array([pilot])) for side in combined]

    if theirs:
        at_pilot = partial(for_step, theirs.gather(names, columns), theirs.pilot)
        if chosen := select_as_rdrobust(at_pilot, theirs, cases):
            return chosen
    source, to_select = collapsed(responses, method) if fixed else (cases, responses)
    return select(partial(for_step, to_select, source.pilot), source, 1).with_enough_units(cases)


def _on_both_sides(
    responses: Sequence[Responses], covariates: int, bandwidths: Floats, order: int
) -> _Regression:
    """Find the γ that both sides share. `bandwidths` is 2 × 1: left, then right."""
    both = zip(responses, bandwidths, strict=True)
    regression = _regress([LocalFit.at(side, order, h) for side, h in both], covariates)
    if regression.has_noise[OUTCOME] and not regression.keeps_noise[OUTCOME]:
        raise NotEstimableError(
            f"Near the cutoff, the covariates explain {responses[0].names[covariates]!r} exactly, "
            "so the adjusted estimate has no noise.",
            f"Name fewer {flag('covariates')}, or set a wider {flag('bandwidth')}.",
        )
    return regression


def _combined(
    sides: Sequence[Responses], names: Sequence[str], weights: Sequence[Floats]
) -> list[Responses]:
    """Combine each side's columns with that side's weights, which are new columns × old ones."""
    threads = for_sides(sum(len(responses.side) for responses in sides))
    return [*share(lambda k: sides[k].combined(names, weights[k]), (0, 1), threads)]


def _to_select_on(fits: Sequence[LocalFit], covariates: int, power: int) -> list[Floats]:
    """Give each side's weights on the columns, for one step of the selector.

    A sharp design selects on Y − Zγ, with that side's own γ. A fuzzy one takes the first-order
    change in the ratio y/t, which is Y/t − T·y/t². Here Y and T are net of the covariates, and y
    and t are their fits' coefficients on this power of the score. That needs a treatment that
    varies on both sides, and a t that is not zero. Otherwise the outcome decides alone.
    """
    regressions = [_regress([fit], covariates) for fit in fits]
    sharp = [regression.net[OUTCOME] for regression in regressions]
    if not all(regression.keeps_noise[TREATMENT:].any() for regression in regressions):
        return sharp
    fuzzy = []
    for fit, regression in zip(fits, regressions, strict=True):
        y, t = regression.net @ fit.coefficients[:, power] * fit.side.sign**power
        if not power:  # an intercept is measured from its column's origin
            y, t = np.array([y, t]) + regression.net @ fit.responses.origin
        if not t:
            return sharp
        fuzzy.append(regression.net[OUTCOME] / t - regression.net[TREATMENT] * y / t**2)
    return fuzzy


def _regress(fits: Sequence[LocalFit], covariates: int) -> _Regression:
    """Regress the targets on the covariates, which are the first `covariates` columns of the fits.

    The regression is on the fits' residuals, which takes out each side's own polynomial. Their Gram
    matrix is solved by Gauss–Jordan elimination in the covariates' order, so that of a collinear
    set the later ones are dropped. What remains on a target's diagonal is its residual sum of
    squares.
    """
    size = len(fits[0].coefficients)
    gram = np.zeros((size, size))
    variation = np.zeros(size)
    for fit in fits:
        for block, kernel_weights in fit.blocks():
            weights = kernel_weights / fit.bandwidth  # K(u)/h: the sides' bandwidths may differ
            residuals = fit.residuals(block)
            gram += (residuals * weights) @ residuals.T
            variation += np.square(fit.responses.values[:, block]) @ weights[0]
    negligible = COLLINEAR_SHARE * variation
    has_noise = gram.diagonal() > negligible
    collinear = np.zeros(covariates, dtype=bool)
    for k in range(covariates):
        collinear[k] = gram[k, k] <= negligible[k]
        if not collinear[k]:
            pivot = gram[k] / gram[k, k]
            gram -= np.outer(gram[:, k], pivot)
            gram[k] = pivot
    gamma = np.where(collinear, 0.0, gram[:covariates, covariates:].T)
    net = np.hstack([-gamma, np.eye(size - covariates)])
    keeps_noise = gram.diagonal() > negligible
    return _Regression(
        net, collinear, has_noise[:covariates], has_noise[covariates:], keeps_noise[covariates:]
    )
