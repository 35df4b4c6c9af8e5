"""The covariate-adjusted jump (Calonico, Cattaneo, Farrell and Titiunik 2019): that of Y − Zγ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import COVARIATE_MEND, NotEstimableError, advising
from rdtest_cli.estimation.covariates.balance import FinalFit
from rdtest_cli.estimation.covariates.bandwidth import Selection, select
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.estimates import Jump
from rdtest_cli.estimation.fits.controls import COLLINEAR_SHARE
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.power_sums import Responses
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.independent import Dependence


@dataclass(frozen=True)
class Adjusted:
    jump: Jump
    std_error: float
    gamma: Floats
    collinear: Flags
    """Covariates that were dropped, and so have a γ of zero."""


def adjusted_jump(
    sample: Sample, dependence: Dependence, outcome: str, covariates: Sequence[str], method: Method
) -> Adjusted:
    """Estimate it on the rows where the outcome and all the covariates are present."""
    names = [*covariates, outcome]
    columns = [sample.covariates[name] for name in names]
    complete = ~np.logical_or.reduce([np.isnan(column) for column in columns])
    if not all(complete[side.rows].any() for side in dependence.sides):
        raise NotEstimableError(
            f"On one side of the cutoff, no row has {outcome!r} and all covariates. "
            "Name fewer --covariates."
        )
    cases = CompleteCases(outcome, np.where(complete, 0, np.nan), dependence, method)
    responses = cases.gather([outcome] * len(names), columns)

    def for_step(order: int) -> list[LocalFit]:
        pilot = np.array([cases.pilot])
        fits = [LocalFit.at(side, order, pilot) for side in responses]
        combined = (_combine(fit.responses, _regress([fit])[0]) for fit in fits)
        return [LocalFit.at(side, order, pilot) for side in combined]

    with advising(COVARIATE_MEND):
        if outcome in method.bandwidths:
            selection = Selection(np.array([method.bandwidths[outcome]]).T, {})
        else:
            pilot = np.full((2, 1), cases.pilot)
            _common_gamma(responses, pilot, method)  # refuses an outcome without noise
            selection = select(for_step, cases, 1).with_enough_units(cases)
        gamma, collinear = _common_gamma(responses, selection.final, method)
        combined = [_combine(side, gamma) for side in responses]
        final = FinalFit(combined, selection.with_bias([outcome], cases), cases)
        final.require_precision()
    (jump,) = final.jumps(np.ones(1))
    variance = float(final.variance.sampling_variances[0]) + jump.noise_variance
    return Adjusted(jump, variance**0.5, gamma, collinear)


def _common_gamma(
    responses: Sequence[Responses], bandwidths: Floats, method: Method
) -> tuple[Floats, Flags]:
    fits = [
        LocalFit.at(side, method.order, bandwidth)
        for side, bandwidth in zip(responses, bandwidths, strict=True)
    ]
    gamma, explained = _regress(fits)
    if explained[-1]:
        raise NotEstimableError(
            f"Near the cutoff, the covariates explain {responses[0].names[-1]!r} exactly, so the "
            "adjusted estimate has no noise. Name fewer --covariates, or set a wider --bandwidth."
        )
    return gamma, explained[:-1]


def _regress(fits: Sequence[LocalFit]) -> tuple[Floats, Flags]:
    """Regress the last column on the others, beside each fit's own polynomial.

    Columns are swept in order, so that of a collinear set the later ones are dropped.
    """
    size = len(fits[0].coefficients)
    gram, variation = np.zeros((size, size)), np.zeros(size)
    for fit in fits:
        for block, kernel_weights in fit.blocks():
            weights = kernel_weights / fit.bandwidth  # K(u)/h: the sides' bandwidths may differ
            residuals = fit.residuals(block)
            gram += (residuals * weights) @ residuals.T
            variation += np.square(fit.responses.values[:, block]) @ weights[0]
    explained = np.zeros(size, dtype=bool)
    for k in range(size):
        explained[k] = gram[k, k] <= COLLINEAR_SHARE * variation[k]
        if k < size - 1 and not explained[k]:
            pivot = gram[k] / gram[k, k]
            gram -= np.outer(gram[:, k], pivot)
            gram[k] = pivot
    return np.where(explained[:-1], 0.0, gram[:-1, -1]), explained


def _combine(responses: Responses, gamma: Floats) -> Responses:
    signs = np.append(-gamma, 1.0)[None, :]
    values, near = signs @ responses.values, responses.neighbours
    combined = Responses(responses.names[-1:], values, near, responses.kernel, responses.order)
    combined.origin = signs @ responses.origin
    return combined
