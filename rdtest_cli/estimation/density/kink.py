"""The change in the density's slope at the cutoff, from the rows in cells."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.density.pairs import PairedWindow
from rdtest_cli.estimation.estimates import DENSITY, TOO_COARSE, DensityJump, Estimates, Skipped
from rdtest_cli.estimation.fits.regression import END, fit_counts
from rdtest_cli.estimation.provenance import COUNT_TEST, Reason
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.score.cells import Cells
from rdtest_cli.estimation.variance.independent import Dependence

FEWEST_CELLS = 6
"""A kink is tested only if this many cells have rows, on each side of the window."""
FEWEST_ROWS = 50
"""Each side of the window must also hold this many rows."""


@dataclass(frozen=True, kw_only=True)
class DensityKink(DensityJump):
    """The change in the density's slope. It is standardized by the density's mean level."""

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


def density_kink(cells: Cells, dependence: Dependence, method: Method) -> Estimates:
    """Estimate the change in the density's slope: that of its log, times its mean level.

    The log of the counts is one polynomial across the cutoff, plus a step, plus κ|x|/2. So κ is the
    change in the slope of the log density, and a jump in its level does not count.
    """
    too_coarse = Estimates.none(Skipped(DENSITY, TOO_COARSE))
    if min(map(np.count_nonzero, cells.counts)) < FEWEST_CELLS:
        return too_coarse
    window = PairedWindow(cells, dependence, method)
    if any(np.count_nonzero(n) < FEWEST_CELLS or n.sum() < FEWEST_ROWS for n in window.counts):
        return too_coarse
    # These vectors list the left side's cells, and then the right's.
    counts = window.counts.ravel()
    log_heaps = window.log_heaps.ravel()
    kernel = np.tile(window.kernel, 2)
    u = np.outer([-1, 1], window.distance / window.reach).ravel()
    polynomial = np.vander(u, method.density_order + 2, increasing=True)
    basis = np.column_stack([np.abs(u) / 2, np.sign(u) / 2, polynomial])
    coefficients = fit_counts(basis, counts, kernel, log_heaps)
    kink, step, level, slope, *_ = coefficients
    means = np.exp(np.clip(basis @ coefficients + log_heaps, -END, END))
    # Terms × cells: (X′KMX)⁻¹X′K, with the basis X, the kernel K and the fitted means M.
    loadings = np.linalg.pinv((basis.T * kernel * means) @ basis, 1e-12) @ (basis.T * kernel)
    variance = window.variance(
        of_counts=float(loadings[0] ** 2 @ means),
        loadings=loadings[0],
        sensitivity_to_heaps=loadings[0] * means,
        mean_count=float(kernel @ counts / kernel.sum()),
    )

    levels = window.per_row * np.exp(np.clip(level + np.array([-0.5, 0.5]) * step, -END, END))
    mean = float(levels.mean())
    to_density = (mean / window.bandwidth) ** 2
    error_inflation = sqrt(variance.design_effect + variance.noise.variance / variance.independent)
    jump = DensityKink(
        DENSITY,
        mean * float(kink) / window.bandwidth,
        window.limit(0, float(levels[0]), mean * float(kink / 2 - slope)),
        window.limit(1, float(levels[1]), mean * float(kink / 2 + slope)),
        df=variance.noise.df,
        score_noise=replace(variance.noise, variance=variance.noise.variance * to_density),
        influence=variance.influence,
        of_slopes=True,
        estimator=COUNT_TEST,
        reason=Reason.OPTION,
        curve=window.curve(
            fitted=(window.per_row * means).reshape(2, -1),
            smooth=(window.per_row * means / np.exp(log_heaps)).reshape(2, -1),
            log_errors=_log_errors(basis, loadings, means) * error_inflation,
        ),
    )
    return Estimates.one(jump, variance.sampling * to_density)


def _log_errors(basis: Floats, loadings: Floats, means: Floats) -> Floats:
    """Give the standard errors of the log density, for independent Poisson counts.

    The result is 2 × (1 + pairs), with each side's limit before its cells. `basis` is cells ×
    terms, and `loadings` is terms × cells. At a point x, the variance is Σ (x′ loadings)² · means.
    """
    at_limits = np.zeros((2, basis.shape[1]))
    at_limits[:, 1] = -0.5, 0.5  # the step's column
    at_limits[:, 2] = 1  # the level's column
    errors = np.sqrt(np.square(np.vstack([at_limits, basis]) @ loadings) @ means)
    return np.column_stack([errors[:2], errors[2:].reshape(2, -1)])
