"""Plug-in bandwidths for covariates (Calonico, Cattaneo and Titiunik 2014)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import FitError
from rdtest_cli.estimation.covariates.complete_cases import PAD, CompleteCases
from rdtest_cli.estimation.estimates import Jump
from rdtest_cli.estimation.fits.local_fit import LocalFit

AtPilot = Callable[[int], list[LocalFit]]
"""Gives the two sides' fits of some order at the pilot bandwidth."""


class Selection(NamedTuple):
    """Bandwidths as 2 × d arrays: left, then right."""

    final: Floats
    pilots: dict[str, Floats]
    """The selector's earlier bandwidths, by the name of their step."""
    widened: Flags | bool = False
    """For each column, whether a bandwidth was too narrow for its fit."""
    bias: Floats | None = None
    """The bandwidths at which the bias is estimated, or None if those are the final ones."""

    @classmethod
    def of(cls, jump: Jump) -> "Selection":
        """Give the bandwidths that a jump had."""
        limits = jump.left, jump.right
        final = [[limit.bandwidth] for limit in limits]
        bias = [[limit.bias_bandwidth or limit.bandwidth] for limit in limits]
        return cls(np.array(final), {}, jump.widened, np.array(bias))

    def repeated(self, columns: int) -> "Selection":
        """Give one column's bandwidths to so many."""
        repeat = partial(np.repeat, repeats=columns, axis=1)
        pilots = {stage: repeat(pilot) for stage, pilot in self.pilots.items()}
        bias = None if self.bias is None else repeat(self.bias)
        return Selection(repeat(self.final), pilots, self.widened, bias)

    def with_enough_units(self, cases: CompleteCases) -> "Selection":
        """Widen the final bandwidths until their windows hold enough units."""
        final = np.maximum(self.final, _least_for_units(cases))
        return Selection(final, self.pilots, self.widened | (final > self.final).max(axis=0))

    def with_bias(self, names: Sequence[str], cases: CompleteCases) -> "Selection":
        """Add each column's bias bandwidth. With mse, it is that of the selector's second step."""
        wanted = [*map(cases.method.bias_bandwidth_of, names)]
        if set(wanted) == {"same"}:
            return self
        bias = self.final.copy()
        if "mse" in wanted and "bias" in self.pilots:
            selected = cases.widened_to_fit(self.pilots["bias"], _order_to_hold(cases))
            selected = np.maximum(selected, _least_for_units(cases))
            bias = np.where([one == "mse" for one in wanted], selected, bias)
        for column, given in enumerate(wanted):
            if isinstance(given, tuple):
                bias[:, column] = given
        return self._replace(bias=bias)


def _order_to_hold(cases: CompleteCases) -> int:
    """Give the order of fit that a final window must carry: p + 1, or p + 2 on a grid.

    On a grid, the window thus has one score more than the fit of order p + 1 has terms.
    """
    p = cases.method.order
    return p + 2 if cases.dependence.on_grid else p + 1


def _least_for_units(cases: CompleteCases) -> Floats:
    least = [[cases.dependence.least_bandwidth(side)] for side in cases.dependence.sides]
    return cases.by_side(np.array(least))


def select_as_rdrobust(
    at_pilot: AtPilot, theirs: CompleteCases, ours: CompleteCases
) -> Selection | None:
    """Select one column's bandwidths on the cases as rdrobust sees them.

    The result is None if it has none, or if its window holds too few of our units or scores.
    """
    try:
        chosen = select(at_pilot, theirs, 1)
    except FitError:
        return None
    enough = np.maximum(
        ours.widened_to_fit(chosen.final, _order_to_hold(ours)), _least_for_units(ours)
    )
    return None if np.any(chosen.widened) or (enough > chosen.final).any() else chosen


def select(at_pilot: AtPilot, cases: CompleteCases, d: int) -> Selection:
    """Select the bandwidths of d columns in three steps: curvature, bias and final.

    Each step's result is the bandwidth at which the next one estimates its bias. The columns of
    `at_pilot` differ between steps only for an outcome that is adjusted for covariates or a
    treatment.
    """
    used = cases.dependence
    method = cases.method
    pilot = cases.pilot
    p = method.order
    if used.on_grid and min(side.distinct for side in used.sides) < p + 5:  # too few to select
        return Selection(cases.widened_to_fit(np.zeros((2, d)), p + 2), {})
    floors, tops = map(cases.by_side, cases.bounds)

    def step(order: int, power: int, bias_bandwidth: Floats, *, regularize: bool = True) -> Floats:
        """Give the bandwidths that minimise the MSE of coefficient ν = power, in a fit of order o.

            h = pilot · ((2ν + 1) V / (2 (o + 1 − ν) (B² + 3 Var B)))^(1/(2o + 3)).

        V and B are that coefficient's variance and bias at the pilot. B is estimated by a fit of
        order o + 1 at `bias_bandwidth`. The term 3 Var B, which `regularize` adds, keeps a bias
        near zero from giving a huge window. No bandwidth exceeds the data's range.
        """
        terms = []
        for pilot_fit, wide in zip(at_pilot(order), bias_bandwidth, strict=True):
            bias_fit = LocalFit.at(pilot_fit.responses, order + 1, wide)
            constant = pilot_fit.leading_bias(power) * (pilot / wide) ** (order + 1)
            variance = (2 * power + 1) * used.pilot_variance(pilot_fit, power)
            bias = pilot_fit.side.sign ** (power + 1) * constant * bias_fit.coefficients[:, -1]
            bias_variance = used.pilot_variance(bias_fit, order + 1) if regularize else 0 * bias
            terms.append((variance, bias, 3 * constant**2 * bias_variance))
        table = np.array(terms)  # sides × 3 × d
        if not method.selects_each_side:
            table += table[::-1]  # both sides get the sums over the two
        variance, bias, penalty = table.transpose(1, 0, 2)
        with np.errstate(divide="ignore", invalid="ignore"):  # no bias at all: use the whole side
            ratio = variance / (2 * (order + 1 - power) * (bias**2 + penalty))
        chosen: Floats = np.fmin(tops, pilot * ratio ** (1 / (2 * order + 3)))
        return chosen

    # Off a grid, a window too narrow for its fit means that the pilot saw too little noise to
    # select from. It is then widened at least to the pilot.
    to_fit = partial(cases.widened_to_fit, at_least=0 if used.on_grid else pilot)
    widest = PAD * cases.bounds[1]
    curvature = to_fit(np.maximum(floors, step(p + 2, p + 2, widest, regularize=False)), p + 2)
    bias = to_fit(step(p + 1, p + 1, curvature), p + 1)
    selected = step(p, method.deriv, bias)
    if method.bwselect.startswith("cer"):
        selected *= cases.scored.independent_parts() ** (-p / ((3 + p) * (3 + 2 * p)))
    final = to_fit(selected, _order_to_hold(cases))
    pilots = {"variance": np.full(final.shape, pilot), "bias": bias, "curvature": curvature}
    return Selection(final, pilots, (final > selected).max(axis=0))
