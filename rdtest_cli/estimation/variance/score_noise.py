"""Noise that the rows of one score share (Lee and Card 2008), and that may drift along the scores.

It is measured by how far the scores' means stray from a cubic on each side, in a *wide window* that
reaches beyond the jump's own. Off a grid, bins take the place of the scores.
"""

from collections.abc import Callable, Sequence
from math import sqrt

import numpy as np
from scipy.special import expit

from rdtest_cli.arrays import Floats, Ints, Pair
from rdtest_cli.estimation.estimates import BinResiduals, ScoreNoise
from rdtest_cli.estimation.fits.controls import net_of_controls
from rdtest_cli.estimation.fits.regression import CUBIC_TERMS, block_diagonal, cubic
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.estimation.score.sides import Sides
from rdtest_cli.estimation.variance.bins import MOST_MEANS, BinMeans, Bins
from rdtest_cli.estimation.variance.drift import drift

BINS_IN_WINDOW = 16
"""Off a grid, a side's window is cut into so many bins."""
REACH = 10
"""The wide window holds so many times the scores that a jump rests on, in effect.

For the usual fit, that is nearly three bandwidths.
"""
FEWEST_SCORES = 12
"""The wide window holds at least so many scores after the first, where the side has them."""
NEAR_REACH = 1.5
"""The near window holds so many times the jump's own bins."""
FEWEST_NEAR = 19
"""The near window holds at least so many bins."""
FAR_STEP = 3
"""The near window counts instead of the wide one, if that gives over so many times its variance."""
CLEAR_ERRORS = 2
"""An excess of variance counts in full from so many standard errors, or from CLEAR_EXCESS."""
CLEAR_EXCESS = 1 / 3
"""Both limits are higher than the density's, since each covariate may show an excess by chance."""
FEWEST_REPEATS = 0.1
"""With fewer df within scores, per score, the rows' noise cannot be told from the scores'."""
SLOPE_SHARE = 1 / 8
"""Without noise within scores, the variance is at least this share of Σ (loading · step)².

A step is the difference between neighbouring means. This floor matters where the means are nearly a
pure trend.
"""


def shrinkage(dispersion: float, df: float, errors: float = 1, excess: float = 0.25) -> Pair:
    """Give the weight w with which an estimated excess of variance counts, and its df, df / w².

    Chance alone often puts a dispersion above 1. So w rises from 0 at a dispersion of 1, to 1 where
    the excess is clear: at so many standard `errors`, or at `excess` if that is less.

        w = min(1, max(0, dispersion − 1) / min(errors · √(2/df), excess)).

    Satterthwaite's df would be too large for a moderate excess.
    """
    weight: float = 0
    if df >= 1:
        clear_excess = min(errors * sqrt(2 / df), excess)
        weight = min(1, max(0, dispersion - 1) / clear_excess)
    return weight, df / weight**2 if weight > 1e-6 else np.inf


def measured_noise(
    sides: Sequence[Bins],
    loadings: Sequence[Floats],
    z: Sequence[Floats],
    controls: Controls | None,
    noise_of: Callable[[Sequence[BinMeans]], ScoreNoise | None],
    sampling: float,
) -> ScoreNoise | None:
    """Measure one jump's noise in the wide window, or in a near one if a far step inflates that.

    Another threshold, such as a birthday or the next class size, would pass for drift. `loadings`
    and `z` have an array for each side, with an entry for each of its first rows. `noise_of` is
    `score_noise` for this jump, and `sampling` is its variance from rows or units.
    """
    by_bin = [_by_bin(by_row, bins.starts) for by_row, bins in zip(loadings, sides, strict=True)]
    wide = [min(_wide_bins(w) + 1, len(bins)) for w, bins in zip(by_bin, sides, strict=True)]
    near = [*map(min, wide, (max(int(NEAR_REACH * len(w)), FEWEST_NEAR) for w in by_bin))]
    noise = noise_of(_means(sides, by_bin, z, controls, wide))
    if near == wide or not noise or noise.variance <= 0:
        return noise
    nearer = noise_of(_means(sides, by_bin, z, controls, near))
    if nearer and sampling + noise.variance > FAR_STEP * (sampling + nearer.variance):
        return nearer
    return noise


def _means(
    sides: Sequence[Bins],
    by_bin: Sequence[Floats],
    z: Sequence[Floats],
    controls: Controls | None,
    counts: Sequence[int],
) -> list[BinMeans]:
    """Give one column's means in each side's first `counts` bins, net of any controls."""
    # Each side is measured from its first value, so that an offset or a jump costs no digits.
    values = [z[k][None, : bins.starts[counts[k]]] - z[k][0] for k, bins in enumerate(sides)]
    if controls:
        values = net_of_controls(controls, [bins.side for bins in sides], values, CUBIC_TERMS)
    return [*map(Bins.summary, sides, values, by_bin, counts)]


def even_bins(sides: Sides, units: Ints | None, loadings: Sequence[Floats]) -> list[Bins]:
    """Cut each side's wide window into bins of one width, which stand in for a grid's scores.

    Empty bins are dropped.
    """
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
    """Count the wide window's bins after the first, from the bins' loadings W.

    A jump rests, in effect, on (Σ |W|)² / Σ W² bins.
    """
    in_effect = np.abs(loadings).sum() ** 2 / (loadings @ loadings)
    return max(round(REACH * in_effect), len(loadings), FEWEST_SCORES)


def score_noise(
    sides: Sequence[BinMeans], sampling: float, least: float, tolerance: float
) -> ScoreNoise | None:
    """Measure what the scores' noise adds to one jump's variance.

    `sampling` is the variance from rows or units. If the rows of a score vary, the whole variance
    is

        V = sampling + weight · (the variance in the scores' model − what `sampling` has of it),

    with the weight from `shrinkage`. If they do not, V is the model's variance, with the floor that
    SLOPE_SHARE sets. V is never below `least`. The result is None if the cubics leave no degrees of
    freedom, or no residual above `tolerance`.
    """
    left, right = sides
    within_df = left.df + right.df
    within = (left.scatter + right.scatter) / max(within_df, 1)
    count = sum(len(side.values) * side.merged for side in sides)
    if within <= tolerance**2 or within_df < FEWEST_REPEATS * count:
        within = 0.0
    wide = _MeansAlongScore(left, right, leaves_df=not within)
    if wide.residual_df < 1:
        return None
    shape = wide.shape(within)
    residuals, basis, _ = wide.fitted(shape)
    if np.abs(residuals * np.sqrt(shape[wide.kept])).max() <= tolerance:
        return None

    loadings = wide.loadings
    # The drift has the same size at every score, so one typical variance stands for the shape.
    level = float(np.mean(shape[wide.kept] ** -0.5)) ** -2
    model = drift(residuals, basis, float(loadings**2 @ shape), wide.spaced(loadings) * level**0.5)
    if within:
        from_rows = within * float(loadings**2 @ (1 / wide.sizes))
        weight, df = shrinkage(model.variance / from_rows, model.df, CLEAR_ERRORS, CLEAR_EXCESS)
        # A row's neighbours, or its unit, show this share of the shared noise already.
        by_rows = left.row_loading_squares + right.row_loading_squares
        seen = min(1.0, by_rows * left.merged / float(loadings @ loadings))
        total = sampling + weight * (model.variance - from_rows - seen * (sampling - from_rows))
    else:
        steps = np.concatenate([np.diff(s.values) * s.loadings[:-1] for s in sides])
        weight = 1.0
        df = model.df
        total = max(model.variance, SLOPE_SHARE * float(steps @ steps))
    noise = model.scale * level * weight
    independent = noise * (1 - model.share) - within * float(np.mean(1 / wide.sizes))
    return ScoreNoise(
        variance=max(total, least) - sampling,
        df=df,
        residuals=BinResiduals(wide.scores[wide.kept], residuals),
        sd=max(independent * right.merged, 0) ** 0.5 if within else 0.0,
        drift_sd=(noise * model.share) ** 0.5,
        persistence=model.persistence ** (1 / right.merged),
        spacing=float(np.median(np.diff(wide.scores))) / right.merged,
    )


class _MeansAlongScore:
    """Both sides' means in the order of the score, with a cubic for each side.

    The mean next to the cutoff on each side, where rows may be sorted, is not fitted. `kept` has
    the positions of the others. With `leaves_df`, a side's polynomial has fewer terms than it has
    fitted means, unless it has only one.
    """

    def __init__(self, left: BinMeans, right: BinMeans, *, leaves_df: bool) -> None:
        self.scores, self._values, self.sizes, self.loadings = (
            np.append(getattr(left, name)[::-1], getattr(right, name))
            for name in ("scores", "values", "sizes", "loadings")
        )
        self._split = split = len(left.scores)
        self.kept = np.delete(np.arange(len(self.scores)), [split - 1, split])
        spare = 1 if leaves_df else 0
        below, above = (
            cubic(x)[:, : max(1, len(x) - spare)]
            for x in (self.scores[: split - 1], self.scores[split + 1 :])
        )
        self._terms = block_diagonal(below, above)
        self.residual_df = len(self.kept) - self._terms.shape[1]

    def fitted(self, shape: Floats) -> tuple[Floats, Floats, float]:
        """Fit the cubics to the kept means, whose variances are proportional to `shape`.

        The results are the residuals over √shape, an orthonormal basis as terms × kept means, and
        −2 log of the restricted likelihood, up to a constant.
        """
        root = np.sqrt(shape[self.kept])
        basis, triangle = np.linalg.qr(self._terms / root[:, None])
        residuals = self._values[self.kept] / root
        residuals -= basis @ (residuals @ basis)
        misfit = 2 * np.log(np.append(root, np.abs(triangle.diagonal()))).sum()
        misfit += self.residual_df * np.log(residuals @ residuals or 1e-300)
        return residuals, basis.T, misfit

    def shape(self, within: float) -> Floats:
        """Give each mean's variance, up to a common factor. `within` is one row's variance.

        Sampling alone gives within / size. An excess over that also goes with 1 / size if a score's
        rows are copies, but is the same for every mean if it is the score's own noise. These two
        shapes are averaged, with their likelihoods as weights.
        """
        by_size: Floats = 1 / self.sizes
        residuals, basis, misfit = self.fitted(by_size)
        excess = residuals @ residuals - within * self.residual_df
        if excess <= 0 or not np.ptp(by_size):
            return by_size
        leverages = np.square(basis).sum(axis=0)
        of_score = excess / (self.sizes[self.kept] @ (1 - leverages))
        by_score = within * by_size + of_score
        share = expit((misfit - self.fitted(by_score)[2]) / 2)
        if_copies = within + excess / self.residual_df
        shape: Floats = share * by_score + (1 - share) * by_size * if_copies
        return shape

    def spaced(self, loadings: Floats) -> Floats:
        """Give the loadings with zeros for the scores that a donut leaves out.

        The zeros at both ends, beyond the jump's window, are dropped.
        """
        split = self._split
        gaps = np.diff(self.scores)
        steps_across_cutoff = gaps[split - 1] / np.delete(gaps, split - 1).mean()
        hole = round(min(steps_across_cutoff, len(gaps))) - 1
        return np.trim_zeros(np.insert(loadings, split, np.zeros(max(hole, 0))))
