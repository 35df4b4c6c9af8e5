"""The check of what rdrobust assumes: that nearby rows share no noise, around a smooth curve.

On each side, the means of bins should stray from a cubic no more than the scatter within the bins
explains. With bins of n rows whose means lie r from the cubic, and the variance s² within bins, the
F-statistic for lack of fit is

    F = Σ n r² / (s² · (bins − terms)).

The first bin, where rows may be sorted, is left out. All columns share the bins and the cubics.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.estimates import CovariateJump
from rdtest_cli.estimation.fits.local_fit import invert
from rdtest_cli.estimation.fits.regression import CUBIC_TERMS, cubic
from rdtest_cli.estimation.score.cells import binned
from rdtest_cli.estimation.score.sides import Sides
from rdtest_cli.estimation.variance.bins import Bins

LEVEL = 0.003
"""The level of the check over all covariates, which Bonferroni's rule divides among them."""
REACH = 7.5
"""The window is so many robust SDs times n^(−1/5): about three of rdrobust's pilot bandwidths."""
MOST_BINS = 48
"""At most so many bins of a side are tested."""
FEWEST_ROWS = 3
"""A side is cut into no more bins than can have so many observations each."""
MERGED = 4
"""Slow noise shows better in sums of so many bins, so those are tested too."""


def failing(jumps: Sequence[CovariateJump]) -> set[str]:
    """Name the covariates whose nearby rows clearly share noise."""
    return {jump.name for jump in jumps if jump.lack_of_fit * len(jumps) < LEVEL}


def bins_to_check(sides: Sides, units: Ints | None) -> list[Bins]:
    """Bin each side that has enough rows. Equal counts keep the test's level under long tails."""
    reach = REACH * sides.robust_sd * sides.size**-0.2
    checked = []
    for side in sides:
        observations = int(side.observations_among(side.rows_within(side.distance[0] + reach)))
        starts = side.equal_bins(observations, min(MOST_BINS + 1, observations // FEWEST_ROWS))
        # The bins after the first are tested, in a number that can be merged without a remainder.
        tested = (len(starts) - 2) // MERGED * MERGED
        if tested > CUBIC_TERMS:
            checked.append(Bins(side, units, starts[: tested + 2]))
    return checked


def lack_of_fit(sides: Sequence[Bins], values: Sequence[Floats]) -> Floats:
    """Give each column's p-value, by Bonferroni's rule over single and merged bins.

    `values` has a d × rows array for each side, on the rows of its bins.
    """
    terms = CUBIC_TERMS * len(sides)
    columns = len(values[0])
    sizes = np.concatenate([bins.sizes[1:] for bins in sides])
    # The table has a column for each tested bin, and holds sums, so that bins merge by adding.
    # Its rows are the cubics' terms times the size, the d means times the size, and the d scatters.
    table = np.zeros((terms + 2 * columns, len(sizes)))
    first = 0
    for k, (bins, by_row) in enumerate(zip(sides, values, strict=True)):
        place = slice(first, first + len(bins) - 1)
        first = place.stop
        means = bins.means(by_row, len(bins))
        centres = bins.centres(len(bins))[1:]
        table[CUBIC_TERMS * k : CUBIC_TERMS * (k + 1), place] = cubic(centres).T
        table[terms:-columns, place] = means[:, 1:] * bins.sizes[1:]
        table[-columns:, place] = bins.scatter(by_row, means)[:, 1:]
    table[:terms] *= sizes
    merged = binned(table.T, MERGED).T
    merged_sizes = binned(sizes, MERGED)
    scatter = merged[-columns:]
    df_of_bins = np.maximum(merged_sizes - MERGED, 1e-9)
    total = scatter.sum(axis=1)
    within_df = df_of_bins.sum()
    if within_df < len(sizes):  # too few bins hold two units to measure s², so every column fails
        return np.zeros(columns)
    total[total == 0] = np.inf
    within = total / within_df
    # Unequal variances leave fewer degrees of freedom (Satterthwaite 1946).
    shares = scatter / total[:, None]
    evenness = 1 / np.maximum(np.square(shares) @ (within_df / df_of_bins), 1)
    p_values = np.ones(columns)
    for sums, counts in (table, sizes), (merged, merged_sizes):
        if (df := len(counts) - terms) > 0:
            f_ratio = _misfit(sums[:terms], sums[terms:-columns], counts) / (df * within)
            tail = fdtrc(df * evenness, within_df * evenness, f_ratio)
            np.fmin(p_values, 2 * tail, out=p_values)
    return p_values


def _misfit(basis: Floats, sums: Floats, sizes: Floats) -> Floats:
    """Give each column's Σ n r², from the regression of the bins' means with their sizes n.

    `basis` is terms × bins and `sums` is d × bins. Both hold a bin's mean times its size.
    """
    at_means = basis / sizes
    (inverse,), _ = invert((basis @ at_means.T)[None])
    coefficients = (sums @ at_means.T) @ inverse
    residuals = sums - coefficients @ basis  # n r
    misfit: Floats = np.square(residuals) @ (1 / sizes)
    return misfit
