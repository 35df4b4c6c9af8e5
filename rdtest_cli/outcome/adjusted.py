"""Bandwidths and coefficients for an outcome with covariates, a treatment, or both.

The covariate-adjusted jump is that of Y − Zγ (Calonico, Cattaneo, Farrell and Titiunik 2019). In a
fuzzy design, the treatment T is adjusted alike, and shares the outcome's rows and bandwidths.
The *targets* are the columns that are adjusted: the outcome, and then any treatment. The *columns*
are the covariates, followed by the targets.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import COVARIATE_MEND, NotEstimableError, advising
from rdtest_cli.estimation.covariates.balance import FinalFit, collapsed
from rdtest_cli.estimation.covariates.bandwidth import Selection, select
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.covariates.jumps import is_fixed
from rdtest_cli.estimation.estimates import Jump
from rdtest_cli.estimation.fits.controls import COLLINEAR_SHARE
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.power_sums import Responses
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.threads import for_sides, share

# These are the places of the outcome and the treatment among the targets.
OUTCOME = 0
TREATMENT = 1


class _Regression(NamedTuple):
    """Each target's regression on the covariates, beside the fits' own polynomials."""

    net: Floats
    """The matrix (−γ′, I), targets × columns. It turns the columns into each target less its Zγ."""
    collinear: Flags
    """The covariates that were dropped, and so have a γ of zero."""
    has_noise: Flags
    """The targets that the polynomials alone do not explain."""
    keeps_noise: Flags
    """The targets that the polynomials and the covariates together do not explain."""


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
        self._name = targets[OUTCOME]
        self._covariate_count = len(covariates)
        self._columns = [sample.covariates[name] for name in (*covariates, *targets)]
        self._complete = ~np.logical_or.reduce([np.isnan(column) for column in self._columns])
        if not (
            self._complete.all() or all(self._complete[s.rows].any() for s in dependence.sides)
        ):
            raise NotEstimableError(
                f"On one side of the cutoff, no row has {self._name!r} and all covariates. "
                "Name fewer --covariates."
            )
        gaps = np.where(self._complete, 0, np.nan)  # a column that is missing wherever any is
        self._cases = cases = CompleteCases(self._name, gaps, dependence, method)
        self._targets = targets
        names = [self._name] * len(covariates) + [*targets]  # errors are to name the outcome
        self._responses = cases.gather(names, self._columns)
        with advising(COVARIATE_MEND):
            self.selection = self._selected().with_bias([self._name], cases)
            regression = self._on_both_sides(self.selection.final)
        self._net = regression.net
        self.collinear = regression.collinear

    @property
    def gamma(self) -> Floats:
        """The covariates' coefficients in the outcome's regression."""
        return 0.0 - self._net[OUTCOME, : self._covariate_count]  # a plain minus would give −0

    def column(self, target: int) -> Floats:
        """Give a target less Zγ for each row of the sample, with NaN where any column is missing.

        Z is measured from its mean, so that the target keeps its level.
        """
        net = self._columns[self._covariate_count + target]
        if not self._complete.all():
            net = np.where(self._complete, net, np.nan)
        for weight, z, mean in zip(self._net[target], self._columns, self._means, strict=False):
            net = net + weight * (z - mean)
        return net

    def final_fit(self, *, in_bins: bool) -> FinalFit:
        """Fit the adjusted targets, all at the outcome's bandwidths.

        With `in_bins`, the variance allows for noise that rows with nearby scores share.
        """
        cases = copy(self._cases)
        cases.dependence = replace(cases.dependence, in_bins=in_bins)
        final, pilots, widened, bias = self.selection
        for_each_target = partial(np.repeat, repeats=len(self._net), axis=1)
        selection = Selection(
            for_each_target(final),
            {stage: for_each_target(pilot) for stage, pilot in pilots.items()},
            widened,
            None if bias is None else for_each_target(bias),
        )
        with advising(COVARIATE_MEND):
            fit = FinalFit(self._adjusted, selection, cases)
            fit.require_precision()
        return fit

    @cached_property
    def _means(self) -> Floats:
        """The covariates' means over the complete rows."""
        return np.array(
            [z.mean(where=self._complete) for z in self._columns[: self._covariate_count]]
        )

    @cached_property
    def _adjusted(self) -> list[Responses]:
        """Each side's targets less Zγ, as `column` gives them."""
        if not self._covariate_count:
            return self._responses
        sides = _combined(self._responses, self._targets, [self._net] * 2)
        for side in sides:
            side.origin -= self._net[:, : self._covariate_count] @ self._means
        return sides

    def _selected(self) -> Selection:
        """Give the outcome's bandwidths: those that were given, or else the selector's."""
        cases = self._cases
        responses = self._responses
        method = cases.method
        if self._name in method.bandwidths:
            return Selection(np.array([method.bandwidths[self._name]]).T, {})
        self._on_both_sides(np.full((2, 1), cases.pilot))  # refuses an outcome without noise
        source = cases
        outcome = self._columns[self._covariate_count]
        if cases.dependence.on_grid and is_fixed(outcome, cases.dependence.sides):
            # An outcome that does not vary within scores is selected on one row for each score.
            source, responses = collapsed(responses, method)

        def for_step(order: int) -> list[LocalFit]:
            """Fit each side at the pilot bandwidth, to the column that this step selects on."""
            pilot = np.array([source.pilot])
            fits = [LocalFit.at(side, order, pilot) for side in responses]
            # The first two steps are for their fit's highest derivative, and the last for the jump.
            power = order if order > method.order else 0
            weights = _to_select_on(fits, self._covariate_count, power)
            sides = _combined(responses, [self._name], [row[None] for row in weights])
            return [LocalFit.at(side, order, pilot) for side in sides]

        return select(for_step, source, 1).with_enough_units(cases)

    def _on_both_sides(self, bandwidths: Floats) -> _Regression:
        """Find the γ that both sides share. `bandwidths` is 2 × 1: left, then right."""
        order = self._cases.method.order
        both = zip(self._responses, bandwidths, strict=True)
        regression = _regress(
            [LocalFit.at(side, order, h) for side, h in both], self._covariate_count
        )
        if regression.has_noise[OUTCOME] and not regression.keeps_noise[OUTCOME]:
            raise NotEstimableError(
                f"Near the cutoff, the covariates explain {self._name!r} exactly, so the adjusted "
                "estimate has no noise. Name fewer --covariates, or set a wider --bandwidth."
            )
        return regression


@dataclass(frozen=True)
class Adjusted:
    """The jump of Y − Zγ, with its standard error and each covariate's γ."""

    jump: Jump
    std_error: float
    gamma: Floats
    collinear: Flags
    """The covariates that were dropped, and so have a γ of zero."""


def adjusted_jump(
    sample: Sample, dependence: Dependence, outcome: str, covariates: Sequence[str], method: Method
) -> Adjusted:
    adjustment = Adjustment(sample, dependence, covariates, [outcome], method)
    final = adjustment.final_fit(in_bins=dependence.in_bins)
    (jump,) = final.jumps(np.ones(1))
    variance = float(final.variance.sampling_variances[0]) + jump.noise_variance
    return Adjusted(jump, variance**0.5, adjustment.gamma, adjustment.collinear)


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
    return _Regression(net, collinear, has_noise[covariates:], keeps_noise[covariates:])
