"""A world like a user's data, but one in which the null holds."""

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.model import Estimates, Sample
from rdtest_cli.estimation.sides import interquartile_range, mean_and_sd, split
from rdtest_cli.simulation.worlds import Point

MEAN_DEGREE = 5
CLEAR_T = 3


class MimicWorld:
    """Scores are resampled and blurred; covariates are a smooth mean plus a resampled residual row.

    The blur is wider than suits a density estimate, so that neither a real jump in the density nor
    the sample's own noise survives as a step. A 0/1 covariate gets no trend, and so stays 0/1.
    """

    def __init__(self, sample: Sample, estimates: Estimates, at_cutoff: str) -> None:
        # A clear jump is taken out first. Taking out mere noise would distort the correlations,
        # and the smooth fit passes over a small jump anyway.
        clear = (estimates.values * (np.abs(estimates.t) > CLEAR_T))[bool(estimates.density) :]
        jumps = {jump.name: size for jump, size in zip(estimates.covariates, clear, strict=True)}
        self._names = names = list(jumps)
        sides = split(sample, at_cutoff)
        self._centre, sd = mean_and_sd(sides)
        self._spread = min(sd, interquartile_range(sides) / 1.349) or sd
        order = np.concatenate([side.rows for side in sides])
        self._scores = sample.running[order]
        self._blur = self._spread * len(order) ** (-1 / 9)
        self._shrink = (1 + (self._blur / sd) ** 2) ** -0.5

        basis = self._basis(self._scores)
        step = np.repeat([-0.5, 0.5], [len(side) for side in sides])
        self._residuals = np.empty((len(names), len(order)))
        self._means = np.zeros((len(names), MEAN_DEGREE + 1))
        self._sds = np.empty(len(names))
        for k, name in enumerate(names):
            values = sample.covariates[name][order]
            present = ~np.isnan(values)
            self._sds[k] = values[present].std(ddof=1)
            if not np.isin(values[present], (0, 1)).all():
                level = values[present].mean()
                values = values - level - jumps[name] * step
                self._means[k] = np.linalg.lstsq(basis[present], values[present])[0]
                values -= basis @ self._means[k]
                self._means[k, 0] += level
            self._residuals[k] = values

    def names(self, dim: int) -> list[str]:
        return self._names

    def draw(self, point: Point, random: np.random.Generator) -> Sample:
        for_scores, for_residuals = random.integers(len(self._scores), size=(2, point.n))
        blurred = self._scores[for_scores] + self._blur * random.standard_normal(point.n)
        x = self._centre + self._shrink * (blurred - self._centre)
        z = self._residuals.take(for_residuals, axis=1)
        z += self._means @ self._basis(x).T
        z += np.outer(point.jumps() * self._sds, x >= 0)
        return Sample(x, dict(zip(self._names, z, strict=True)))

    def _basis(self, x: Floats) -> Floats:
        """Powers of a bounded, smooth function of the score, which outliers cannot bend."""
        squashed = np.tanh(x / (3 * self._spread))
        return np.vander(squashed, MEAN_DEGREE + 1, increasing=True).astype(np.float64)
