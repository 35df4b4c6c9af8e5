"""A column's mean at each of a grid's scores, and how far its rows alone would move that."""

from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.sides import Side

MOST_MEANS = 512
"""On a side. More scores are merged with their neighbours, which bounds time and memory."""


@dataclass(frozen=True)
class Means:
    """Outwards from the cutoff. If scores share no noise, a mean's variance is s²/size."""

    scores: Floats
    values: Floats
    sizes: Floats
    gains: Floats
    """Each mean's weight in the jump."""
    scatter: float
    """Within scores. Its expectation is s² times `freedom`."""
    freedom: float
    seen: float
    """Σ gain² over the rows, or over the units' parts in each score."""
    merged: int
    """How many scores a mean holds."""


class ScoreMeans:
    """One side's. A unit's rows at one score count as one larger row."""

    def __init__(self, side: Side, units: Ints | None) -> None:
        self.side, self._parts = side, None
        self._mass = mass = np.ones(len(side)) if side.mass is None else side.mass
        self._totals = np.add.reduceat(mass, side.starts[:-1])
        if units is not None:
            of_score = side.for_each_row(np.arange(side.distinct), len(side))
            keys = of_score * (units.max() + 1) + units[side.rows]
            self._parts = np.unique(keys, return_inverse=True)[1]
        self._sizes = self._totals**2 / self._squares(mass, side.distinct)

    def _squares(self, values: Floats, scores: int) -> Floats:
        """For each of the first scores, the sum of its independent parts' squares."""
        starts, frequency = self.side.starts[:scores], self.side.frequency
        if self._parts is not None:
            parts = self._parts[: len(values)]
            firsts = np.minimum.reduceat(parts, starts)
            return np.add.reduceat(np.square(np.bincount(parts, values), dtype=np.float64), firsts)
        squares = np.square(values)
        return np.add.reduceat(
            squares if frequency is None else squares / frequency[: len(values)], starts
        )

    def of(self, values: Floats, gains: Floats, scores: int) -> Means:
        """From the rows of the first scores, and each score's gain."""
        starts, mass = self.side.starts[: scores + 1], self._mass[: len(values)]
        totals, sizes = self._totals[:scores], self._sizes[:scores]
        means = np.add.reduceat(values * mass, starts[:-1]) / totals
        gaps = (values - means.repeat(np.diff(starts))) * mass
        scatter = float(self._squares(gaps, scores) @ np.square(sizes / totals))
        gains = np.pad(gains, (0, scores - len(gains)))
        merged = -(-scores // MOST_MEANS)
        firsts = np.arange(0, scores, merged)
        weights = np.add.reduceat(sizes, firsts)
        return Means(
            self.side.sign * self.side.scores[firsts],
            np.add.reduceat(means * sizes, firsts) / weights,
            weights,
            np.add.reduceat(gains, firsts),
            scatter,
            float(sizes.sum() - scores),
            float(gains**2 @ (1 / sizes)),
            merged,
        )
