"""Columns to be fitted on one side, with their nearest-neighbour residuals."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints, blocks
from rdtest_cli.estimation.fits.neighbours import Neighbours


class Responses:
    """d columns that are present on the same rows, as a d × rows array in the side's order.

    Each is measured from its value nearest the cutoff. That keeps running sums small, leaves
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
        self._residuals = np.empty_like(values)
        self._rows_done = 0

    @classmethod
    def gather(
        cls, names: Sequence[str], columns: Sequence[Floats], neighbours: Neighbours
    ) -> "Responses":
        """Take the side's rows from columns in the sample's order."""
        rows = neighbours.side.rows
        values = np.empty((len(columns), len(rows)))
        for column, target in zip(columns, values, strict=True):
            column.take(rows, out=target, mode="clip")  # any other mode buffers `out`
        return cls(names, values, neighbours)

    def subset(self, keep: Flags) -> "Responses":
        if keep.all():
            return self
        names = [name for name, kept in zip(self.names, keep, strict=True) if kept]
        part = Responses(names, self.values[keep], self.neighbours)
        part.origin = self.origin[keep]
        return part

    @cached_property
    def _running_sums(self) -> Floats:
        sums = np.zeros((len(self.values), len(self.side) + 1))
        frequency = self.side.frequency
        np.cumsum(
            self.values if frequency is None else self.values * frequency, axis=1, out=sums[:, 1:]
        )
        return sums

    @contextmanager
    def residuals_within(self, counts: Ints) -> Iterator[Floats]:
        """Lend the residuals with each column's neighbours confined to its first `counts` rows.

        They are computed once for the side. Only a window's edge is mended, and then put back.
        """
        width = int(counts.max())
        self._extend_to(width)
        rows, low, high = self.neighbours.at_edge(counts)
        columns = np.arange(len(self.values))[:, None]
        sums = self._running_sums
        unconfined = self._residuals[columns, rows]
        self._residuals[columns, rows] = self._scaled_gaps(
            self.values[columns, rows], sums[columns, high] - sums[columns, low], rows, low, high
        )
        try:
            yield self._residuals[:, :width]
        finally:
            self._residuals[columns, rows] = unconfined

    def _extend_to(self, width: int) -> None:
        low, high = self.neighbours.everywhere
        sums = self._running_sums
        for block in blocks(width, len(self.values), start=self._rows_done):
            totals = sums.take(high[block], axis=1)
            totals -= sums.take(low[block], axis=1)
            self._residuals[:, block] = self._scaled_gaps(
                self.values[:, block], totals, block, low[block], high[block]
            )
        self._rows_done = max(self._rows_done, width)

    def _scaled_gaps(
        self, own: Floats, totals: Floats, rows: Ints | slice, low: Ints, high: Ints
    ) -> Floats:
        """√(m/(m+1)) · (z − mean of m neighbours), from the total of a set that holds z.

        A row that stands for f observations has f times the weight, but only f times the
        variance, so its residual is divided by √f.
        """
        side = self.side
        size = (side.observations_among(high) - side.observations_among(low)).astype(np.float64)
        residuals = own * size
        residuals -= totals
        size *= size - 1
        residuals *= 1 / np.sqrt(size if side.frequency is None else size * side.frequency[rows])
        return residuals
