"""A column's jump with controls held fixed, in the window that it has without them."""

from dataclasses import replace

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.covariates.regression_fit import (
    RegressionFit,
    jump_contrast,
    on_first_rows,
    with_variance,
)
from rdtest_cli.estimation.estimates import EXPLAINED, SAME_IN_UNITS, CovariateJump, Skipped
from rdtest_cli.estimation.fits.controls import jumping_control
from rdtest_cli.estimation.fits.noiseless import skip_or_refuse
from rdtest_cli.estimation.sample import Controls, Sample
from rdtest_cli.wording import quoted


class ControlledFit(RegressionFit):
    """One column's regression on the controls and on each side's polynomial of order p + 1."""

    def __init__(
        self, jump: CovariateJump, column: Floats, cases: CompleteCases, controls: Controls
    ) -> None:
        sides = cases.dependence.sides
        method = cases.method
        self._powers = method.order + (2 if method.corrects_bias else 1)
        bandwidths = jump.left.bandwidth, jump.right.bandwidth
        weights = [*map(cases.kernel.on_rows, sides, bandwidths)]
        model = on_first_rows(controls, self._powers, sides, weights, bandwidths)
        contrast = jump_contrast(model, bandwidths, method.deriv)
        self.is_identified = model.identifies(contrast)
        super().__init__(model, model.loadings(contrast), column, sides)
        self.estimate = float(contrast @ self.coefficients)
        self.conventional = self.estimate
        if method.corrects_bias:
            highest = [self._powers - 1, 2 * self._powers - 1]
            self.conventional = float(contrast @ model.without(highest, self.coefficients))

    def curves(self) -> Floats:
        """Give the sides' polynomials at the window's mean of the controls, as 2 × (p + 2)."""
        blocks = self.model.blocks
        curves = self.coefficients[: 2 * self._powers].reshape(2, -1)
        # What the polynomials leave of the weighted sum of the values is the controls' part.
        of_controls = sum(
            block.weights @ z - curve @ (block.terms[: self._powers] @ block.weights)
            for block, curve, z in zip(blocks, curves, self._values, strict=True)
        )
        total_weight = sum(block.weights.sum() for block in blocks)
        levels = curves[:, :1] + of_controls / total_weight + self._origin
        return np.hstack([levels, curves[:, 1:]])


def held_fixed(jump: CovariateJump, sample: Sample) -> tuple[Floats, Controls]:
    """Give a jump's column, and its controls. An outcome's adjusters are among those."""
    column = sample.covariates[jump.name]
    controls = sample.controls or Controls({}, {})
    if not (adjustment := jump.adjustment):
        return column, controls
    # Taking Zγ out changes no estimate, but lets noise along the score be measured without it.
    numbers = {**controls.numbers, **adjustment.used(sample.adjusters)}
    return adjustment.net(column, sample.adjusters), replace(controls, numbers=numbers)


def with_controls(
    jump: CovariateJump, sample: Sample, cases: CompleteCases
) -> CovariateJump | Skipped:
    """Estimate the jump again, with the controls held fixed."""
    dependence = cases.dependence
    column, controls = held_fixed(jump, sample)
    fit = ControlledFit(jump, column, cases, controls)
    if not fit.is_identified:
        for name, alone in controls.each():
            if not ControlledFit(jump, column, cases, alone).is_identified:
                raise jumping_control(name)
        raise NotEstimableError(
            "Near the cutoff, the controls together tell the sides apart, so the jump in "
            f"{quoted(jump.name)} has no meaning.",
            f"Name fewer {flag('controls')}, or widen {flag('bandwidth')}.",
        )
    (tolerance,) = fit.tolerance
    is_real = abs(fit.estimate) * jump.left.bandwidth**cases.method.deriv > tolerance
    if fit.is_exact:
        limits = jump.left, jump.right
        points = sum(side.rows if jump.varies_within_scores else side.distinct for side in limits)
        # With no more points than coefficients, any column fits exactly, so a jump proves nothing.
        is_real &= points > fit.model.rank + fit.model.used_levels
        return skip_or_refuse(jump.name, EXPLAINED, fit.estimate, is_real)
    variance = dependence.jump_variance(fit, jump.widened)
    if variance.residual_sd.max() <= tolerance and not variance.has_score_noise(0):
        return skip_or_refuse(jump.name, SAME_IN_UNITS, fit.estimate, is_real)
    left, right = map(tuple, fit.curves().tolist())
    return replace(
        with_variance(jump, variance, dependence),
        estimate=fit.estimate,
        conventional=fit.conventional,
        left=replace(jump.left, curve=left),
        right=replace(jump.right, curve=right),
    )
