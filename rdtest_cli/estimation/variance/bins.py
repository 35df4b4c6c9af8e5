"""Columns' means in bins of the score, and how far the rows alone would move those means."""

from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.score.sides import Side

MOST_MEANS = 512
"""Beyond so many on a side, bins are merged with their neighbours, to bound time and memory."""


@dataclass(frozen=True)
class BinMeans:
    """One column's means, outwards. If bins share no noise, a mean's variance is s²/size."""

    scores: Floats
    values: Floats
    sizes: Floats
    loadings: Floats
    scatter: float
    """The sum of squares within bins, whose expectation is s² times `df`."""
    df: float
    row_loading_squares: float
    merged: int
    """How many bins a mean holds."""


class Bins:
    """One side's first rows, in bins of whole scores. On a grid, each score is a bin.

    `starts` has each bin's first row, and last the count of rows. A unit's rows in one bin are a
    *part*, and count as one larger row.
    """

    def __init__(self, side: Side, units: Ints | None, starts: Ints) -> None:
        self.side, self.starts = side, starts
        rows, self._lengths = int(starts[-1]), starts[1:] - starts[:-1]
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
        self.sizes = self._totals**2 / self._squares(self._by_part(mass[None].copy()), len(self))[0]

    def __len__(self) -> int:
        return len(self._lengths)

    def means(self, values: Floats, count: int) -> Floats:
        """The means in the first bins, from those bins' rows."""
        weighted = self.side.weighted(values, slice(values.shape[-1]))
        means: Floats = np.add.reduceat(weighted, self.starts[:count], -1) / self._totals[:count]
        return means

    def scatter(self, values: Floats, means: Floats) -> Floats:
        """Each column's scatter in each bin, whose expectation is s² · (size − 1)."""
        count = means.shape[1]
        gaps = means.repeat(self._lengths[:count], axis=1)
        gaps = self.side.weighted(np.subtract(values, gaps, out=gaps), slice(gaps.shape[1]))
        by_part, scale = self._by_part(gaps), self.sizes[:count] / self._totals[:count]
        uncancelled = self._uncancelled(by_part, scale)
        scatter: Floats = self._squares(by_part, count) * (uncancelled * scale**2)
        return scatter

    def _by_part(self, values: Floats) -> Floats:
        if self._parts is None:
            return values
        parts = self._parts[: values.shape[1]]
        return np.array([np.bincount(parts, row) for row in values], dtype=np.float64)

    def _squares(self, by_part: Floats, count: int) -> Floats:
        """In each bin, the sum of its independent parts' squares. It overwrites the parts."""
        squares = np.square(by_part, out=by_part)
        if self._parts is not None:
            return np.add.reduceat(squares, self._bin_of_part.searchsorted(np.arange(count)), 1)
        return np.add.reduceat(self.side.per_observation(squares), self.starts[:count], 1)

    def _uncancelled(self, by_part: Floats, scale: Floats) -> Floats | float:
        """The share of each column's scatter that moves one bin's mean against the others'.

        A unit that is in every bin, as in a panel by date, adds its level to all of them alike.
        """
        if self._parts is None:
            return 1.0
        bins, units = (of[: by_part.shape[1]] for of in (self._bin_of_part, self._unit_of_part))
        parts, size = by_part * scale[bins], self.sizes[: len(scale)].sum()
        squares = np.square(parts)
        total = squares @ (1 / self.sizes[bins])
        levels = np.array([np.square(np.bincount(units, row)).sum() for row in parts]) / size
        if_independent = total - squares.sum(axis=1) / size
        shares: Floats = (total - levels) / np.where(if_independent > 0, if_independent, np.inf)
        return shares.clip(0, 1)[:, None]

    def summary(self, values: Floats, loadings: Floats, count: int) -> BinMeans:
        """Summarize one column on the rows of the first bins, given each bin's loading."""
        sizes, means = self.sizes[:count], self.means(values, count)
        loadings = np.pad(loadings, (0, count - len(loadings)))
        merged = -(-count // MOST_MEANS)
        firsts = np.arange(0, count, merged)
        weights = np.add.reduceat(sizes, firsts)
        return BinMeans(
            self.side.sign * self.centres(count)[firsts],
            np.add.reduceat(means[0] * sizes, firsts) / weights,
            weights,
            np.add.reduceat(loadings, firsts),
            float(self.scatter(values, means).sum()),
            float(sizes.sum() - count),
            float(loadings**2 @ (1 / sizes)),
            merged,
        )

    def centres(self, count: int) -> Floats:
        """The mean distance in each of the first bins."""
        if self.starts is self.side.starts:
            return self.side.scores[:count]
        return self.means(self.side.distance[: self.starts[count]], count)
