"""Nearest-neighbour sets. Each is a run of scores, and depends on the score alone."""

from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Ints, blocks
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.score.sides import Side


@dataclass(frozen=True)
class Neighbours:
    """A group's set is the groups from `first` up to but without `beyond`, its own included."""

    side: Side
    wanted: int
    highest_order: int
    """The highest order of the fits that will be made."""

    @cached_property
    def everywhere(self) -> tuple[Ints, Ints]:
        """Give (first, beyond) of every group, when the whole side is the window."""
        side = self.side
        first, beyond = np.empty((2, side.distinct), dtype=np.intp)
        for block in blocks(side.distinct, height=4):
            groups = np.arange(block.start, block.stop)
            first[block], beyond[block] = (
                self._grow(groups, side.distinct) if side.has_ties else self._nearest(groups)
            )
        return first, beyond

    def at_edge(self, counts: Ints) -> tuple[Ints, Ints, Ints]:
        """Give (row, first, beyond) of the last rows of each window of `counts` rows.

        A set reaches past the window only while it is short, so no earlier row's set differs
        from its set on the whole side.
        """
        side, ends = self.side, counts[:, None]
        rows = np.maximum(ends - np.arange(1, self.wanted + 1), 0)
        if side.has_ties:
            groups = side.starts.searchsorted(rows, "right") - 1
            return rows, *self._grow(groups, side.distinct_among(ends))
        first, beyond = self.everywhere  # single rows: a set that reaches past it slides back
        return (
            rows,
            np.minimum(first[rows], np.maximum(ends - self.wanted - 1, 0)),
            np.minimum(beyond[rows], ends),
        )

    def _nearest(self, rows: Ints) -> tuple[Ints, Ints]:
        """For a run of single rows, a set is settled by how many of its rows lie inwards."""
        side, wanted, count = self.side, self.wanted, len(rows)
        around = side.distance.take(np.arange(rows[0] - wanted, rows[-1] + wanted + 1), mode="clip")
        centre, first = around[wanted : wanted + count], rows.copy()
        doubtful = (rows < wanted) | (rows >= len(side) - wanted)
        for steps in range(1, wanted + 1):
            inward = centre - around[wanted - steps :][:count]
            outward = around[2 * wanted + 1 - steps :][:count] - centre
            first -= inward < outward
            doubtful |= np.abs(inward - outward) <= 2 * side.tolerance * outward
        beyond = first + (wanted + 1)
        first[doubtful], beyond[doubtful] = self._grow(rows[doubtful], len(side))
        return first, beyond

    def _grow(self, groups: Ints, limit: Ints | int) -> tuple[Ints, Ints]:
        """Add the nearest further group below `limit`, or both on a tie, until the set is full."""
        starts, distance = self.side.starts, self.side.distance
        first, beyond = groups.copy(), groups + 1
        low, high = starts[first], starts[beyond]
        centre, observations = distance[low], self.side.observations_among
        nearly = 1 - self.side.tolerance
        for _ in range(self.wanted):
            short = observations(high) - observations(low) <= self.wanted
            can_go_in, can_go_out = short & (first > 0), short & (beyond < limit)
            inward = centre - distance[low - 1]
            outward = distance.take(high, mode="clip") - centre
            first -= can_go_in & (~can_go_out | (inward * nearly <= outward))
            beyond += can_go_out & (~can_go_in | (outward * nearly <= inward))
            low, high = starts[first], starts[beyond]
        return first, beyond
