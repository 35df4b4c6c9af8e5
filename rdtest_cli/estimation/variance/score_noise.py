"""Noise that the rows of one score share (Lee and Card 2008), and that may drift along the scores.

It is measured by how far the scores' means stray from a cubic on each side, in a wide window.
Off a grid, bins take the place of the scores.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.estimates import BinResiduals, ScoreNoise
from rdtest_cli.estimation.fits.controls import net_of_controls
from rdtest_cli.estimation.fits.regression import CUBIC_TERMS, block_diagonal, cubic
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.estimation.score.sides import Sides
from rdtest_cli.estimation.variance.bins import MOST_MEANS, BinMeans, Bins
from rdtest_cli.estimation.variance.drift import drift
from rdtest_cli.estimation.variance.linear import WeightedSums
from rdtest_cli.estimation.variance.shrinkage import shrinkage_weight, shrunk_df

BINS_IN_WINDOW = 16
"""Off a grid, a side's window is cut into so many bins."""
REACH, FEWEST_SCORES = 10, 12
"""The wide window holds so many times the scores that a jump rests on, and no fewer than this.

For the usual fit, that is nearly three bandwidths.
"""
CLEAR_ERRORS, CLEAR_EXCESS = 2, 1 / 3
"""Every covariate may show an excess by chance, so more is asked than of the counts."""
FEWEST_REPEATS = 0.1
"""With fewer further rows for each score, the rows' noise cannot be told from the scores'."""
SLOPE_SHARE = 1 / 8
"""This share of the squared steps between scores bounds the variance of a pure trend."""


def score_noise(
    fit: WeightedSums,
    bins_for: Callable[[Sequence[Floats]], Sequence[Bins]],
    controls: Controls | None,
    sampling: Floats,
    least: Floats,
) -> list[ScoreNoise | None]:
    """Measure each jump's noise, or give None. No variance comes out below `least`.

    `bins_for` gives each side's bins, from one jump's loadings on its rows.
    """
    all_loadings = fit.loadings(0), fit.loadings(1)

    def means(column: int) -> list[BinMeans]:
        by_row = [loadings[column] for loadings in all_loadings]
        sides = bins_for(by_row)
        used = [
            _by_bin(loadings, bins.starts) for loadings, bins in zip(by_row, sides, strict=True)
        ]
        counts = [min(_wide_bins(g) + 1, len(bins)) for g, bins in zip(used, sides, strict=True)]
        values = [
            fit.values(bins.side.index, column, int(bins.starts[count]))
            for bins, count in zip(sides, counts, strict=True)
        ]
        values = [z[None] - z[0] for z in values]  # an offset or a step leaves no rounding error
        if controls:
            values = net_of_controls(controls, [bins.side for bins in sides], values, CUBIC_TERMS)
        return [*map(Bins.summary, sides, values, used, counts)]

    rows = zip(sampling.tolist(), least.tolist(), fit.tolerance.tolist(), strict=True)
    return [_excess(means(column), *row) for column, row in enumerate(rows)]


def even_bins(sides: Sides, units: Ints | None, loadings: Sequence[Floats]) -> list[Bins]:
    """Cut bins of one width, which stand in for a grid's scores. Empty ones are dropped."""
    both = list(zip(sides, loadings, strict=True))
    reach = max(side.distance[np.flatnonzero(w)[-1]] - side.distance[0] for side, w in both)
    # The shift keeps rounded scores off the edges, where rounding error would decide their bin.
    edges = reach / BINS_IN_WINDOW * (np.arange(1, MOST_MEANS) - 1 / np.pi)
    bins = []
    for side, by_row in both:
        starts = side.starts
        if reach:
            starts = np.unique(np.append(0, side.distance.searchsorted(side.distance[0] + edges)))
        bins.append(Bins(side, units, starts[: _wide_bins(_by_bin(by_row, starts)) + 2]))
    return bins


def _by_bin(loadings: Floats, starts: Ints) -> Floats:
    """Add up the loadings in each bin, up to the last that has any."""
    return np.trim_zeros(np.add.reduceat(loadings, starts[starts < len(loadings)]), "b")


def _wide_bins(loadings: Floats) -> int:
    in_effect = np.abs(loadings).sum() ** 2 / (loadings @ loadings)
    return max(round(REACH * in_effect), len(loadings), FEWEST_SCORES)


def _excess(
    sides: Sequence[BinMeans], sampling: float, least: float, tolerance: float
) -> ScoreNoise | None:
    """V = the rows' V + weight · (the scores' model − the part of it that the rows have shown)."""
    left, right = sides
    within_df = left.df + right.df
    within = (left.scatter + right.scatter) / max(within_df, 1)
    count = sum(len(side.values) * side.merged for side in sides)
    within *= within > tolerance**2 and within_df >= FEWEST_REPEATS * count
    wide = _MeansAlongScore(left, right, leaves_df=not within)
    if wide.residual_df < 1:
        return None
    shape = wide.shape(within)
    residuals, basis, _ = wide.fitted(shape)
    if np.abs(residuals * np.sqrt(shape[wide.kept])).max() <= tolerance:
        return None

    loadings = wide.loadings
    level = float(np.mean(shape[wide.kept] ** -0.5)) ** -2  # the drift is alike at every score
    model = drift(residuals, basis, float(loadings**2 @ shape), wide.spaced(loadings) * level**0.5)
    if within:
        from_rows = within * float(loadings**2 @ (1 / wide.sizes))
        weight = shrinkage_weight(model.variance / from_rows, model.df, CLEAR_ERRORS, CLEAR_EXCESS)
        # A row's neighbours, or its unit, show this share of the shared noise already.
        by_rows = left.row_loading_squares + right.row_loading_squares
        seen = min(1.0, by_rows * left.merged / float(loadings @ loadings))
        total = sampling + weight * (model.variance - from_rows - seen * (sampling - from_rows))
    else:
        steps = np.concatenate([np.diff(s.values) * s.loadings[:-1] for s in sides])
        weight, total = 1.0, max(model.variance, SLOPE_SHARE * float(steps @ steps))
    noise = model.scale * level * weight
    independent = noise * (1 - model.share) - within * float(np.mean(1 / wide.sizes))
    return ScoreNoise(
        variance=max(total, least) - sampling,
        df=shrunk_df(model.df, weight),
        residuals=BinResiduals(wide.scores[wide.kept], residuals),
        sd=max(independent * right.merged, 0) ** 0.5 * bool(within),
        drift_sd=(noise * model.share) ** 0.5,
        persistence=model.persistence ** (1 / right.merged),
        spacing=float(np.median(np.diff(wide.scores))) / right.merged,
    )


class _MeansAlongScore:
    """Both sides' means along the score. The first of each, where rows may bunch, is not fitted."""

    def __init__(self, left: BinMeans, right: BinMeans, *, leaves_df: bool) -> None:
        self.scores, self._values, self.sizes, self.loadings = (
            np.append(getattr(left, name)[::-1], getattr(right, name))
            for name in ("scores", "values", "sizes", "loadings")
        )
        self._split = split = len(left.scores)
        self.kept = np.delete(np.arange(len(self.scores)), [split - 1, split])
        below, above = (
            cubic(x)[:, : max(1, len(x) - leaves_df)]
            for x in (self.scores[: split - 1], self.scores[split + 1 :])
        )
        self._terms = block_diagonal(below, above)
        self.residual_df = len(self.kept) - self._terms.shape[1]

    def fitted(self, shape: Floats) -> tuple[Floats, Floats, float]:
        """Give standardized residuals, an orthonormal basis, and −2 log restricted likelihood."""
        root = np.sqrt(shape[self.kept])
        basis, triangle = np.linalg.qr(self._terms / root[:, None])
        residuals = self._values[self.kept] / root
        residuals -= basis @ (residuals @ basis)
        misfit = 2 * np.log(np.append(root, np.abs(triangle.diagonal()))).sum()
        return (
            residuals,
            basis.T,
            misfit + self.residual_df * np.log(residuals @ residuals or 1e-300),
        )

    def shape(self, within: float) -> Floats:
        """Each mean's variance, but for a common factor.

        An excess shrinks with a score's rows if they are copies, and not if it is the score's own.
        The two are weighed by their likelihood.
        """
        by_size: Floats = 1 / self.sizes
        residuals, basis, misfit = self.fitted(by_size)
        excess = residuals @ residuals - within * self.residual_df
        if excess <= 0 or not np.ptp(by_size):
            return by_size
        of_score = excess / (self.sizes[self.kept] @ (1 - np.square(basis).sum(axis=0)))
        by_score = within * by_size + of_score
        share = expit((misfit - self.fitted(by_score)[2]) / 2)
        shape: Floats = share * by_score + (1 - share) * by_size * (
            within + excess / self.residual_df
        )
        return shape

    def spaced(self, loadings: Floats) -> Floats:
        """Put in zeros for the scores that a donut leaves out, and drop those beyond the window."""
        gaps, split = np.diff(self.scores), self._split
        hole = round(min(gaps[split - 1] / np.delete(gaps, split - 1).mean(), len(gaps))) - 1
        return np.trim_zeros(np.insert(loadings, split, np.zeros(max(hole, 0))))
