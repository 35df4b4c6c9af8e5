"""Columns to be fitted on one side, with their nearest-neighbour residuals."""

from collections.abc import Sequence

import numpy as np

from rdtest_cli.arrays import BLOCK_ELEMENTS, Flags, Floats, Ints, blocks
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.fits.neighbours import Neighbours
from rdtest_cli.estimation.fits.power_sums import RunningSums, running_sums


class Responses:
    """d columns that are present on the same rows, as a d × rows array in the side's order.

    Each is measured from its value nearest the cutoff. That keeps sums small, leaves
    far-off outliers out of them, and makes a constant column exactly zero.
    """

    def __init__(self, names: Sequence[str], values: Floats, neighbours: Neighbours) -> None:
        """Take over `values`, which is changed in place."""
        self.names = names
        self.neighbours = neighbours
        self.side = neighbours.side
        self.origin = values[:, 0].copy()
        values -= self.origin[:, None]
        self.values = values
        self._sums: dict[int, RunningSums] = {}

    @classmethod
    def gather(
        cls, names: Sequence[str], columns: Sequence[Floats], neighbours: Neighbours
    ) -> "Responses":
        """Take the side's rows from columns in the sample's order."""
        rows = neighbours.side.rows
        values = np.empty((len(columns), len(rows)))
        for column, target in zip(columns, values, strict=True):
            if len(column) > BLOCK_ELEMENTS:
                column.max()  # a pass in order brings it into the cache, which halves the time
            column.take(rows, out=target, mode="wrap")  # the default mode buffers `out`
        return cls(names, values, neighbours)

    def subset(self, keep: Flags) -> "Responses":
        if keep.all():
            return self
        names = [name for name, kept in zip(self.names, keep, strict=True) if kept]
        part = Responses(names, self.values[keep], self.neighbours)
        part.origin = self.origin[keep]
        return part

    def sums(self, degree: int) -> RunningSums:
        """The running sums that fits need under a kernel that is a polynomial of this degree."""
        if degree not in self._sums:
            order = self.neighbours.highest_order
            residuals = self.residuals if self.neighbours.wanted else self.values[:0]
            terms = 2 * order + 2 + degree, order + 1 + degree, 2 * order - 1 + 2 * degree
            self._sums[degree] = running_sums(self.side, self.values, residuals, terms)
        return self._sums[degree]

    @cached_property
    def _by_group(self) -> Floats:
        counted, starts = self.side.counted(self.values), self.side.starts[:-1]
        return counted if len(starts) == len(self.side) else np.add.reduceat(counted, starts, 1)

    @cached_property
    def residuals(self) -> Floats:
        """The residuals with neighbours from the whole side. A window changes only its edge's."""
        side, residuals = self.side, np.empty_like(self.values)
        for groups in blocks(side.distinct, len(self.values)):
            first, beyond = (ends[groups] for ends in self.neighbours.everywhere)
            totals = _sums_of_runs(self._by_group, first, beyond)
            means, scales = self._means_and_scales(totals, first, beyond)
            starts = side.starts[groups.start : groups.stop + 1]
            if side.distinct < len(side):
                means, scales = (v.repeat(np.diff(starts), axis=-1) for v in (means, scales))
            rows = slice(starts[0], starts[-1])
            np.subtract(self.values[:, rows], means, out=means)
            np.multiply(means, self._for_one(scales, rows), out=residuals[:, rows])
        return residuals

    def edge_residuals(self, counts: Ints) -> tuple[Ints, Floats]:
        """The last rows of each column's window, and their residuals with neighbours inside it."""
        rows, first, beyond = self.neighbours.at_edge(counts)
        columns = np.arange(len(self.values))[:, None]
        groups = first[:, :, None] + np.arange(self.neighbours.wanted + 2)
        inside = groups < beyond[:, :, None]
        totals = np.vecdot(self._by_group[columns[:, :, None], groups * inside], inside)
        means, scales = self._means_and_scales(totals, first, beyond)
        return rows, (self.values[columns, rows] - means) * self._for_one(scales, rows)

    def _means_and_scales(self, totals: Floats, first: Ints, beyond: Ints) -> tuple[Floats, Floats]:
        """√(m/(m+1)) · (z − mean of m neighbours) is √((m+1)/m) · (z − mean of all m + 1)."""
        side = self.side
        sizes = beyond - first
        if side.has_ties:
            sizes = side.observations_among(side.starts[beyond]) - side.observations_among(
                side.starts[first]
            )
        shares = 1 / sizes
        totals *= shares
        return totals, np.sqrt(1 / np.maximum(1 - shares, 0.5))

    def _for_one(self, scales: Floats, rows: Ints | slice) -> Floats:
        """A row that stands for f observations has f times the weight, and f times the variance."""
        return (
            scales if self.side.frequency is None else scales / np.sqrt(self.side.frequency[rows])
        )


def _sums_of_runs(values: Floats, first: Ints, beyond: Ints) -> Floats:
    """Σ values[:, first:beyond], for many runs that lie close together."""
    start, lengths = int(first.min()), beyond - first
    near, length = values[:, start : beyond.max()], int(lengths[0])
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
