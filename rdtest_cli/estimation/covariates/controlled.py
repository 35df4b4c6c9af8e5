"""A covariate's jump with controls held fixed, in the window that it has without them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.balance import Balance
from rdtest_cli.estimation.dependence.leverage import NO_RESIDUAL
from rdtest_cli.estimation.dependence.linear import Regression
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.fits.absorbed import Absorbed, Block, split_controls
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.noise import RANGE_TOLERANCE, SAME_IN_UNITS, without_noise
from rdtest_cli.estimation.model import CovariateJump, Skipped
from rdtest_cli.estimation.sample import Controls, Method
from rdtest_cli.estimation.sides import Side, Sides
from rdtest_cli.wording import quoted

EXPLAINED = "fully explained by the controls"


def jumping_control(name: str) -> NotEstimableError:
    return NotEstimableError(
        f"The control {quoted(name)} jumps at the cutoff with no noise: it tells the sides apart, "
        "so nothing is left to compare. Leave it out of --controls."
    )


class ControlledFits:
    """For covariates that are present on the same rows."""

    def __init__(
        self,
        among: Dependence,
        controls: Controls,
        jumps: Sequence[CovariateJump],
        method: Method,
    ) -> None:
        self._among, sides = among, among.sides
        self._sides, self._controls, self._method = sides, controls, method
        self._kernel, self._powers = KERNELS[method.kernel], method.order + 2
        widest = max(j.left.bandwidth for j in jumps), max(j.right.bandwidth for j in jumps)
        rows = [side.rows[: self._count(side, h)] for side, h in zip(sides, widest, strict=True)]
        self._columns = split_controls(controls, rows)

    def _count(self, side: Side, bandwidth: float) -> int:
        return int(side.distance.searchsorted(bandwidth, self._kernel.edge))

    def _regression(self, jump: CovariateJump) -> tuple[Absorbed, Floats]:
        """Also the contrast that is the jump."""
        blocks = []
        for side, limit, (dense, levels) in zip(
            self._sides, (jump.left, jump.right), self._columns, strict=True
        ):
            rows = slice(self._count(side, limit.bandwidth))
            distance = side.distance[rows]
            terms = np.empty((self._powers + len(dense), len(distance)))
            terms[0], terms[1], terms[self._powers :] = (
                1,
                distance / limit.bandwidth,
                dense[:, rows],
            )
            for power in range(2, self._powers):
                np.multiply(terms[power - 1], terms[1], out=terms[power])
            weights = self._kernel.weights(distance, np.array([limit.bandwidth]))[0]
            if side.mass is not None:
                weights *= side.mass[rows]
            blocks.append(Block(terms, weights, levels[rows]))
        contrast = np.zeros(len(blocks[0].terms) + self._powers)
        if self._method.deriv:
            contrast[[1, self._powers + 1]] = 1 / jump.left.bandwidth, 1 / jump.right.bandwidth
        else:
            contrast[[0, self._powers]] = -1, 1
        return Absorbed(blocks, self._powers), contrast

    def _culprit(self, jump: CovariateJump) -> NotEstimableError:
        for name, alone in self._controls.each():
            model, contrast = ControlledFits(self._among, alone, [jump], self._method)._regression(
                jump
            )
            if not model.determines(contrast):
                return jumping_control(name)
        return NotEstimableError(
            f"Near the cutoff, the controls together tell the sides apart, so the jump in "
            f"{quoted(jump.name)} has no meaning. Name fewer --controls, or widen --bandwidth."
        )

    def _values(self, model: Absorbed, column: Floats) -> tuple[list[Floats], float]:
        origin = float(column[self._sides[0].rows[0]])
        both = zip(self._sides, model.blocks, strict=True)
        return [
            column.take(side.rows[: len(block.weights)]) - origin for side, block in both
        ], origin

    def _curves(self, model: Absorbed, coefficients: Floats, values: Sequence[Floats]) -> Floats:
        """Each side's polynomial, at the window's mean of the controls."""
        curves = coefficients[: 2 * self._powers].reshape(2, -1).copy()
        both = zip(model.blocks, curves, values, strict=True)
        rest = sum(
            b.weights @ z - curve @ (b.terms[: self._powers] @ b.weights) for b, curve, z in both
        )
        curves[:, 0] += rest / sum(block.weights.sum() for block in model.blocks)
        return curves

    def net_of_controls(self, jump: CovariateJump, column: Floats) -> Floats:
        """The column as the figure shows it; NaN outside the window."""
        model, _ = self._regression(jump)
        net = np.full(len(column), np.nan)
        residuals = model.fit(self._values(model, column)[0])[1]
        limits = jump.left, jump.right
        for side, block, limit, own in zip(
            self._sides, model.blocks, limits, residuals, strict=True
        ):
            net[side.rows[: len(own)]] = own + limit.curve @ block.terms[: self._powers]
        return net

    def fit(self, jump: CovariateJump, column: Floats) -> Balance:
        model, contrast = self._regression(jump)
        if not model.determines(contrast):
            raise self._culprit(jump)
        values, origin = self._values(model, column)
        coefficients, residuals = model.fit(values)
        estimate = float(contrast @ coefficients)
        tolerance = RANGE_TOLERANCE * max(max(own.max(), -own.min()) for own in values)

        def silent(reason: str, has_freedom: bool = True) -> Balance:
            if abs(estimate) * jump.left.bandwidth**self._method.deriv > tolerance and has_freedom:
                raise without_noise(jump.name, estimate)
            return Balance([], [], [Skipped(jump.name, reason)])

        if all(max(own.max(), -own.min()) <= tolerance for own in residuals):
            limits = jump.left, jump.right
            parts = sum(own.rows if jump.varies_within_scores else own.distinct for own in limits)
            return silent(EXPLAINED, parts > model.rank + model.used_levels)
        gains = model.gains(contrast)
        fit = _Controlled(self._sides, model, gains, residuals, column, np.array([tolerance]))
        spread = self._among.spread(fit, jump.widened)
        if spread.typical.max() <= tolerance and not spread.has_shared_noise(0):
            return silent(SAME_IN_UNITS)
        curves = self._curves(model, coefficients, values)
        curves[:, 0] += origin
        found = replace(
            jump,
            estimate=estimate,
            left=replace(jump.left, curve=tuple(curves[0].tolist())),
            right=replace(jump.right, curve=tuple(curves[1].tolist())),
            effective_rows=float(spread.effective[0]),
            df=float(spread.df[0]),
            shared=spread.shared[0],
        )
        return Balance([found], spread.influence, [])


@dataclass(frozen=True)
class _Controlled:
    """A `Linear` of one column."""

    sides: Sides
    model: Absorbed
    by_row: Sequence[Floats]
    residuals: Sequence[Floats]
    column: Floats
    tolerance: Floats

    def gains(self, side: int) -> Floats:
        return self.by_row[side][None].copy()

    def values(self, side: int, column: int, rows: int) -> Floats:
        return self.column[self.sides[side].rows[:rows]]

    def influence(self, side: int, gains: Floats) -> Floats:
        """By HC2, since a row's neighbours have other controls."""
        room = self.sides[side].counted(np.ones(gains.shape[1])) - self.model.leverages[side]
        room[room < NO_RESIDUAL] = np.inf
        influence: Floats = gains * self.residuals[side] / np.sqrt(room, out=room)
        return influence

    def regressions(self, column: int) -> Iterator[Regression]:
        basis, levels, entries = self.model.orthonormal()
        root = np.sqrt(np.concatenate([block.weights for block in self.model.blocks]))
        gains = np.divide(
            np.concatenate(self.by_row), root, out=np.zeros(len(root)), where=root > 0
        )
        counts = len(self.by_row[0]), len(self.by_row[1])
        residuals = np.concatenate(self.residuals) * root
        if self.model.used_levels == 1:  # it is the intercept
            yield Regression(counts, np.vstack([basis, entries]), gains, residuals)
        else:
            yield Regression(counts, basis, gains, residuals, (levels, entries))


def with_controls(
    jumps: Sequence[CovariateJump],
    columns: Mapping[str, Floats],
    controls: Controls,
    among: Dependence,
    method: Method,
) -> Iterator[Balance]:
    if jumps:
        fits = ControlledFits(among, controls, jumps, method)
        yield from (fits.fit(jump, columns[jump.name]) for jump in jumps)
