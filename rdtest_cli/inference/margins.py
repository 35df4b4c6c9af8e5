"""Jumps as an equivalence test must see them: its null is a large jump, not none.

A variance or a smooth fit that is right where there is no jump can be too bold at the margin.
"""

from dataclasses import dataclass
from math import log, sqrt
from typing import Protocol

import numpy as np

from rdtest_cli.arrays import Floats, Pair
from rdtest_cli.estimation.covariates.balance import corrected_fits
from rdtest_cli.estimation.covariates.bandwidth import Selection
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.density.counts import LogRatio
from rdtest_cli.estimation.estimates import DensityJump, Jump
from rdtest_cli.estimation.groups import Fitted, Part
from rdtest_cli.estimation.sample import is_binary
from rdtest_cli.estimation.score.cells import cells_in_bin, count_cells

RARE = 0.2
"""Where the rarer value of a 0/1 covariate has a larger share, a jump barely moves its variance."""
CLEAR_ERRORS = 2
"""The nearest cells count if they are so many of their standard errors from the fit."""


class Bounded(Protocol):
    def interval(self, quantile: float, std_error: float) -> Pair: ...
    def t_against(self, value: float, std_error: float) -> float: ...


def at_margins(fitted: Fitted) -> list[Bounded]:
    def bounded(jump: Jump, part: Part) -> Bounded:
        if fitted.undifferenced or jump.of_slopes or not part.structure.kind:
            return jump
        if isinstance(jump, DensityJump):
            return _with_nearest(jump, part)
        return _if_rare(jump, part)

    return [*map(bounded, fitted.estimates.jumps, fitted.owners())]


@dataclass(frozen=True)
class RareJump:
    """A 0/1 covariate's jump, with its variance at the margin (Farrington and Manning 1990).

    A side that shows few of the rare value by chance has a small jump and a small variance at once.
    """

    jump: Jump
    sign: int
    """The sign is −1 if the rare value is 0."""
    shares: Floats
    """The rare value's share just left of the cutoff, and just right."""
    loading_squares: Floats
    """Each side's Σ W², which turns a row's variance into the limit's."""
    pooled: float

    def _error_at(self, value: float, std_error: float) -> float:
        lower = int(self.sign * value < 0)
        gap, total = min(abs(value), 0.5), self.shares.sum()
        # The most likely pair of shares with that gap, if counts are Poisson.
        rest = total - 2 * gap
        low = (rest + sqrt(rest**2 + 8 * self.shares[lower] * gap)) / 4
        shares = np.minimum(low + gap * (np.arange(2) != lower), 0.5)
        if_independent = self.loading_squares.sum() * self.pooled * (1 - self.pooled)
        design_effect = max(1.0, std_error**2 / if_independent)
        return max(std_error, sqrt(design_effect * self.loading_squares @ (shares * (1 - shares))))

    def interval(self, quantile: float, std_error: float) -> Pair:
        def end(sign: int) -> float:
            value = self.jump.estimate + sign
            for _ in range(100):
                value = self.jump.estimate + sign * quantile * self._error_at(value, std_error)
            return value

        return end(-1), end(1)

    def t_against(self, value: float, std_error: float) -> float:
        return self.jump.t_against(value, self._error_at(value, std_error))


def _if_rare(jump: Jump, part: Part) -> Bounded:
    column, method = part.sample.covariates[jump.name], part.method
    if not is_binary(column):
        return jump
    cases = CompleteCases(jump.name, column, part.structure.dependence, method)
    responses = cases.gather([jump.name], [column])
    loading_squares, ones = [], 0.0
    for fit in corrected_fits(responses, Selection.of(jump), method.order):
        side, rows = fit.side, fit.conventional.width
        loading_squares.append(side.per_observation(fit.loadings(0)[0] ** 2).sum())
        ones += side.counted(column[side.rows[:rows]]).sum()
    share = float(ones / (jump.left.rows + jump.right.rows))
    if not 0 < min(share, 1 - share) < RARE:
        return jump
    limits = np.clip([jump.left.value, jump.right.value], 0, 1)
    sign = 1 if share < 0.5 else -1
    return RareJump(
        jump, sign, limits if sign > 0 else 1 - limits, np.array(loading_squares), share
    )


@dataclass(frozen=True)
class WithNearest:
    """A density's jump, which must lie within its margin at the nearest cells too."""

    jump: DensityJump
    nearest: LogRatio

    def interval(self, quantile: float, std_error: float) -> Pair:
        low, high = self.jump.interval(quantile, std_error)
        below, above = self.nearest.interval(quantile)
        return min(low, below), max(high, above)

    def t_against(self, value: float, std_error: float) -> float:
        both = self.nearest.t_against(value), self.jump.t_against(value, std_error)
        return max(both) if value > 0 else min(both)


def _with_nearest(jump: DensityJump, part: Part) -> Bounded:
    """Add the nearest cells if they differ from the fit, which smooths away sorting there."""
    dependence = part.structure.without_heaps
    if not jump.ratio:
        return jump
    cells = count_cells(dependence.sides, part.structure.grid, part.method)
    if jump.curve:
        fitted, dispersion = jump.curve.fitted, jump.curve.dispersion
    else:
        dispersion = 1.0
        left, right = (
            np.polyval(limit.curve[::-1], np.abs(scores[:1]) / limit.bandwidth) / factor
            for limit, scores, factor in zip(
                (jump.left, jump.right), cells.scores, jump.factors, strict=True
            )
        )
        fitted = np.array([left, right])
    for count in sorted({1, cells_in_bin(len(fitted[0]))}):
        rows = np.array([counts[:count].sum() + 0.5 for counts in cells.counts])
        due = np.array([means[:count].sum() for means in fitted])
        effects = [cells.for_each_row(s, np.full(count, s.sign * 1.0)) for s in dependence.sides]
        factor = max(dispersion, dependence.design_effect(effects).factor)
        error = sqrt(factor * (1 / rows).sum())
        if due.min() > 0 and abs(gap := np.diff(np.log(rows / due))[0]) > CLEAR_ERRORS * error:
            total = jump.left.value + jump.right.value
            return WithNearest(jump, LogRatio(log(jump.ratio) + float(gap), error, total))
    return jump
