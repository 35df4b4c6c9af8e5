"""A covariate's jump with controls held fixed, in the window that it has without them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.estimates import EXPLAINED, SAME_IN_UNITS, CovariateJump, Skipped
from rdtest_cli.estimation.fits.controls import ControlRegression, jumping_control
from rdtest_cli.estimation.fits.noiseless import RANGE_TOLERANCE, skip_or_refuse
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.estimation.variance.leverage import NO_RESIDUAL
from rdtest_cli.estimation.variance.linear import Regression
from rdtest_cli.wording import quoted


class ControlledFit:
    """One column's regression on the controls and on each side's polynomial, as a `LinearFit`."""

    def __init__(
        self, jump: CovariateJump, column: Floats, cases: CompleteCases, controls: Controls
    ) -> None:
        sides = cases.dependence.sides
        method = cases.method
        self._column = column
        self._sides = sides
        self._powers = method.order + 2  # the terms of a polynomial of order p + 1
        blocks = []
        for side, limit in zip(sides, (jump.left, jump.right), strict=True):
            weights = cases.kernel.on_rows(side, limit.bandwidth)
            inside = slice(len(weights))
            blocks.append((side.rows[inside], weights, side.distance[inside] / limit.bandwidth))
        self.model = ControlRegression(controls, self._powers, blocks)
        # The jump is right minus left. Slopes are added, since the left one is in the distance −x.
        contrast = np.zeros(len(self.model.blocks[0].terms) + self._powers)
        if method.deriv:
            contrast[[1, self._powers + 1]] = 1 / jump.left.bandwidth, 1 / jump.right.bandwidth
        else:
            contrast[[0, self._powers]] = -1, 1
        self.is_identified = self.model.identifies(contrast)
        self._origin = float(column[sides[0].rows[0]])
        self._values = [column.take(rows) - self._origin for rows, _, _ in blocks]
        self._coefficients, self.residuals = self.model.fit(self._values)
        self._loadings = self.model.loadings(contrast)
        self.estimate = float(contrast @ self._coefficients)
        highest = [self._powers - 1, 2 * self._powers - 1]
        self.conventional = float(contrast @ self.model.without(highest, self._coefficients))
        self.tolerance = RANGE_TOLERANCE * np.array([_largest(self._values)])

    def curves(self) -> Floats:
        """Give the sides' polynomials at the window's mean of the controls, as 2 × (p + 2)."""
        blocks = self.model.blocks
        curves = self._coefficients[: 2 * self._powers].reshape(2, -1)
        # What the polynomials leave of the weighted sum of the values is the controls' part.
        of_controls = sum(
            block.weights @ z - curve @ (block.terms[: self._powers] @ block.weights)
            for block, curve, z in zip(blocks, curves, self._values, strict=True)
        )
        total_weight = sum(block.weights.sum() for block in blocks)
        levels = curves[:, :1] + of_controls / total_weight + self._origin
        return np.hstack([levels, curves[:, 1:]])

    def loadings(self, side: int) -> Floats:
        return self._loadings[side][None].copy()

    @property
    def values(self) -> list[Floats]:
        return [self._column.take(side.rows)[None] for side in self._sides]

    def influence(self, side: int, loadings: Floats) -> Floats:
        """Give HC2's influence W e / √(f − leverage), for a row that stands for f observations.

        Nearest-neighbour residuals will not do, since a row's neighbours have other controls.
        """
        room = self._sides[side].counted(np.ones(loadings.shape[1])) - self.model.leverages[side]
        room[room < NO_RESIDUAL] = np.inf
        influence: Floats = loadings * self.residuals[side] / np.sqrt(room, out=room)
        return influence

    def regressions(self, column: int) -> Iterator[Regression]:
        basis, levels, entries = self.model.orthonormal()
        root = np.sqrt(np.concatenate([block.weights for block in self.model.blocks]))
        loadings = np.concatenate(self._loadings) / np.where(root > 0, root, np.inf)
        counts = len(self._loadings[0]), len(self._loadings[1])
        residuals = np.concatenate(self.residuals) * root
        if self.model.used_levels == 1:  # a lone absorbed level is just the intercept
            yield Regression(counts, np.vstack([basis, entries]), loadings, residuals)
        else:
            yield Regression(counts, basis, loadings, residuals, (levels, entries))


def _largest(sides: list[Floats]) -> float:
    """Give the largest absolute value on either side."""
    return float(max(max(values.max(), -values.min()) for values in sides))


def with_controls(
    jump: CovariateJump, column: Floats, cases: CompleteCases, controls: Controls
) -> CovariateJump | Skipped:
    """Estimate the jump again, with the controls held fixed."""
    dependence = cases.dependence
    fit = ControlledFit(jump, column, cases, controls)
    if not fit.is_identified:
        for name, alone in controls.each():
            if not ControlledFit(jump, column, cases, alone).is_identified:
                raise jumping_control(name)
        raise NotEstimableError(
            f"Near the cutoff, the controls together tell the sides apart, so the jump in "
            f"{quoted(jump.name)} has no meaning. Name fewer --controls, or widen --bandwidth."
        )
    (tolerance,) = fit.tolerance
    is_real = abs(fit.estimate) * jump.left.bandwidth**cases.method.deriv > tolerance
    if _largest(fit.residuals) <= tolerance:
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
        jump,
        estimate=fit.estimate,
        conventional=fit.conventional,
        left=replace(jump.left, curve=left),
        right=replace(jump.right, curve=right),
        effective_rows=float(variance.effective_rows[0]),
        df=float(variance.df[0]),
        score_noise=variance.score_noise[0],
        influence=[part[0] for part in dependence.aligned(variance.influence)],
    )
