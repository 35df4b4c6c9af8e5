"""Plug-in bandwidths for covariates (Calonico, Cattaneo and Titiunik 2014)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.sides import (
    Side,
)
from rdtest_cli.estimation.variance.independent import Dependence

PAD = 1 + 2.0**-26
"""This factor widens a bandwidth just enough to give its outermost score a positive weight."""
FLOOR_RANK = 10


@dataclass(frozen=True)
class Pilot:
    """The part of selection that depends on the score alone. Pairs are 2 × 1 arrays."""

    bandwidth: float
    tops: Floats
    floors: Floats
    scored: Dependence
    """The rows that have a score."""
    used: Dependence
    """The rows that windows can hold."""

    @classmethod
    def of(cls, scored: Dependence, used: Dependence, method: Method) -> "Pilot":
        sides = scored.sides
        sd = min(sides.mean_and_sd[1], sides.quartile_sd)
        distinct = sum(side.distinct for side in sides)
        rule_of_thumb = KERNELS[method.kernel].pilot_constant * sd * distinct**-0.2
        tops = np.array([[side.top] for side in sides])
        floors = np.zeros((2, 1))
        if sides.has_mass_points:
            floors[:, 0] = [PAD * side.nth_distinct(FLOOR_RANK) for side in sides]
        usual = np.full((2, 1), max(min(tops.max(), rule_of_thumb), floors.max()))
        bandwidth = _widened_to_fit(usual, used, method.order + 2, method).max()
        return cls(float(bandwidth), tops, floors, scored, used)


@dataclass(frozen=True)
class Selection:
    """Bandwidths as 2 × d arrays: left, then right."""

    final: Floats
    pilots: dict[str, Floats]
    widened: Flags | bool = False
    """For each column, whether a bandwidth was too narrow for its fit."""

    def with_enough_units(self, dependence: Dependence, method: Method) -> "Selection":
        least = np.array([[dependence.least_bandwidth(side)] for side in dependence.sides])
        final = np.maximum(self.final, least if chooses_each_side(method) else least.max())
        return Selection(final, self.pilots, self.widened | (final > self.final).max(axis=0))


def chooses_each_side(method: Method) -> bool:
    return method.bwselect.endswith("two")


def select(
    at_pilot: Callable[[int], Sequence[LocalFit]], pilot: Pilot, method: Method, columns: int
) -> Selection:
    """Run the three steps, each of which gives the next its bandwidth for the bias.

    `at_pilot(order)` gives the two sides' fits for the step of that order. Their columns differ
    between steps only for a covariate-adjusted outcome.
    """
    p, separate, on_grid = method.order, chooses_each_side(method), pilot.used.on_grid
    if on_grid and min(side.distinct for side in pilot.used.sides) < p + 5:  # too few to select
        none = np.zeros((2, columns))
        return Selection(_widened_to_fit(none, pilot.used, p + 2, method), {})
    tops = pilot.tops if separate else pilot.tops.max()
    floors = pilot.floors if separate else pilot.floors.max()

    def step(order: int, power: int, bias_bandwidth: Floats, *, regularize: bool = True) -> Floats:
        """The bandwidth that minimises the MSE of one coefficient, in units of the pilot."""
        twice_gap = 2 * (order + 1 - power)
        terms = []
        for near, wide in zip(at_pilot(order), bias_bandwidth, strict=True):
            far = LocalFit.at(near.responses, order + 1, wide)
            constant = near.leading_bias(power) * (pilot.bandwidth / wide) ** (order + 1)
            variance = (2 * power + 1) * pilot.used.pilot_variance(near, power)
            bias = near.side.sign ** (power + 1) * constant * far.coefficients[:, -1]
            bias_variance = pilot.used.pilot_variance(far, order + 1) if regularize else 0 * bias
            terms.append((variance, bias, 3 * constant**2 * bias_variance))
        table = np.array(terms)
        if not separate:
            table += table[::-1]
        variance, bias, penalty = table.transpose(1, 0, 2)
        with np.errstate(divide="ignore", invalid="ignore"):  # no bias at all: use the whole side
            ratio = variance / (twice_gap * (bias**2 + penalty))
        chosen: Floats = np.fmin(tops, pilot.bandwidth * ratio ** (1 / (2 * order + 3)))
        return chosen

    def to_fit(bandwidths: Floats, order: int) -> Floats:
        # Off a grid, a bandwidth collapses where the pilot saw too little noise to go by.
        return _widened_to_fit(
            bandwidths, pilot.used, order, method, 0 if on_grid else pilot.bandwidth
        )

    curvature = to_fit(
        np.maximum(floors, step(p + 2, p + 2, PAD * pilot.tops, regularize=False)), p + 2
    )
    bias = to_fit(step(p + 1, p + 1, curvature), p + 1)
    selected = step(p, method.deriv, bias)
    if method.bwselect.startswith("cer"):
        selected *= pilot.scored.independent_parts() ** (-p / ((3 + p) * (3 + 2 * p)))
    final = to_fit(selected, p + 1 + on_grid)  # on a grid, a score more than the fit has terms
    variance = np.full(final.shape, pilot.bandwidth)
    pilots = {"variance": variance, "bias": bias, "curvature": curvature}
    return Selection(final, pilots, (final > selected).max(axis=0))


def _widened_to_fit(
    bandwidths: Floats, used: Dependence, order: int, method: Method, at_least: float = 0.0
) -> Floats:
    """Widen the bandwidths where a window could not carry a fit of this order."""

    def rows(side: Side, scores: int) -> int:
        return max(side.rows_to_hold(scores, order + 2), used.rows_to_hold(side, 2))

    last = np.array([[side.distance[rows(side, order + 1) - 1]] for side in used.sides])
    narrow = bandwidths <= last if KERNELS[method.kernel].degree else bandwidths < last
    if not narrow.any():
        return bandwidths
    roomy = [side.just_beyond(rows(side, order + 1 + (not used.on_grid))) for side in used.sides]
    wider = np.maximum(np.array(roomy)[:, None], at_least)
    if not chooses_each_side(method):
        narrow, wider = narrow.max(axis=0), wider.max()
    return np.where(narrow, np.maximum(wider, bandwidths), bandwidths)
