"""A covariate's jump with controls held fixed, in the window that it has without them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.dependence.clusters import Clusters
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.dependence.units import Units
from rdtest_cli.estimation.fits.absorbed import Absorbed, Block, split_controls
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.noise import RANGE_TOLERANCE, without_noise
from rdtest_cli.estimation.model import Controls, CovariateJump, Method, Skipped
from rdtest_cli.estimation.sides import Side
from rdtest_cli.wording import quoted

EXPLAINED = "fully explained by the controls"
NO_RESIDUAL = 1e-8
"""A row whose leverage is this near 1, such as the only one of its level, counts for nothing."""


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

    def fit(
        self, jump: CovariateJump, column: Floats
    ) -> tuple[CovariateJump, list[Floats]] | Skipped:
        """The jump, and each side's influence: by HC2, or summed within clusters."""
        model, contrast = self._regression(jump)
        if not model.determines(contrast):
            raise self._culprit(jump)
        values, origin = self._values(model, column)
        coefficients, residuals = model.fit(values)
        estimate = float(contrast @ coefficients)
        tolerance = RANGE_TOLERANCE * max(max(own.max(), -own.min()) for own in values)
        if all(max(own.max(), -own.min()) <= tolerance for own in residuals):
            observations = jump.left.rows + jump.right.rows
            if abs(estimate) > tolerance and observations > model.rank + model.used_levels:
                if jump.varies_within_scores:
                    raise without_noise(jump.name, estimate)
            else:
                return Skipped(jump.name, EXPLAINED)
        gains = model.gains(contrast)
        if self._among.by_neighbours:
            influence, effective = self._by_row(model, gains, residuals)
        else:
            influence, effective = self._by_cluster(model, gains, residuals, jump)
        curves = self._curves(model, coefficients, values)
        curves[:, 0] += origin
        left, right = (
            replace(limit, curve=tuple(curve))
            for limit, curve in zip((jump.left, jump.right), curves.tolist(), strict=True)
        )
        few = not self._among.by_neighbours or jump.df == jump.effective_rows
        df = (
            min(effective, jump.df)
            if few and self._among.on_grid
            else effective
            if few
            else jump.df
        )
        found = replace(
            jump, estimate=estimate, left=left, right=right, effective_rows=effective, df=df
        )
        return found, [own[None] for own in influence]

    def _by_row(
        self, model: Absorbed, gains: Sequence[Floats], residuals: Sequence[Floats]
    ) -> tuple[list[Floats], float]:
        influence, total, square = [], 0.0, 0.0
        for side, gain, residual, leverage in zip(
            self._sides, gains, residuals, model.leverages, strict=True
        ):
            counts: Floats | float = 1.0 if side.frequency is None else side.frequency[: len(gain)]
            room = counts - leverage
            room[room < NO_RESIDUAL] = np.inf
            influence.append(gain * residual / np.sqrt(room, out=room))
            shares = np.square(gain) / counts
            total += float(shares.sum())
            square += float(shares @ (shares / counts))
        return influence, float(total**2 / square)

    def _by_cluster(
        self,
        model: Absorbed,
        gains: Sequence[Floats],
        residuals: Sequence[Floats],
        jump: CovariateJump,
    ) -> tuple[list[Floats], float]:
        """Across both sides, so the left side's row holds it all."""
        assert isinstance(self._among, Clusters)
        both = list(zip(self._sides, gains, strict=True))
        codes = np.concatenate([self._among.codes[s.index][: len(g)] for s, g in both])
        levels, gain = (
            np.concatenate([block.levels for block in model.blocks]),
            np.concatenate(gains),
        )
        rows, clusters = jump.left.rows + jump.right.rows, np.count_nonzero(np.bincount(codes))
        home = np.zeros(levels.max() + 1, dtype=np.intp)
        home[levels] = codes
        nested = (home[levels] == codes).all()  # such levels cost no degrees of freedom
        counts = np.concatenate(
            [np.ones(len(g)) if s.frequency is None else s.frequency[: len(g)] for s, g in both]
        )
        shares = np.square(gain) / counts
        if nested or model.used_levels == 1:
            correction = (rows - 1) / max(rows - model.rank - 1, 1)
        else:  # levels shrink the residuals most where the weights are large, so a count won't do
            left_over = shares @ (1 - np.concatenate(model.leverages) / counts)
            correction = float(shares.sum() / max(left_over, NO_RESIDUAL * shares.sum()))
        correction *= clusters / (clusters - 1)
        sums = np.bincount(codes, gain * np.concatenate(residuals)) * np.sqrt(correction)
        in_panel = isinstance(self._among, Units)
        shares = np.square(np.bincount(codes, gain)) if in_panel else np.bincount(codes, shares)
        return [sums, np.zeros(1)], float(shares.sum() ** 2 / (shares @ shares))
