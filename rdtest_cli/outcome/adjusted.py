"""Bandwidths and coefficients for an outcome with covariates, a treatment, or both.

The covariate-adjusted jump is that of Y − Zγ (Calonico, Cattaneo, Farrell and Titiunik 2019). In a
fuzzy design, the treatment T is adjusted alike, and shares the outcome's rows and bandwidths.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import COVARIATE_MEND, NotEstimableError, advising
from rdtest_cli.estimation.covariates.balance import FinalFit, collapsed
from rdtest_cli.estimation.covariates.bandwidth import Selection, select
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.covariates.jumps import is_fixed
from rdtest_cli.estimation.estimates import CovariateJump, Jump
from rdtest_cli.estimation.fits.controls import COLLINEAR_SHARE
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.noiseless import fits_exactly
from rdtest_cli.estimation.fits.power_sums import Responses
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.independent import Dependence

OUTCOME, TREATMENT = 0, 1
"""Their places among the *targets*, which are the columns that follow the covariates."""


class _Regression(NamedTuple):
    """Each target's regression on the covariates, beside the fits' own polynomials."""

    net: Floats
    """Targets × columns: each row combines the columns into a target less its Zγ."""
    collinear: Flags
    """The covariates that were dropped, and so have a γ of zero."""
    has_noise: Flags
    """The targets that the polynomials alone do not explain."""
    keeps_noise: Flags
    """Those that the covariates do not explain either."""


class Adjustment:
    """One outcome's bandwidths and γ, on the rows that have all the columns."""

    def __init__(
        self,
        sample: Sample,
        dependence: Dependence,
        covariates: Sequence[str],
        targets: Sequence[str],
        method: Method,
    ) -> None:
        """`targets` names the outcome, and then any treatment."""
        self._name, self._count = targets[OUTCOME], len(covariates)
        self._columns = [sample.covariates[name] for name in (*covariates, *targets)]
        self._complete = ~np.logical_or.reduce([np.isnan(column) for column in self._columns])
        if not all(self._complete[side.rows].any() for side in dependence.sides):
            raise NotEstimableError(
                f"On one side of the cutoff, no row has {self._name!r} and all covariates. "
                "Name fewer --covariates."
            )
        gaps = np.where(self._complete, 0, np.nan)
        self._cases = cases = CompleteCases(self._name, gaps, dependence, method)
        self._responses = cases.gather([self._name] * len(self._columns), self._columns)
        with advising(COVARIATE_MEND):
            self.selection = self._selected().with_bias([self._name], cases)
            regression = self._on_both_sides(self.selection.final)
        self._net, self.collinear = regression.net, regression.collinear

    @property
    def gamma(self) -> Floats:
        """The outcome's."""
        return 0.0 - self._net[OUTCOME, : self._count]  # a plain minus would give −0

    def column(self, target: int) -> Floats:
        """Give a target less Zγ, in the sample's order.

        Z is measured from its mean, so that the target keeps its level.
        """
        net = np.where(self._complete, self._columns[self._count + target], np.nan)
        for weight, z in zip(self._net[target], self._columns[: self._count], strict=False):
            net += weight * (z - z[self._complete].mean())
        return net

    def is_exact(self, target: int) -> bool:
        """Whether the score alone fixes a target in both windows, as under perfect compliance."""
        final, bias = self.selection.final, self.selection.bias
        widest = final if bias is None else np.maximum(final, bias)
        order = self._cases.method.order + 1
        fits = (
            LocalFit.at(side, order, h) for side, h in zip(self._responses, widest, strict=True)
        )
        return all(fits_exactly(fit)[self._count + target] for fit in fits)

    def jump(self, target: int) -> tuple[CovariateJump, float]:
        """Give a target's adjusted jump, and its standard error."""
        combined = [_combine(side, self._net[target]) for side in self._responses]
        with advising(COVARIATE_MEND):
            final = FinalFit(combined, self.selection, self._cases)
            final.require_precision()
        (jump,) = final.jumps(np.ones(1))
        return jump, (float(final.variance.sampling_variances[0]) + jump.noise_variance) ** 0.5

    def _selected(self) -> Selection:
        cases, responses, method = self._cases, self._responses, self._cases.method
        if self._name in method.bandwidths:
            return Selection(np.array([method.bandwidths[self._name]]).T, {})
        self._on_both_sides(np.full((2, 1), cases.pilot))  # refuses an outcome without noise
        source = cases
        if cases.dependence.on_grid and is_fixed(
            self._columns[self._count], cases.dependence.sides
        ):
            source, responses = collapsed(responses, method)

        def for_step(order: int) -> list[LocalFit]:
            pilot = np.array([source.pilot])
            fits = [LocalFit.at(side, order, pilot) for side in responses]
            # The first two steps are for their fit's highest derivative, and the last for the jump.
            power = order if order > method.order else 0
            weights = _to_select_on(fits, self._count, power)
            return [LocalFit.at(side, order, pilot) for side in map(_combine, responses, weights)]

        return select(for_step, source, 1).with_enough_units(cases)

    def _on_both_sides(self, bandwidths: Floats) -> _Regression:
        order = self._cases.method.order
        both = zip(self._responses, bandwidths, strict=True)
        regression = _regress([LocalFit.at(side, order, h) for side, h in both], self._count)
        if regression.has_noise[OUTCOME] and not regression.keeps_noise[OUTCOME]:
            raise NotEstimableError(
                f"Near the cutoff, the covariates explain {self._name!r} exactly, so the adjusted "
                "estimate has no noise. Name fewer --covariates, or set a wider --bandwidth."
            )
        return regression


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
    adjustment = Adjustment(sample, dependence, covariates, [outcome], method)
    return Adjusted(*adjustment.jump(OUTCOME), adjustment.gamma, adjustment.collinear)


def _to_select_on(fits: Sequence[LocalFit], covariates: int, power: int) -> list[Floats]:
    """Give each side's weights on the columns, for one step of the selector.

    A sharp design selects on Y − Zγ, with that side's own γ. A fuzzy one takes the first-order
    change in the ratio y/t, which is Y/t − T·y/t², where y and t are the derivatives of this power.
    That needs a treatment that varies on both sides; otherwise the outcome decides alone.
    """
    regressions = [_regress([fit], covariates) for fit in fits]
    sharp = [regression.net[OUTCOME] for regression in regressions]
    if not all(regression.keeps_noise[TREATMENT:].any() for regression in regressions):
        return sharp
    fuzzy = []
    for fit, regression in zip(fits, regressions, strict=True):
        y, t = regression.net @ fit.coefficients[:, power] * fit.side.sign**power
        if not power:
            y, t = np.array([y, t]) + regression.net @ fit.responses.origin
        if not t:
            return sharp
        fuzzy.append(regression.net[OUTCOME] / t - regression.net[TREATMENT] * y / t**2)
    return fuzzy


def _regress(fits: Sequence[LocalFit], covariates: int) -> _Regression:
    """Regress the targets on the first columns, which are so many covariates.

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
    least = COLLINEAR_SHARE * variation
    has_noise = gram.diagonal() > least
    collinear = np.zeros(covariates, dtype=bool)
    for k in range(covariates):
        collinear[k] = gram[k, k] <= least[k]
        if not collinear[k]:
            pivot = gram[k] / gram[k, k]
            gram -= np.outer(gram[:, k], pivot)
            gram[k] = pivot
    gamma = np.where(collinear, 0.0, gram[:covariates, covariates:].T)
    net = np.hstack([-gamma, np.eye(size - covariates)])
    keeps_noise = gram.diagonal() > least
    return _Regression(net, collinear, has_noise[covariates:], keeps_noise[covariates:])


def _combine(responses: Responses, weights: Floats) -> Responses:
    values, near = weights[None] @ responses.values, responses.neighbours
    combined = Responses(responses.names[-1:], values, near, responses.kernel, responses.order)
    combined.origin = weights[None] @ responses.origin
    return combined
