"""A world like a user's data, but one in which the null holds."""

from dataclasses import replace

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.estimates import Estimates, ScoreNoise
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.structure import find_structure
from rdtest_cli.simulation.scores import CLEAR_T, scores_like
from rdtest_cli.simulation.worlds import Point

MEAN_DEGREE = 5


class MimicWorld:
    """Scores are resampled and blurred; covariates are a smooth mean plus a resampled residual row.

    A 0/1 covariate gets no trend, and so stays 0/1.
    Grids and units keep their kind: see `scores`.
    """

    def __init__(self, sample: Sample, estimates: Estimates, method: Method) -> None:
        sample = sample.expanded("simulate")
        # A clear jump is taken out first. Taking out mere noise would distort the correlations,
        # and the smooth fit passes over a small jump anyway.
        clear = estimates.values * (np.abs(estimates.t) > CLEAR_T)
        if estimates.density:  # it stands first, before the covariates
            clear = clear[1:]
        jumps = {jump.name: size for jump, size in zip(estimates.covariates, clear, strict=True)}
        self._names = names = list(jumps)
        structure = find_structure(sample, method)
        sides = structure.sides
        self._score_sd = sides.robust_sd
        self._at_cutoff = method.at_cutoff
        self._donut = method.donut
        self._scores = scores_like(structure, estimates, method)
        order = np.concatenate([side.rows for side in sides])
        self._fixed = np.array(
            [not jump.varies_within_scores for jump in estimates.covariates], bool
        )
        self._noises: dict[int, ScoreNoise] = {}
        spacings = [jump.score_noise.spacing for jump in estimates.covariates if jump.score_noise]
        self._bin = float(np.median(spacings)) if spacings and not structure.grid else 0.0
        self._cluster_name = sample.cluster_name if sample.clusters is not None else None

        basis = self._basis(sample.running[order])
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
                if (noise := estimates.covariates[k].score_noise) and (noise.sd or noise.drift_sd):
                    self._noises[k] = _in_bins_of(self._bin, noise) if self._bin else noise
            self._residuals[k] = values

    def names(self, dim: int) -> list[str]:
        return self._names

    def jumps(self, point: Point) -> Floats:
        return point.jumps() * self._sds

    def draw(self, point: Point, random: np.random.Generator) -> Sample:
        x, donors, units = self._scores.draw(point.n, random)
        z = self._residuals.take(donors, axis=1)
        if self._fixed.any() or self._noises:
            _, firsts, score = np.unique(
                x // self._bin if self._bin else x, return_index=True, return_inverse=True
            )
            z[self._fixed] = z[self._fixed][:, firsts[score]]
            # Shocks are resampled rows too, and so are correlated as the covariates are.
            lenders = random.integers(self._residuals.shape[1], size=(2, len(firsts)))
            for k, noise in self._noises.items():
                sd = np.nanstd(self._residuals[k])
                independent, slow = np.nan_to_num(self._residuals[k, lenders]) / sd
                z[k] *= max(1 - (noise.sd**2 + noise.drift_sd**2) / sd**2, 0) ** 0.5
                z[k] += (
                    noise.sd * independent + noise.drift_sd * _drifting(slow, noise.persistence)
                )[score]
        z += self._means @ self._basis(x).T
        z += np.outer(self.jumps(point), x >= 0 if self._at_cutoff == "right" else x > 0)
        sample = Sample(x, dict(zip(self._names, z, strict=True)))
        if self._cluster_name is not None:  # units that the score shows are found anew
            sample = replace(sample, clusters=units, cluster_name=self._cluster_name)
        return sample.outside(self._donut)

    def _basis(self, x: Floats) -> Floats:
        """Powers of a bounded, smooth function of the score, which outliers cannot bend."""
        squashed = np.tanh(x / (3 * self._score_sd))
        return np.vander(squashed, MEAN_DEGREE + 1, increasing=True).astype(np.float64)


def _in_bins_of(width: float, noise: ScoreNoise) -> ScoreNoise:
    """Off a grid, each covariate's noise was measured in bins of its own width."""
    ratio = width / noise.spacing
    return replace(noise, sd=noise.sd / ratio**0.5, persistence=noise.persistence**ratio)


def _drifting(shocks: Floats, rho: float) -> Floats:
    """Turn independent shocks into a series with their variance and the correlation ρ^|i − j|.

    The shocks are overwritten.
    """
    count = len(shocks)
    shocks[1:] *= (1 - rho**2) ** 0.5
    both = np.fft.rfft([shocks, rho ** np.arange(count)], 2 * count)
    return np.fft.irfft(both.prod(axis=0))[:count]
