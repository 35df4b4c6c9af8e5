"""Wider intervals for the two kinds of jump that would pass an equivalence test too easily.

That test's null hypothesis is a jump as large as the margin. There, a rare 0/1 covariate can have a
larger variance than the sample shows. And the density's fit can smooth away sorting between the
*cells* next to the cutoff, which are a grid's points or else narrow bins of the score.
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
"""A 0 or a 1 is rare if its share is below this. Above it, a jump barely moves the variance."""
CLEAR_ERRORS = 2
"""The nearest cells are tested too if their log ratio is so many standard errors from the fit's."""


class Bounded(Protocol):
    """What an equivalence test asks of a jump. A plain `Jump` has both methods."""

    def interval(self, quantile: float, std_error: float) -> Pair: ...
    def t_against(self, value: float, std_error: float) -> float: ...


def at_margins(fitted: Fitted) -> list[Bounded]:
    """Give each jump in the form in which it is compared with its margin.

    A kink or a difference between groups stays as it is. So does every jump if ties are ignored.
    """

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

    If a side shows few of the rare value by chance, the jump and its estimated variance can both be
    too small. So the variance is taken from the shares that the null hypothesis implies.
    """

    jump: Jump
    sign: int
    """This is 1 if the rare value is 1, and −1 if it is 0."""
    shares: Floats
    """The rare value's share just left of the cutoff, and just right."""
    loading_squares: Floats
    """Each side's Σ W², which turns a row's variance into the limit's."""
    pooled: float
    """The share of ones in both sides' windows together."""

    def _error_at(self, value: float, std_error: float) -> float:
        """Give the standard error if the true jump were `value`. It is at least `std_error`."""
        shares = self._likeliest_shares(value)
        if_independent = self.loading_squares.sum() * self.pooled * (1 - self.pooled)
        design_effect = max(1.0, std_error**2 / if_independent)
        variance = design_effect * self.loading_squares @ (shares * (1 - shares))
        return max(std_error, sqrt(variance))

    def _likeliest_shares(self, value: float) -> Floats:
        """Give the rare value's likeliest shares, left and right, if the true jump were `value`.

        Let them be p and p + gap, where a and b were observed. If counts are Poisson, p solves
        a/p + b/(p + gap) = 2. Shares are capped at ½, where the variance is largest.
        """
        lower_side = int(self.sign * value < 0)
        gap = min(abs(value), 0.5)
        rest = self.shares.sum() - 2 * gap
        p = (rest + sqrt(rest**2 + 8 * self.shares[lower_side] * gap)) / 4
        return np.minimum([p, p + gap] if lower_side == 0 else [p + gap, p], 0.5)

    def interval(self, quantile: float, std_error: float) -> Pair:
        """Give the two values that would just be rejected, each with its own standard error."""

        def end(sign: int) -> float:
            """Solve value = estimate ± quantile · error(value) by iteration, from outside."""
            value = self.jump.estimate + sign
            for _ in range(100):
                value = self.jump.estimate + sign * quantile * self._error_at(value, std_error)
            return value

        return end(-1), end(1)

    def t_against(self, value: float, std_error: float) -> float:
        return self.jump.t_against(value, self._error_at(value, std_error))


def _if_rare(jump: Jump, part: Part) -> Bounded:
    """Give a `RareJump` for a 0/1 covariate with a rare value, and otherwise the jump itself."""
    column = part.sample.covariates[jump.name]
    method = part.method
    if not is_binary(column):
        return jump
    cases = CompleteCases(jump.name, column, part.structure.dependence, method)
    responses = cases.gather([jump.name], [column])
    loading_squares = []
    ones = 0.0
    for fit in corrected_fits(responses, Selection.of(jump), method):
        side = fit.side
        rows = fit.conventional.width
        loading_squares.append(side.per_observation(fit.loadings(0)[0] ** 2).sum())
        ones += side.counted(column[side.rows[:rows]]).sum()
    share = float(ones / (jump.left.rows + jump.right.rows))
    if not 0 < min(share, 1 - share) < RARE:
        return jump
    limits = np.clip([jump.left.value, jump.right.value], 0, 1)
    if share < 0.5:
        return RareJump(jump, 1, limits, np.array(loading_squares), share)
    return RareJump(jump, -1, 1 - limits, np.array(loading_squares), share)


@dataclass(frozen=True)
class WithNearest:
    """A density's jump, which must lie within its margin at the nearest cells too."""

    jump: DensityJump
    nearest: LogRatio
    """The log ratio of the density's limits, as the cells next to the cutoff show it."""

    def interval(self, quantile: float, std_error: float) -> Pair:
        low, high = self.jump.interval(quantile, std_error)
        nearest_low, nearest_high = self.nearest.interval(quantile)
        return min(low, nearest_low), max(high, nearest_high)

    def t_against(self, value: float, std_error: float) -> float:
        """Give whichever of the two t-statistics speaks less for equivalence."""
        both = self.nearest.t_against(value), self.jump.t_against(value, std_error)
        return max(both) if value > 0 else min(both)


def _with_nearest(jump: DensityJump, part: Part) -> Bounded:
    """Give a `WithNearest` if the nearest cells clearly differ from the fit, or else the jump.

    Their gap is log(rows/fitted) on the right less that on the left. Its variance is Σ 1/rows,
    times the larger of the overdispersion and the design effect. The first cell on each side is
    tried, and then the first bin of cells.
    """
    dependence = part.structure.without_heaps
    if not jump.ratio:
        return jump
    cells = count_cells(dependence.sides, part.structure.grid, part.method)
    if jump.curve:
        fitted = jump.curve.fitted
        dispersion = jump.curve.dispersion
    else:  # take each side's polynomial at its first cell, without the sampling weights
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
        expected = np.array([means[:count].sum() for means in fitted])  # up to a common factor
        effects = [cells.for_each_row(s, np.full(count, s.sign * 1.0)) for s in dependence.sides]
        factor = max(dispersion, dependence.design_effect(effects).factor)
        error = sqrt(factor * (1 / rows).sum())
        if not expected.min() > 0:
            continue
        left_excess, right_excess = np.log(rows / expected)
        gap = right_excess - left_excess
        if abs(gap) > CLEAR_ERRORS * error:
            total = jump.left.value + jump.right.value
            return WithNearest(jump, LogRatio(log(jump.ratio) + float(gap), error, total))
    return jump
