"""Nearest-neighbour residuals: e = √(m/(m + 1)) · (z − the mean of a row's m neighbours).

A *group* is the rows that share a score. A row's *set* is the row and its neighbours. It is a run
of whole groups, and depends on the scores alone, so all columns share it.
"""

from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Floats, Ints, blocks
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.score.sides import Side

FAR = 1e300
"""This stands for the distance of a neighbour beyond either end of a side."""


@dataclass(frozen=True)
class Neighbours:
    """One side's sets, each with at least `wanted` neighbours where there are so many.

    A set is held as (first, beyond): the groups from `first` up to, but without, `beyond`.
    """

    side: Side
    wanted: int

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

    def residuals(self, values: Floats, by_group: Floats) -> Floats:
        """Give the residuals, as d × rows, with neighbours from the whole side.

        `values` is d × rows, and `by_group` has its totals in each group, as d × groups.
        """
        side = self.side
        residuals = np.empty_like(values)
        for groups in blocks(side.distinct, len(values)):
            first, beyond = (ends[groups] for ends in self.everywhere)
            means, scales = self._means(_sums_of_runs(by_group, first, beyond), first, beyond)
            starts = side.starts[groups.start : groups.stop + 1]
            if side.distinct < len(side):
                means, scales = (v.repeat(np.diff(starts), axis=-1) for v in (means, scales))
            rows = slice(starts[0], starts[-1])
            np.subtract(values[:, rows], means, out=means)
            np.multiply(means, self._with_frequency(scales, rows), out=residuals[:, rows])
        return residuals

    def at_edge(self, values: Floats, by_group: Floats, counts: Ints) -> tuple[Ints, Floats]:
        """Give the last `wanted` rows of each window, and their residuals from rows inside it.

        `counts` has the rows in each window. The results are windows × wanted and d × wanted. Only
        these last rows can have a set that reaches past the window, so all earlier rows keep the
        residuals that they have on the whole side.
        """
        side = self.side
        ends = counts[:, None]
        columns = np.arange(len(values))[:, None]
        rows = np.maximum(ends - np.arange(1, self.wanted + 1), 0)
        if side.has_ties:
            groups = side.starts.searchsorted(rows, "right") - 1
            first, beyond = self._grow(groups, side.distinct_among(ends))
        else:  # a set that reaches past the window slides back
            first = np.minimum(self.everywhere[0][rows], np.maximum(ends - self.wanted - 1, 0))
            beyond = np.minimum(self.everywhere[1][rows], ends)
        groups = first[:, :, None] + np.arange(self.wanted + 2)  # no set has more groups
        inside = groups < beyond[:, :, None]
        totals = np.vecdot(by_group[columns[:, :, None], groups * inside], inside)
        means, scales = self._means(totals, first, beyond)
        return rows, (values[columns, rows] - means) * self._with_frequency(scales, rows)

    def _means(self, totals: Floats, first: Ints, beyond: Ints) -> tuple[Floats, Floats]:
        """Give each set's mean and its scale √((m + 1)/m). This overwrites the sets' `totals`.

        The mean includes the row itself, so that a whole group shares it:

            √(m/(m + 1)) · (z − mean of m neighbours) = √((m + 1)/m) · (z − mean of all m + 1).
        """
        if self.side.has_ties:
            first, beyond = self.side.observations_among(self.side.starts[[first, beyond]])
        shares = 1 / (beyond - first)
        totals *= shares
        return totals, np.sqrt(1 / np.maximum(1 - shares, 0.5))

    def _with_frequency(self, scales: Floats, rows: Ints | slice) -> Floats:
        """Divide the scales by √f, where a row stands for f observations.

        Such a row's loading is f times one observation's, but it adds f times the variance, not f²
        times.
        """
        frequency = self.side.frequency
        return scales if frequency is None else scales / np.sqrt(frequency[rows])

    def _nearest(self, rows: Ints) -> tuple[Ints, Ints]:
        """Give (first, beyond) for consecutive rows of a side without ties.

        A set then has wanted + 1 rows. The k-th row inwards belongs to it if it is nearer than the
        (wanted + 1 − k)-th row outwards. Rows with nearly equal distances are left to `_grow`.
        """
        side = self.side
        wanted = self.wanted
        count = len(rows)
        around = side.distance.take(np.arange(rows[0] - wanted, rows[-1] + wanted + 1), mode="clip")
        around[: max(wanted - rows[0], 0)] = -FAR
        around[wanted + len(side) - rows[0] :] = FAR
        centre = around[wanted : wanted + count]
        first = rows.copy()
        doubtful = np.zeros(count, dtype=bool)
        for steps in range(1, wanted + 1):
            inward = centre - around[wanted - steps :][:count]
            outward = around[2 * wanted + 1 - steps :][:count] - centre
            first -= inward < outward
            doubtful |= np.abs(inward - outward) <= 2 * side.tolerance * outward
        beyond = first + (wanted + 1)
        if np.count_nonzero(doubtful):
            first[doubtful], beyond[doubtful] = self._grow(rows[doubtful], len(side))
        return first, beyond

    def _grow(self, groups: Ints, limit: Ints | int) -> tuple[Ints, Ints]:
        """Give (first, beyond) for some groups, with neighbours from the groups below `limit`.

        A set starts as its own group. Until it has `wanted` neighbours, it takes in the nearer of
        the two groups beside it, or both if they are equally far.
        """
        starts = self.side.starts
        distance = self.side.distance
        observations = self.side.observations_among
        first, beyond = groups.copy(), groups + 1
        low, high = starts[first], starts[beyond]
        centre = distance[low]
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


def _sums_of_runs(values: Floats, first: Ints, beyond: Ints) -> Floats:
    """Give Σ values[:, first:beyond] for many runs that lie close together, as d × runs."""
    start = int(first.min())
    near = values[:, start : beyond.max()]
    lengths = beyond - first
    length = int(lengths[0])
    if 1 < length <= 8 and (lengths == length).all():  # a few shifted adds beat a running sum
        count = near.shape[1] - length + 1
        sums = near[:, :count] + near[:, 1 : count + 1]
        for shift in range(2, length):
            sums += near[:, shift : shift + count]
        return sums.take(first - start, axis=1, mode="wrap")
    sums = np.zeros((len(values), near.shape[1] + 1))
    np.cumsum(near, axis=1, out=sums[:, 1:])
    totals = sums.take(beyond - start, axis=1)
    totals -= sums.take(first - start, axis=1)
    return totals
