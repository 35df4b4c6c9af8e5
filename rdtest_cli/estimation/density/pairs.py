"""The window of the count tests: pairs of cells that lie equally far from the cutoff."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import FitError
from rdtest_cli.estimation.density.overdispersion import Overdispersion, overdispersion
from rdtest_cli.estimation.estimates import Limit, ScoreNoise
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.provenance import CountedCurve
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.cells import Cells
from rdtest_cli.estimation.variance.independent import Dependence

FEWEST_PAIRS = 3
"""Unless a bandwidth is given, the count test needs this many pairs that have rows."""
USUAL_PAIRS = 4
"""A selected window is widened to hold this many pairs that have rows, where they exist."""


class CountVariance(NamedTuple):
    """An estimate's variance in its parts. The whole is `sampling` + `noise.variance`."""

    independent: float
    """The variance for independent rows, with the error of any heaps' factors."""
    design_effect: float
    """The factor by which clusters or other units multiply it."""
    noise: ScoreNoise
    """What is added because the counts are *rough*: they vary more than sampling explains."""
    influence: list[Floats]
    """The estimate's independent parts, for its covariance with other groups' estimates."""

    @property
    def sampling(self) -> float:
        return self.independent * self.design_effect


class Roughness(NamedTuple):
    """How many times rough counts multiply a variance, and the df of that factor."""

    factor: float = 1.0
    df: float = np.inf


SMOOTH = Roughness()


class PairedWindow:
    """The pairs of cells within the bandwidth.

    `counts` is 2 × pairs, with the left side first, and `kernel` and `distance` have an entry for
    each pair. `distance` and `reach` are in steps, from halfway between the two first cells.
    `bandwidth` is the reach in units of the score, and `per_row` is what one row adds to the
    density in its cell. The counts are taken to be at least as rough as those of a `wider` window.
    """

    def __init__(
        self, cells: Cells, dependence: Dependence, method: Method, wider: Roughness = SMOOTH
    ) -> None:
        self._wider = wider
        self.cells = cells
        self.dependence = dependence
        width = _width(cells, method)
        middles = np.arange(0.5, min(ceil(width), *map(len, cells.counts)), dtype=np.float64)
        kernel = KERNELS[method.kernel].weights(middles, np.array([width]))[0]
        pairs = int(np.count_nonzero(kernel > 1e-9))
        # A pair has no weight if the call left out the rows of either cell.
        has_hole = cells.holes(0)[:pairs] | cells.holes(1)[:pairs]
        self.kernel = kernel[:pairs] * ~has_hole
        self.distance = middles[:pairs] + cells.hole
        self.reach = width + cells.hole
        self.bandwidth = self.reach * cells.step
        self.per_row = 1 / (cells.observations * cells.step)
        self.counts = np.array([counts[:pairs] for counts in cells.counts])
        self._places = np.append(cells.places(0)[:pairs], cells.places(1)[:pairs])

    @cached_property
    def overdispersion(self) -> Overdispersion:
        return overdispersion(self.cells, len(self.kernel))

    @cached_property
    def log_heaps(self) -> Floats:
        """2 × pairs: the log of each cell's factor for recurring heaps."""
        return self.overdispersion.heaps.log_factors(self._places).reshape(2, -1)

    def limit(self, side: int, *curve: float) -> Limit:
        """Give the limit of side 0 or 1. `curve` is its level, and for a kink its slope too."""
        rows = int(self.counts[side].sum())
        distinct = int(np.count_nonzero(self.counts[side]))
        sign = 1 if side else -1
        slope_sign = sign if len(curve) > 1 else 0
        return Limit(self.bandwidth, rows, distinct, curve, slope_sign=slope_sign)

    def variance(
        self, of_counts: float, loadings: Floats, sensitivity_to_heaps: Floats, mean_count: float
    ) -> CountVariance:
        """Add to the variance of independent counts what heaps, units and rough counts bring.

        A further row in a cell moves the estimate by that cell's entry of `loadings`. A rise in
        the log of its heap's factor lowers it by that of `sensitivity_to_heaps`. Both list the
        left side's cells, and then the right's.
        """
        dependence = self.dependence
        rough = self.overdispersion
        independent = rough.heaps.add_to(of_counts, self._places, loadings, sensitivity_to_heaps)
        effects = [*map(self.cells.for_each_row, dependence.sides, loadings.reshape(2, -1))]
        units = dependence.design_effect(effects)
        noise = rough.excess(units, independent * units.factor, mean_count)
        least = (self._wider.factor - 1) * independent * units.factor
        if noise.variance < least:
            noise = replace(noise, variance=least, df=min(noise.df, self._wider.df))
        influence = [] if dependence.holds_scores else dependence.influence_of(effects)
        return CountVariance(independent, units.factor, noise, influence)

    def curve(self, fitted: Floats, smooth: Floats, log_errors: Floats) -> CountedCurve:
        """Put a fit's densities together with the cells that it was fitted to."""
        cells = self.cells
        heaps = self.overdispersion.heaps
        return CountedCurve(
            step=cells.step,
            scores=cells.scores,
            counts=cells.counts,
            per_row=self.per_row,
            log_heaps=[heaps.log_factors(cells.places(side)) for side in (0, 1)],
            heap_period=heaps.period,
            dispersion=self.overdispersion.dispersion,
            fitted=fitted,
            smooth=smooth,
            log_errors=log_errors,
        )


def _width(cells: Cells, method: Method) -> float:
    """The window's width in steps, from the inner boundary of the first cells."""
    shorter = min(map(len, cells.counts))
    if method.density_bandwidth:
        return max(1e-9, min(shorter, min(method.density_bandwidth) / cells.step - cells.hole))
    filled = np.flatnonzero(cells.counts[0][:shorter] + cells.counts[1][:shorter])
    if len(filled) < FEWEST_PAIRS:
        raise FitError(
            f"Too few distinct scores for the density: found {len(filled)} on a side of the "
            f"cutoff, and the count test needs {FEWEST_PAIRS}.",
            lacking="scores",
        )
    holding_usual_pairs = filled[:USUAL_PAIRS][-1] + 1
    return float(min(shorter, max(cells.usual_width, holding_usual_pairs)))
