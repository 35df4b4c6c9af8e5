"""Nearest-neighbour sets. Each is a run of sorted rows, and depends on the score alone."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rdtest_cli.arrays import Ints, blocks
from rdtest_cli.estimation.sides import Side

TIE_TOLERANCE = 2.0**-26
GRID_TIE_TOLERANCE = 0.004
"""On a grid, two steps are equal even if single precision has stored them otherwise."""


@dataclass(frozen=True)
class Neighbours:
    """Row i's set is rows low[i] to high[i] − 1, itself included."""

    side: Side
    wanted: int
    _edges: dict[bytes, tuple[Ints, Ints, Ints]] = field(default_factory=dict)
    """Every step of bandwidth selection asks again for the pilot window's edge."""

    @cached_property
    def everywhere(self) -> tuple[Ints, Ints]:
        """(low, high) of every row, when the whole side is the window."""
        side = self.side
        low, high = np.empty((2, side.distinct), dtype=np.intp)
        for block in blocks(side.distinct, height=8):
            low[block], high[block] = self._grow(np.arange(block.start, block.stop), side.distinct)
        return side.for_each_row(low, len(side)), side.for_each_row(high, len(side))

    def at_edge(self, counts: Ints) -> tuple[Ints, Ints, Ints]:
        """(row, low, high) of the last rows of each window of `counts` rows.

        A set reaches past the window only while it is short, so no earlier row's set differs
        from its set on the whole side.
        """
        if (key := counts.tobytes()) not in self._edges:
            rows = np.maximum(counts[:, None] - 1 - np.arange(self.wanted), 0)
            groups = self.side.starts.searchsorted(rows, "right") - 1
            self._edges[key] = rows, *self._grow(groups, self.side.distinct_among(counts)[:, None])
        return self._edges[key]

    def _grow(self, groups: Ints, limit: Ints | int) -> tuple[Ints, Ints]:
        """Add the nearest further group below `limit`, or both on a tie, until the set is full."""
        starts, distance = self.side.starts, self.side.distance
        first, beyond = groups.copy(), groups + 1
        low, high = starts[first], starts[beyond]
        own, among = distance[low], self.side.observations_among
        nearly = 1 - (GRID_TIE_TOLERANCE if self.side.on_grid else TIE_TOLERANCE)
        for _ in range(self.wanted):
            short = among(high) - among(low) <= self.wanted
            can_go_in, can_go_out = short & (first > 0), short & (beyond < limit)
            inward = own - distance[low - 1]
            outward = distance.take(high, mode="clip") - own
            first -= can_go_in & (~can_go_out | (inward * nearly <= outward))
            beyond += can_go_out & (~can_go_in | (outward * nearly <= inward))
            low, high = starts[first], starts[beyond]
        return low, high
