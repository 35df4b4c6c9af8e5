"""The change in the density's slope, from counts of rows.

The log of the counts is one polynomial across the cutoff, plus a step, plus κ|x|/2. So κ is the
change in the slope of the log density, and a jump in its level does not count.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import UntestableDensityError
from rdtest_cli.estimation.density.counts import CountFit, count_window
from rdtest_cli.estimation.density.overdispersion import overdispersion
from rdtest_cli.estimation.estimates import DENSITY, TOO_COARSE, Limit
from rdtest_cli.estimation.fits.regression import fit_counts
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.score.cells import Cells
from rdtest_cli.estimation.variance.independent import Dependence

FEWEST_PAIRS, FEWEST_ROWS = 6, 50
"""Each side of the window needs so many filled cells and rows."""


@dataclass(frozen=True, kw_only=True)
class DensityKink(CountFit):
    @property
    def ratio(self) -> None:
        return None

    @property
    def _level(self) -> float:
        return (self.left.curve[0] + self.right.curve[0]) / 2

    def unit(self, sample: Sample) -> float:
        return self._level / sample.score_sd

    def comparable(self) -> tuple[float, float, float]:
        return self.left.value / self._level, self.right.value / self._level, 1 / self._level


def density_kink(
    cells: Cells, dependence: Dependence, method: Method
) -> tuple[DensityKink, float, list[Floats]]:
    """Give what `count_jump` gives. The slopes are those of the logs, times the mean level."""
    if min(map(np.count_nonzero, cells.counts)) < FEWEST_PAIRS:
        raise UntestableDensityError(TOO_COARSE)
    reach, distance, kernel = count_window(cells, method)
    pairs = len(kernel)
    inside = [counts[:pairs] for counts in cells.counts]
    if any(np.count_nonzero(n) < FEWEST_PAIRS or n.sum() < FEWEST_ROWS for n in inside):
        raise UntestableDensityError(TOO_COARSE)

    rough = overdispersion(cells, pairs)
    counts, kernel = np.concatenate(inside), np.tile(kernel, 2)
    u = np.outer([-1, 1], distance / reach).ravel()
    smooth = np.vander(u, method.density_order + 2, increasing=True)
    basis = np.column_stack([np.abs(u) / 2, np.sign(u) / 2, smooth])
    places = np.append(cells.places(0)[:pairs], cells.places(1)[:pairs])
    heaps = rough.heaps.log_factors(places) if rough.heaps else np.zeros(len(u))
    coefficients = fit_counts(basis, counts, kernel, heaps)
    means = np.exp(np.clip(basis @ coefficients + heaps, -40, 40))
    loadings = np.linalg.pinv((basis.T * kernel * means) @ basis, 1e-12) @ (basis.T * kernel)
    variance = float(loadings[0] ** 2 @ means)
    if rough.heaps:
        variance = rough.heaps.add_to(variance, places, loadings[0], loadings[0] * means)
    by_side = np.split(loadings[0], 2)
    effects = [cells.for_each_row(side, by_side[side.index]) for side in dependence.sides]
    units = dependence.design_effect(effects)
    noise = rough.excess(units, variance * units.factor, float(kernel @ counts / kernel.sum()))

    kink, step, level, slope = coefficients[:4]
    per_row, bandwidth = 1 / (cells.observations * cells.step), reach * cells.step
    levels = per_row * np.exp(np.clip(level + np.array([-0.5, 0.5]) * step, -40, 40))
    mean = float(levels.mean())

    def limit(rows: Floats, sign: int) -> Limit:
        curve = float(levels[int(sign > 0)]), mean * float(sign * slope + kink / 2)
        return Limit(
            bandwidth, int(rows.sum()), int(np.count_nonzero(rows)), curve, slope_sign=sign
        )

    edges = np.zeros((2, basis.shape[1]))
    edges[:, 1], edges[:, 2] = (-0.5, 0.5), 1
    errors = np.sqrt(np.square(np.vstack([edges, basis]) @ loadings) @ means)
    errors *= sqrt(units.factor + noise.variance / variance)
    curve = per_row * means / np.exp(heaps)
    scale = (mean / bandwidth) ** 2
    jump = DensityKink(
        DENSITY,
        mean * float(kink) / bandwidth,
        limit(inside[0], -1),
        limit(inside[1], 1),
        df=noise.df,
        score_noise=replace(noise, variance=noise.variance * scale),
        of_slopes=True,
        overdispersion=rough,
        cells=cells,
        fitted=(per_row * means[:pairs], per_row * means[pairs:]),
        smooth=(curve[:pairs], curve[pairs:]),
        relative_errors=(
            np.append(errors[0], errors[2 : pairs + 2]),
            np.append(errors[1], errors[pairs + 2 :]),
        ),
    )
    sampling = variance * units.factor * scale
    return jump, sampling, dependence.scaled_influence(effects, sampling)
