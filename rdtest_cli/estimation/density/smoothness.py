"""The check of what rddensity assumes: that a quadratic follows the density across its window."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc

from rdtest_cli.arrays import Pair
from rdtest_cli.estimation.score.cells import count_bandwidth
from rdtest_cli.estimation.score.sides import Side, Sides

LEVEL = 0.001
"""The counts are too rough, or too even, if that tail of their χ² is below this."""
FEWEST_BINS, MOST_BINS = 6, 24
"""A side is cut into at most MOST_BINS bins, and is not checked with fewer than FEWEST_BINS."""
FEWEST_ROWS = 10
"""A side gets one bin for each so many observations in its window."""
TERMS = 3
"""The terms of a quadratic."""
FAR_ROWS = 3
"""A score has *far rows*, or outliers, if its SD is over this many times its robust SD."""
STRETCHED = 1.5
"""Far rows have stretched rddensity's window if it is over this many times the count test's."""


def has_far_rows(sides: Sides) -> bool:
    return sides.mean_and_sd[1] > FAR_ROWS * sides.robust_sd


def is_stretched(sides: Sides, selected: Pair) -> bool:
    """Whether far rows have widened the `selected` bandwidths.

    This is checked apart from the χ², since the fit is biased before the counts show any misfit.
    """
    usual = count_bandwidth(sides.robust_sd, sides.size)
    return max(selected) > STRETCHED * usual and has_far_rows(sides)


class CountMisfit(NamedTuple):
    """The χ² of the counts in bins against a quadratic density on each side, over both sides."""

    chi_square: float
    df: int

    @classmethod
    def within(cls, sides: Sides, bandwidths: Pair) -> "CountMisfit":
        (left, left_df), (right, right_df) = map(_misfit, sides, bandwidths)
        return cls(left + right, left_df + right_df)

    def is_too_rough_for(self, design_effect: float) -> bool:
        """Whether the counts clearly vary more than sampling with this design effect explains."""
        return bool(self.df and chdtrc(self.df, self.chi_square / design_effect) < LEVEL)

    def is_too_even_for(self, design_effect: float) -> bool:
        """Whether the counts fit independent rows, and clearly vary too little for this effect.

        If tied rows were copies of one unit, the counts would vary more than those of independent
        rows. Where they clearly do not, the caller treats the rows as independent.
        """
        is_even = self.df and chdtr(self.df, self.chi_square / design_effect) < LEVEL
        return bool(is_even) and not self.is_too_rough_for(1)


def _misfit(side: Side, bandwidth: float) -> tuple[float, int]:
    """Give one side's χ² = Σ (count − fitted)²/count and its df, in bins of about equal counts.

    The first bin is left out, so that sorting cannot fail the check.
    """
    observations = int(side.observations_among(side.rows_within(bandwidth)))
    count = min(MOST_BINS, observations // FEWEST_ROWS)
    starts = side.equal_bins(observations, count + 1)[1:]
    starts = starts[starts < len(side)]  # a side's last bin has no outer edge
    if len(starts) <= FEWEST_BINS:
        return 0.0, 0
    edges = np.minimum((side.distance[starts - 1] + side.distance[starts]) / 2, bandwidth)
    # Terms × edges: the integrals of 1, u and u² from 0 to each edge, up to constant factors.
    integrals = (edges / edges[-1]) ** np.arange(1, TERMS + 1)[:, None]
    before = side.observations_among(starts)
    # Dividing both the counts and the basis by √count gives each bin the weight 1/count.
    roots = np.sqrt(before[1:] - before[:-1])
    basis = (integrals[:, 1:] - integrals[:, :-1]) / roots
    residuals = roots - np.linalg.solve(basis @ basis.T, basis @ roots) @ basis
    return float(residuals @ residuals), len(roots) - TERMS
