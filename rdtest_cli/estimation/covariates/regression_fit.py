"""A weighted sum of one column, whose variance comes from the residuals of one regression."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.estimates import CovariateJump
from rdtest_cli.estimation.fits.controls import ControlRegression
from rdtest_cli.estimation.fits.noiseless import RANGE_TOLERANCE
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.estimation.score.sides import Sides
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.estimation.variance.leverage import NO_RESIDUAL
from rdtest_cli.estimation.variance.linear import JumpVariance, Regression


def on_first_rows(
    controls: Controls,
    powers: int,
    sides: Sides,
    weights: Sequence[Floats],
    scales: Sequence[float],
) -> ControlRegression:
    """Set up a regression on each side's first rows, which have these `weights`.

    Each side's polynomial is in its distance over its scale.
    """
    blocks = [
        (side.rows[: len(of_rows)], of_rows, side.distance[: len(of_rows)] / scale)
        for side, of_rows, scale in zip(sides, weights, scales, strict=True)
    ]
    return ControlRegression(controls, powers, blocks)


def jump_contrast(model: ControlRegression, scales: Sequence[float], deriv: int) -> Floats:
    """Give the contrast of the coefficients that is the jump, right minus left.

    Slopes are added, since the left one is in the distance −x.
    """
    left, right = (block.places for block in model.blocks)
    contrast = np.zeros(right[-1] + 1)
    contrast[[left[deriv], right[deriv]]] = (1 / scales[0], 1 / scales[1]) if deriv else (-1, 1)
    return contrast


class RegressionFit:
    """A `LinearFit` of one column. Its `loadings` are on the rows of `model`."""

    def __init__(
        self, model: ControlRegression, loadings: Sequence[Floats], column: Floats, sides: Sides
    ) -> None:
        self.model = model
        self._loadings = loadings
        self._column = column
        self._sides = sides
        self._origin = float(column[sides[0].rows[0]])
        both = zip(sides, loadings, strict=True)
        self._values = [column.take(side.rows[: len(w)]) - self._origin for side, w in both]
        self.coefficients, self.residuals = model.fit(self._values)
        self.tolerance = RANGE_TOLERANCE * np.array([_largest(self._values)])

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are all rounding error."""
        return bool(_largest(self.residuals) <= self.tolerance[0])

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


def with_variance(
    jump: CovariateJump, variance: JumpVariance, dependence: Dependence
) -> CovariateJump:
    """Give a jump the variance of a fit of its column alone."""
    return replace(
        jump,
        effective_rows=float(variance.effective_rows[0]),
        df=float(variance.df[0]),
        score_noise=variance.score_noise[0],
        influence=[part[0] for part in dependence.aligned(variance.influence)],
    )
