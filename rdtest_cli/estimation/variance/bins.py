"""Columns' means in bins of the score, and the sampling variance of those means."""

from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.score.sides import Side

MOST_MEANS = 512
"""Beyond so many on a side, bins are merged with their neighbours, to bound time and memory."""


@dataclass(frozen=True)
class BinMeans:
    """One column's means in one side's bins, from the cutoff outwards.

    The arrays have an entry for each mean. If a bin's rows share no noise, a mean's variance is
    s²/size, where s² is the variance of one row.
    """

    scores: Floats
    """The signed centre of each mean's first bin."""
    values: Floats
    sizes: Floats
    loadings: Floats
    """Each mean's loading on the jump, which is the sum of its rows' loadings."""
    scatter: float
    """The sum of squares within bins, whose expectation is s² times `df`."""
    df: float
    row_loading_squares: float
    """Σ loading² / size over the bins before merging: Σ W², if a bin's rows load alike."""
    merged: int
    """How many bins a mean holds."""


class Bins:
    """One side's first rows, in bins of whole scores. On a grid, each score is a bin.

    `starts` has each bin's first row, and last the count of rows. A unit's rows in one bin are a
    *part*, and count as one larger row. Without units, each observation is a part. `sizes` has each
    bin's effective size, (Σ w)²/Σ w², where w is the weight of a part.
    """

    def __init__(self, side: Side, units: Ints | None, starts: Ints) -> None:
        self.side = side
        self.starts = starts
        self._lengths = starts[1:] - starts[:-1]
        rows = int(starts[-1])
        self._parts: Ints | None = None
        if units is not None:
            count = int(units.max()) + 1
            keys = np.arange(len(self)).repeat(self._lengths) * count + units[side.rows[:rows]]
            keys, self._parts = np.unique(keys, return_inverse=True)
            self._bin_of_part, self._unit_of_part = np.divmod(keys, count)
        if side.mass is None and units is None:
            self._totals = self.sizes = self._lengths.astype(np.float64)
            return
        mass = side.masses(rows)
        self._totals = np.add.reduceat(mass, starts[:-1])
        (squared_weights,) = self._squares(self._by_part(mass[None].copy()), len(self))
        self.sizes = self._totals**2 / squared_weights

    def __len__(self) -> int:
        return len(self._lengths)

    def means(self, values: Floats, count: int) -> Floats:
        """Give the weighted means in the first `count` bins, whose rows are the last axis."""
        weighted = self.side.weighted(values, slice(values.shape[-1]))
        means: Floats = np.add.reduceat(weighted, self.starts[:count], -1) / self._totals[:count]
        return means

    def scatter(self, values: Floats, means: Floats) -> Floats:
        """Give the sums of squares within bins, as d × bins. Each estimates s² · (size − 1).

        `values` is d × rows and `means` is d × bins. A bin's sum is (size / Σ w)² times the sum of
        the squares of its parts' Σ w (z − mean), times the share that `_uncancelled` gives.
        """
        count = means.shape[1]
        gaps = means.repeat(self._lengths[:count], axis=1)
        gaps = self.side.weighted(np.subtract(values, gaps, out=gaps), slice(gaps.shape[1]))
        by_part = self._by_part(gaps)
        scale = self.sizes[:count] / self._totals[:count]
        uncancelled = self._uncancelled(by_part, scale)
        scatter: Floats = self._squares(by_part, count) * (uncancelled * scale**2)
        return scatter

    def _by_part(self, values: Floats) -> Floats:
        """Add up d × rows within the parts, which gives d × parts."""
        if self._parts is None:
            return values
        parts = self._parts[: values.shape[1]]
        return np.array([np.bincount(parts, row) for row in values], dtype=np.float64)

    def _squares(self, by_part: Floats, count: int) -> Floats:
        """Give each bin's sum of its parts' squares, as d × count. This overwrites `by_part`."""
        squares = np.square(by_part, out=by_part)
        if self._parts is not None:
            return np.add.reduceat(squares, self._bin_of_part.searchsorted(np.arange(count)), 1)
        return np.add.reduceat(self.side.per_observation(squares), self.starts[:count], 1)

    def _uncancelled(self, by_part: Floats, scale: Floats) -> Floats | float:
        """Give the share of each column's scatter that moves the bins' means apart, as d × 1.

        A unit that is in every bin, as in a panel by date, adds its level to all means alike, so
        that part of the scatter cancels between them. Without units, the share is 1.
        """
        if self._parts is None:
            return 1.0
        bins, units = (of[: by_part.shape[1]] for of in (self._bin_of_part, self._unit_of_part))
        parts = by_part * scale[bins]
        size = self.sizes[: len(scale)].sum()
        squares = np.square(parts)
        total = squares @ (1 / self.sizes[bins])
        # The overall mean takes `levels` out of the total. Compare what that leaves with what it
        # would leave if a unit's parts were independent.
        levels = np.array([np.square(np.bincount(units, row)).sum() for row in parts]) / size
        if_independent = total - squares.sum(axis=1) / size
        shares: Floats = (total - levels) / np.where(if_independent > 0, if_independent, np.inf)
        return shares.clip(0, 1)[:, None]

    def summary(self, values: Floats, loadings: Floats, count: int) -> BinMeans:
        """Give one column's means in the first `count` bins, merged down to at most MOST_MEANS.

        `values` is 1 × rows. `loadings` has each bin's loading, up to the last that is not zero.
        """
        sizes = self.sizes[:count]
        means = self.means(values, count)
        loadings = np.pad(loadings, (0, count - len(loadings)))
        merged = -(-count // MOST_MEANS)  # rounded up
        firsts = np.arange(0, count, merged)
        weights = np.add.reduceat(sizes, firsts)
        return BinMeans(
            scores=self.side.sign * self.centres(count)[firsts],
            values=np.add.reduceat(means[0] * sizes, firsts) / weights,
            sizes=weights,
            loadings=np.add.reduceat(loadings, firsts),
            scatter=float(self.scatter(values, means).sum()),
            df=float(sizes.sum() - count),
            row_loading_squares=float(loadings**2 @ (1 / sizes)),
            merged=merged,
        )

    def centres(self, count: int) -> Floats:
        """The mean distance in each of the first bins."""
        if self.starts is self.side.starts:
            return self.side.scores[:count]
        return self.means(self.side.distance[: self.starts[count]], count)
