"""The check of what rddensity assumes: that a quadratic follows the density across its window."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc

from rdtest_cli.arrays import Pair
from rdtest_cli.estimation.score.cells import count_bandwidth
from rdtest_cli.estimation.score.sides import Side, Sides

LEVEL = 0.001
FEWEST_BINS, MOST_BINS, FEWEST_ROWS = 6, 24, 10
"""A side has between so many bins, each with at least so many rows."""
TERMS = 3
FAR_ROWS = 3
"""Far rows make the score's standard deviation over so many times what its quartiles imply."""
STRETCHED = 1.5
"""A window is stretched if it is over so many times the count test's."""


def has_far_rows(sides: Sides) -> bool:
    return sides.mean_and_sd[1] > FAR_ROWS * sides.robust_sd


def is_stretched(sides: Sides, selected: Pair) -> bool:
    """Whether far rows have widened the window. Its fit is biased before the counts show it."""
    usual = count_bandwidth(sides.robust_sd, sides.size)
    return max(selected) > STRETCHED * usual and has_far_rows(sides)


class CountMisfit(NamedTuple):
    """How far counts in bins stray from a quadratic on each side."""

    chi_square: float
    df: int

    @classmethod
    def within(cls, sides: Sides, bandwidths: Pair) -> "CountMisfit":
        (left, left_df), (right, right_df) = map(_misfit, sides, bandwidths)
        return cls(left + right, left_df + right_df)

    def exceeds(self, design_effect: float) -> bool:
        return bool(self.df and chdtrc(self.df, self.chi_square / design_effect) < LEVEL)

    def rules_out(self, design_effect: float) -> bool:
        """Whether the counts are those of independent rows, and clearly too even for copies."""
        is_even = self.df and chdtr(self.df, self.chi_square / design_effect) < LEVEL
        return bool(is_even) and not self.exceeds(1)


def _misfit(side: Side, bandwidth: float) -> tuple[float, int]:
    """Give χ² and its df, in bins of equal counts. The first, where rows may bunch, is left out."""
    observations = int(side.observations_among(side.rows_within(bandwidth)))
    count = min(MOST_BINS, observations // FEWEST_ROWS)
    starts = side.equal_bins(observations, count + 1)[1:]
    starts = starts[starts < len(side)]  # a side's last bin has no outer edge
    if len(starts) <= FEWEST_BINS:
        return 0.0, 0
    edges = np.minimum((side.distance[starts - 1] + side.distance[starts]) / 2, bandwidth)
    integrals = (edges / edges[-1]) ** np.arange(1, TERMS + 1)[:, None]
    before = side.observations_among(starts)
    roots = np.sqrt(before[1:] - before[:-1])
    basis = (integrals[:, 1:] - integrals[:, :-1]) / roots
    residuals = roots - np.linalg.solve(basis @ basis.T, basis @ roots) @ basis
    return float(residuals @ residuals), len(roots) - TERMS
