"""The check of what rdrobust assumes: that nearby rows share no noise, around a smooth curve.

On each side, the means of bins should stray from a cubic no more than the scatter within the bins
explains. That is an F-test of lack of fit. The first bin, where rows may be sorted, is left out.
One window and one projection serve all columns.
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
"""Independent rows fail the check this often, over all covariates."""
REACH = 7.5
"""The window is so many robust SDs times n^(−1/5): about three of rdrobust's pilot bandwidths."""
MOST_BINS, FEWEST_ROWS = 48, 3
"""A side has at most so many bins, each with at least so many rows."""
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
        if (tested := (len(starts) - 2) // MERGED * MERGED) > CUBIC_TERMS:
            checked.append(Bins(side, units, starts[: tested + 2]))
    return checked


def lack_of_fit(sides: Sequence[Bins], values: Sequence[Floats]) -> Floats:
    """Give each column's p-value, by Bonferroni's rule over single and merged bins.

    `values` has each side's columns, on the rows of its bins.
    """
    terms, columns = CUBIC_TERMS * len(sides), len(values[0])
    sizes = np.concatenate([bins.sizes[1:] for bins in sides])
    table, first = np.zeros((terms + 2 * columns, len(sizes))), 0
    for k, (bins, by_row) in enumerate(zip(sides, values, strict=True)):
        place = slice(first, first := first + len(bins) - 1)
        means, centres = bins.means(by_row, len(bins)), bins.centres(len(bins))[1:]
        table[CUBIC_TERMS * k : CUBIC_TERMS * (k + 1), place] = cubic(centres).T
        table[terms:-columns, place] = means[:, 1:] * bins.sizes[1:]
        table[-columns:, place] = bins.scatter(by_row, means)[:, 1:]
    table[:terms] *= sizes
    merged, merged_sizes = binned(table.T, MERGED).T, binned(sizes, MERGED)
    scatter, df_of_bins = merged[-columns:], np.maximum(merged_sizes - MERGED, 1e-9)
    total, within_df = scatter.sum(axis=1), df_of_bins.sum()
    if within_df < len(sizes):  # few bins hold two units, so nothing vouches for the units
        return np.zeros(columns)
    total[total == 0] = np.inf
    within = total / within_df
    # Unequal variances leave fewer degrees of freedom (Satterthwaite 1946).
    evenness = 1 / np.maximum(np.square(scatter / total[:, None]) @ (within_df / df_of_bins), 1)
    p_values = np.ones(columns)
    for sums, counts in (table, sizes), (merged, merged_sizes):
        if (df := len(counts) - terms) > 0:
            misfit = _misfit(sums[:terms], sums[terms:-columns], counts) / (df * within)
            np.fmin(p_values, 2 * fdtrc(df * evenness, within_df * evenness, misfit), p_values)
    return p_values


def _misfit(basis: Floats, sums: Floats, sizes: Floats) -> Floats:
    """The residual sum of squares of the bins' means. The basis too is summed within bins."""
    at_means = basis / sizes
    residuals = sums - (sums @ at_means.T) @ invert((basis @ at_means.T)[None])[0][0] @ basis
    misfit: Floats = np.square(residuals) @ (1 / sizes)
    return misfit
