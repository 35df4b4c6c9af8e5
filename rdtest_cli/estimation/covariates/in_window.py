"""Differences of means within a window, for local randomization."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Pair
from rdtest_cli.errors import ThinColumnError
from rdtest_cli.estimation.covariates.controlled import EXPLAINED, jumping_control
from rdtest_cli.estimation.covariates.shared_rows import SharedRows
from rdtest_cli.estimation.dependence.departure import checked
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.fits.absorbed import Absorbed, Block, split_controls
from rdtest_cli.estimation.fits.noise import RANGE_TOLERANCE, SAME_IN_UNITS, without_noise
from rdtest_cli.estimation.fits.welch import Welch
from rdtest_cli.estimation.model import THIN, CovariateJump, Limit, Shared, Skipped
from rdtest_cli.estimation.sample import STORED_ERROR, Controls, Method, Sample
from rdtest_cli.estimation.sides import Sides


@dataclass(frozen=True)
class _Difference:
    """One column's difference of means, as a `Weighted`."""

    sides: Sides
    column: Floats
    window: Pair

    @property
    def tolerance(self) -> Floats:
        return RANGE_TOLERANCE * np.array([np.nanmax(self.column) - np.nanmin(self.column)])

    def gains(self, side: int) -> Floats:
        own = self.sides[side]
        rows = int(own.rows_within(self.window[side]))
        mass = np.ones(rows) if own.mass is None else own.mass[:rows]
        return np.array([own.sign * mass / mass.sum()])

    def values(self, side: int, column: int, rows: int) -> Floats:
        return self.column[self.sides[side].rows[:rows]]

    def effects(self, side: int) -> Floats:
        """What one observation in each row adds to the difference."""
        gains, frequency = self.gains(side)[0], self.sides[side].frequency
        values = self.values(side, 0, len(gains))
        effects: Floats = gains * (values - np.abs(gains) @ values)
        return effects if frequency is None else effects / frequency[: len(gains)]


class Differences(NamedTuple):
    jumps: list[CovariateJump]
    by_rows: Floats


class WindowColumns:
    """The covariates that vary in the window: centred, and net of any controls."""

    def __init__(self, inside: Sample, right: Flags, among: Dependence) -> None:
        self._inside, self._right, self._among = inside, right, among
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
                if np.isnan(column[own]).any():
                    return [Skipped(name, THIN)]
                what = "usable rows" if self._inside.clusters is None else "clusters"
                raise ThinColumnError(name, f"has fewer than 2 {what} in the window's {side} side")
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
        if self._among.spans_cutoff and (gaps := self._by_unit(values, weights)).size:
            if np.abs(gaps).max() <= RANGE_TOLERANCE * span:
                return [Skipped(name, SAME_IN_UNITS)]
            if np.ptp(gaps) <= RANGE_TOLERANCE * span:
                raise without_noise(name, gaps[0])
        self.names.append(name)
        self.values.append(values)
        self.weights.append(weights)
        self._means.append(mean)
        self._dilutions.append(dilution)
        return []

    def _by_unit(self, values: Floats, weights: Floats) -> Floats:
        """Each unit's right mean less its left, if all have equal shares of both sides."""
        units = self._inside.clusters
        assert units is not None
        sides = [weights * own / (weights @ own) for own in (~self._right, self._right)]
        below, above = (np.bincount(units, own) for own in sides)
        if not np.allclose(below, above, RANGE_TOLERANCE, 0):
            return np.zeros(0)
        gaps: Floats = (
            np.bincount(units, (sides[1] - sides[0]) * values)[above > 0] / above[above > 0]
        )
        return gaps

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

    def jumps(self, welch: Welch, right: Flags, sample: Sample, method: Method) -> Differences:
        assert method.window is not None
        means, variances, sizes, variance = (own[..., 0, :] for own in welch.sides(right[None]))
        df = variances.sum(axis=0) ** 2 / (variances**2 / (sizes - 1)).sum(axis=0)
        variance = variance / self._dilutions
        jumps = []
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
        plain = Differences(jumps, variance)
        if not self._among.is_checked:
            return plain
        return checked(partial(_beyond_permutations, plain, sample, method), self._among)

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


def _beyond_permutations(
    plain: Differences, sample: Sample, method: Method, whole: Dependence
) -> Differences:
    """With the noise that permuting rows or units cannot show. It is measured as for a fit."""
    assert method.window is not None
    jumps = []
    for jump, variance in zip(plain.jumps, plain.by_rows.tolist(), strict=True):
        among = SharedRows.of([jump.name], sample, whole, method).dependence
        fit = _Difference(among.sides, sample.covariates[jump.name], method.window)
        (shared,) = among.shared(fit, np.array([variance]))
        if shared and shared.variance <= 0:
            shared = Shared(0.0, np.inf, shared.strays)
        if added := among.added_by_clusters([fit.effects(0), fit.effects(1)]):
            shared = shared or Shared(0.0, np.inf, None)
            df = ((among.said.count or 2) - 1) * (1 + variance / added)
            shared = replace(shared, variance=shared.variance + added, df=min(shared.df, df))
        (p_value,) = among.lack_of_fit([fit.column[side.rows][None] for side in among.sides])
        df = min(jump.df, shared.df if shared else np.inf)
        jumps.append(replace(jump, shared=shared, df=df, lack_of_fit=float(p_value)))
    return Differences(jumps, plain.by_rows)
