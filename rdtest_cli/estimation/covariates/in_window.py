"""Differences of means within a window, for local randomization."""

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import UnusableColumnError
from rdtest_cli.estimation.covariates.controlled import EXPLAINED, jumping_control
from rdtest_cli.estimation.fits.absorbed import Absorbed, Block, split_controls
from rdtest_cli.estimation.fits.noise import RANGE_TOLERANCE, without_noise
from rdtest_cli.estimation.fits.welch import Welch
from rdtest_cli.estimation.model import (
    STORED_ERROR,
    Controls,
    CovariateJump,
    Jump,
    Limit,
    Method,
    Sample,
    Skipped,
)


class WindowColumns:
    """The covariates that vary in the window: centred, and net of any controls."""

    def __init__(self, inside: Sample, right: Flags) -> None:
        self._inside, self._right = inside, right
        self.names: list[str] = []
        self.values: list[Floats] = []
        self.weights: list[Floats] = []
        """Zero where a value is missing."""
        self._means: list[float] = []
        self._dilutions: list[float] = []
        """The share of the side's variance that the controls leave."""

    def add(self, name: str, column: Floats) -> list[Skipped]:
        given = 1.0 if self._inside.weights is None else np.nan_to_num(self._inside.weights)
        weights = np.where(np.isnan(column), 0.0, given)
        used, right = weights > 0, self._right
        for side, own in ("left", ~right), ("right", right):
            units = (
                np.flatnonzero(used & own)
                if self._inside.clusters is None
                else np.unique(self._inside.clusters[used & own])
            )
            if len(units) < 2:
                what = "usable rows" if self._inside.clusters is None else "clusters"
                raise UnusableColumnError(
                    name, f"has fewer than 2 {what} in the window's {side} side"
                )
        if not (span := float(np.ptp(column[used]))):
            return [Skipped(name, "constant in the window")]
        mean, dilution = float(np.average(column[used], weights=weights[used])), 1.0
        values = np.where(used, column - mean, 0.0)
        if self._inside.controls:
            values[used], dilution = self._net(self._inside.controls, values, weights)
            if np.abs(values).max() <= RANGE_TOLERANCE * span:
                return [Skipped(name, EXPLAINED)]
        if not np.ptp(column[used & right]) and not np.ptp(column[used & ~right]):
            raise without_noise(name, column[used & right][0] - column[used & ~right][0])
        self.names.append(name)
        self.values.append(values)
        self.weights.append(weights)
        self._means.append(mean)
        self._dilutions.append(dilution)
        return []

    def _net(self, controls: Controls, values: Floats, weights: Floats) -> tuple[Floats, float]:
        rows = np.flatnonzero(weights)
        side = self._right[rows] - np.average(self._right[rows], weights=weights[rows])

        def residuals(among: Controls, column: Floats) -> Floats:
            ((dense, levels),) = split_controls(among, [rows])
            block = Block(np.vstack([np.ones(len(rows)), dense]), weights[rows], levels)
            return Absorbed([block], 1).fit([column])[1][0]

        def left_over(among: Controls) -> float:
            return float(weights[rows] @ residuals(among, side) ** 2 / (weights[rows] @ side**2))

        if (dilution := left_over(controls)) < RANGE_TOLERANCE:
            raise jumping_control(min(controls.each(), key=lambda one: left_over(one[1]))[0])
        return residuals(controls, values[rows]), dilution

    def jumps(self, welch: Welch, right: Flags, method: Method) -> tuple[list[Jump], list[float]]:
        assert method.window is not None
        means, variances, sizes = (own[:, 0] for own in welch.sides(right[None]))
        df = variances.sum(axis=0) ** 2 / (variances**2 / (sizes - 1)).sum(axis=0)
        jumps: list[Jump] = []
        for k, name in enumerate(self.names):
            # What the controls explain of the side dilutes the difference of the means.
            own, used = means[:, k] / self._dilutions[k], self.weights[k] > 0
            below, above = (
                Limit(
                    width,
                    int(rows.sum()),
                    len(np.unique(self._inside.running[rows])),
                    None,
                    (self._means[k] + float(mean),),
                    {},
                )
                for width, rows, mean in zip(
                    method.window, (used & ~self._right, used & self._right), own, strict=True
                )
            )
            jumps.append(CovariateJump(name, float(own[1] - own[0]), below, above, df=float(df[k])))
        return jumps, np.sqrt(variances.sum(axis=0) / self._dilutions).tolist()

    def trends(self) -> Floats:
        found = np.zeros(len(self.names))
        inside, side = self._inside, self._right.astype(np.intp)
        for k, (values, weights) in enumerate(zip(self.values, self.weights, strict=True)):
            x, z = (
                v - (np.bincount(side, v * weights) / np.bincount(side, weights))[side]
                for v in (inside.running, values)
            )
            if np.abs(x[weights > 0]).max() > STORED_ERROR * np.abs(inside.running).max():
                terms: Floats = weights * x * z
                if inside.clusters is not None:
                    terms = np.asarray(np.bincount(inside.clusters, terms), dtype=np.float64)
                found[k] = terms.sum() / (np.linalg.norm(terms) or 1)
        return found
