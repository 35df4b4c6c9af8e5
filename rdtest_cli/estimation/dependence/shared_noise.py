"""Noise that the rows of one score share (Lee and Card 2008), and that may drift along the scores.

It is measured by how far the scores' means stray from a cubic on each side, in a wide window.
Off a grid, bins take the place of the scores.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.dependence.bins import MOST_MEANS, BinMeans, Bins
from rdtest_cli.estimation.dependence.drift import drift
from rdtest_cli.estimation.dependence.linear import Weighted
from rdtest_cli.estimation.fits.absorbed import net_of_controls
from rdtest_cli.estimation.model import Shared, Strays
from rdtest_cli.estimation.sample import Controls
from rdtest_cli.estimation.sides import Sides
from rdtest_cli.estimation.ties.regression import (
    CUBIC_TERMS,
    block_diagonal,
    cubic,
    trust,
    trusted_df,
)

BINS_IN_WINDOW = 16
"""On a side, off a grid."""
REACH, FEWEST_SCORES = 10, 12
"""The wide window holds so many times the scores that a jump rests on, and no fewer than this.

For the usual fit, that is nearly three bandwidths.
"""
CLEAR_ERRORS, CLEAR_EXCESS = 2, 1 / 3
"""Every covariate may show an excess by chance, so more is asked than of the counts."""
FEWEST_REPEATS = 0.1
"""With fewer further rows for each score, the rows' noise cannot be told from the scores'."""
SLOPE_SHARE = 1 / 8
"""Of the squared steps between scores, which bounds the variance of a column that is all trend."""


def shared_noise(
    fit: Weighted,
    bins_for: Callable[[Sequence[Floats]], Sequence[Bins]],
    controls: Controls | None,
    by_rows: Floats,
    least: Floats,
) -> list[Shared | None]:
    """None where it cannot be measured. No variance comes out below `least`.

    `bins_for` gives each side's bins, from one jump's weights on its rows.
    """
    all_gains = fit.gains(0), fit.gains(1)

    def means(column: int) -> list[BinMeans]:
        by_row = [gains[column] for gains in all_gains]
        sides = bins_for(by_row)
        used = [_by_bin(gains, bins.starts) for gains, bins in zip(by_row, sides, strict=True)]
        counts = [min(_wide_bins(g) + 1, len(bins)) for g, bins in zip(used, sides, strict=True)]
        values = [
            fit.values(bins.side.index, column, int(bins.starts[count]))
            for bins, count in zip(sides, counts, strict=True)
        ]
        values = [own[None] - values[0][0] for own in values]  # a large offset costs no digits
        if controls:
            values = net_of_controls(controls, [own.side for own in sides], values, CUBIC_TERMS)
        return [*map(Bins.of, sides, values, used, counts)]

    rows = zip(by_rows.tolist(), least.tolist(), fit.tolerance.tolist(), strict=True)
    return [_beyond_rows(means(column), *own) for column, own in enumerate(rows)]


def even_bins(sides: Sides, units: Ints | None, gains: Sequence[Floats]) -> list[Bins]:
    """Off a grid: bins of one width, which stand in for a grid's scores. Empty ones are dropped."""
    both = list(zip(sides, gains, strict=True))
    reach = max(side.distance[np.flatnonzero(own)[-1]] - side.distance[0] for side, own in both)
    # The shift keeps rounded scores off the edges, where rounding error would decide their bin.
    edges = reach / BINS_IN_WINDOW * (np.arange(1, MOST_MEANS) - 1 / np.pi)
    found = []
    for side, own in both:
        starts = side.starts
        if reach:
            starts = np.unique(np.append(0, side.distance.searchsorted(side.distance[0] + edges)))
        found.append(Bins(side, units, starts[: _wide_bins(_by_bin(own, starts)) + 2]))
    return found


def _by_bin(gains: Floats, starts: Ints) -> Floats:
    """Up to the last bin that has any."""
    return np.trim_zeros(np.add.reduceat(gains, starts[starts < len(gains)]), "b")


def _wide_bins(gains: Floats) -> int:
    in_effect = np.abs(gains).sum() ** 2 / (gains @ gains)
    return max(round(REACH * in_effect), len(gains), FEWEST_SCORES)


def _beyond_rows(
    sides: Sequence[BinMeans], by_rows: float, least: float, tolerance: float
) -> Shared | None:
    """V = the rows' own + trust · (the scores' model − the part of it that the rows have shown)."""
    left, right = sides
    within_freedom = left.freedom + right.freedom
    within = (left.scatter + right.scatter) / max(within_freedom, 1)
    count = sum(len(side.values) * side.merged for side in sides)
    within *= within > tolerance**2 and within_freedom >= FEWEST_REPEATS * count
    wide = _Along(left, right, leaves_freedom=not within)
    if wide.freedom < 1:
        return None
    shape = wide.shape(within)
    residuals, basis, _ = wide.fitted(shape)
    if np.abs(residuals * np.sqrt(shape[wide.kept])).max() <= tolerance:
        return None

    gains = wide.gains
    level = float(np.mean(shape[wide.kept] ** -0.5)) ** -2  # the drift is alike at every score
    found = drift(residuals, basis, float(gains**2 @ shape), wide.spaced(gains) * level**0.5)
    if within:
        from_rows = within * float(gains**2 @ (1 / wide.sizes))
        believed = trust(found.variance / from_rows, found.df, CLEAR_ERRORS, CLEAR_EXCESS)
        # A row's neighbours, or its unit, show this share of the shared noise already.
        seen = min(1.0, (left.seen + right.seen) * left.merged / float(gains @ gains))
        total = by_rows + believed * (found.variance - from_rows - seen * (by_rows - from_rows))
    else:
        steps = np.concatenate([np.diff(s.values) * s.gains[:-1] for s in sides])
        believed, total = 1.0, max(found.variance, SLOPE_SHARE * float(steps @ steps))
    noise = found.scale * level * believed
    independent = noise * (1 - found.share) - within * float(np.mean(1 / wide.sizes))
    return Shared(
        variance=max(total, least) - by_rows,
        df=trusted_df(found.df, believed),
        strays=Strays(wide.scores[wide.kept], residuals),
        sd=max(independent * right.merged, 0) ** 0.5 * bool(within),
        drift_sd=(noise * found.share) ** 0.5,
        persistence=found.persistence ** (1 / right.merged),
        spacing=float(np.median(np.diff(wide.scores))) / right.merged,
    )


class _Along:
    """Both sides' means along the score. The first of each, where rows may bunch, is not fitted."""

    def __init__(self, left: BinMeans, right: BinMeans, *, leaves_freedom: bool) -> None:
        self.scores, self._values, self.sizes, self.gains = (
            np.append(getattr(left, name)[::-1], getattr(right, name))
            for name in ("scores", "values", "sizes", "gains")
        )
        self._split = split = len(left.scores)
        self.kept = np.delete(np.arange(len(self.scores)), [split - 1, split])
        below, above = (
            cubic(own)[:, : max(1, len(own) - leaves_freedom)]
            for own in (self.scores[: split - 1], self.scores[split + 1 :])
        )
        self._terms = block_diagonal(below, above)
        self.freedom = len(self.kept) - self._terms.shape[1]

    def fitted(self, shape: Floats) -> tuple[Floats, Floats, float]:
        """Standardized residuals, an orthonormal basis, and −2 log restricted likelihood."""
        root = np.sqrt(shape[self.kept])
        basis, triangle = np.linalg.qr(self._terms / root[:, None])
        residuals = self._values[self.kept] / root
        residuals -= basis @ (residuals @ basis)
        misfit = 2 * np.log(np.append(root, np.abs(triangle.diagonal()))).sum()
        return residuals, basis.T, misfit + self.freedom * np.log(residuals @ residuals or 1e-300)

    def shape(self, within: float) -> Floats:
        """Each mean's variance, but for a common factor.

        An excess shrinks with a score's rows if they are copies, and not if it is the score's own.
        The two are weighed by their likelihood.
        """
        by_size: Floats = 1 / self.sizes
        residuals, basis, misfit = self.fitted(by_size)
        excess = residuals @ residuals - within * self.freedom
        if excess <= 0 or not np.ptp(by_size):
            return by_size
        own = excess / (self.sizes[self.kept] @ (1 - np.square(basis).sum(axis=0)))
        by_score = within * by_size + own
        share = expit((misfit - self.fitted(by_score)[2]) / 2)
        shape: Floats = share * by_score + (1 - share) * by_size * (within + excess / self.freedom)
        return shape

    def spaced(self, gains: Floats) -> Floats:
        """With zeros for the scores that a donut leaves out, and none beyond the window."""
        gaps, split = np.diff(self.scores), self._split
        hole = round(min(gaps[split - 1] / np.delete(gaps, split - 1).mean(), len(gaps))) - 1
        return np.trim_zeros(np.insert(gains, split, np.zeros(max(hole, 0))))
