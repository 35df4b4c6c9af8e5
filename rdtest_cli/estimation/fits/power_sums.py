"""Columns on one side, and their sums times powers of the distance.

A kernel is a polynomial in the distance, and so are a fit's weights. So a fit at any bandwidth
needs only such sums. They are added up once, at the end of each block of rows; a window then takes
the last whole block's entry, and adds the few rows that follow.
"""

from collections.abc import Sequence

import numpy as np

from rdtest_cli.arrays import BLOCK_ELEMENTS, Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.fits.kernels import Kernel
from rdtest_cli.estimation.fits.neighbours import Neighbours


def powers_of(values: Floats, count: int) -> Floats:
    """Stack the powers from 0 along a new first axis. Each step doubles those that are known."""
    powers, known = np.empty((count, *values.shape)), 1
    powers[0], powers[1:2] = 1.0, values
    while known < count - 1:
        further = powers[known + 1 : 2 * known + 1]
        np.multiply(powers[1 : len(further) + 1], powers[known], out=further)
        known *= 2
    return powers


class Responses:
    """d columns that are present on the same rows, as a d × rows array in the side's order.

    Each is measured from its value nearest the cutoff. That keeps sums small, leaves
    far-off outliers out of them, and makes a constant column exactly zero.
    """

    def __init__(
        self,
        names: Sequence[str],
        values: Floats,
        near: Neighbours,
        kernel: Kernel,
        order: int,
        residuals: Floats | None = None,
    ) -> None:
        """Take over `values`, which is changed in place. No fit may have a higher `order`."""
        self.names, self.neighbours, self.side = names, near, near.side
        self.kernel, self.order, self.origin = kernel, order, values[:, 0].copy()
        self.values = np.subtract(values, self.origin[:, None], out=values)
        self.by_group = self.side.counted(values)
        if self.side.distinct < len(self.side):
            self.by_group = np.add.reduceat(self.by_group, self.side.starts[:-1], axis=1)
        if not near.wanted:
            residuals = values[:0]
        self.residuals = near.residuals(values, self.by_group) if residuals is None else residuals
        self.columns = np.arange(len(values))[:, None]
        self.block_rows = 1 << max(4, len(self.side).bit_length() // 2)
        self.moments, self.products, self.squares = self._running_sums()

    def combined(self, names: Sequence[str], weights: Floats) -> "Responses":
        """Give a new column for each row of weights. Residuals combine as the values do."""
        residuals = weights @ self.residuals if len(self.residuals) else None
        values, near = weights @ self.values, self.neighbours
        combined = Responses(names, values, near, self.kernel, self.order, residuals)
        combined.origin = weights @ self.origin
        return combined

    def _running_sums(self) -> list[Floats]:
        """Add up the rows' mass, mass · value and (mass · residual)², times each power.

        Each table is (blocks + 1) × columns × powers, in units of `side.unit`.
        """
        side, size, order, degree = self.side, self.block_rows, self.order, self.kernel.degree
        terms = 2 * order + 2 + degree, order + 1 + degree, 2 * order - 1 + 2 * degree
        count, heights = len(side) // size, (1, len(self.values), len(self.residuals))
        tables = [np.zeros((count + 1, *shape)) for shape in zip(heights, terms, strict=True)]
        stride = max(1, 2 * BLOCK_ELEMENTS // (size * (len(self.values) + max(terms))))
        for first in range(0, count, stride):
            last = min(first + stride, count)
            rows = slice(first * size, last * size)
            powers = powers_of(side.distance[rows] / side.unit, max(terms))
            parts = powers[:1], self.values[:, rows], self.residuals[:, rows]
            mass, columns, errors = (side.weighted(part, rows) for part in parts)
            by_block = powers.reshape(len(powers), last - first, size).transpose(1, 2, 0)
            for table, summed in zip(tables, (mass, columns, np.square(errors)), strict=True):
                stack = summed.reshape(len(summed), last - first, size).swapaxes(0, 1)
                np.matmul(stack, by_block[:, :, : table.shape[2]], out=table[first + 1 : last + 1])
        return [np.add.accumulate(table, out=table) for table in tables]


class WindowSums:
    """Sums in powers of u = distance / bandwidth, for one bandwidth or one for each column."""

    def __init__(self, responses: Responses, bandwidth: Floats) -> None:
        self.responses, self.bandwidth = responses, bandwidth
        side, size, wanted = responses.side, responses.block_rows, responses.neighbours.wanted
        degree, terms = responses.kernel.degree, responses.order + 1
        self.counts: Ints = side.distance.searchsorted(bandwidth, responses.kernel.edge)
        # The rows at the edge have residuals of their own, so they are never taken from a table.
        self._blocks = np.maximum(self.counts - wanted, 0) // size
        self._starts = self._blocks[:, None] * size
        rows = self._starts + np.arange(size + wanted)
        inside = rows < self.counts[:, None]
        self._rows, self._columns = rows * inside, responses.columns

        u = side.distance.take(self._rows) / bandwidth[:, None] * inside
        self._powers = powers_of(u, 2 * terms)
        weights = inside - self._powers[degree] if degree else inside * 1.0
        self._weights = side.weighted(weights, self._rows)
        # The first block's entry is zero, whatever a tiny bandwidth would multiply it by.
        ratio = np.minimum(self._blocks, 1) * side.unit / bandwidth
        self._to_u = ratio[:, None] ** np.arange(2.0 * (terms + degree))

        self.moments = self._with_kernel(self._from_table(responses.moments))
        """Σ K u^j, with a row for each bandwidth."""
        self.moments += np.vecdot(self._powers, self._weights).T
        self.products = self._with_kernel(self._from_table(responses.products))
        """Σ K u^j z, with a row for each column."""
        rest = responses.values[self._columns, self._rows] * self._weights
        self.products += np.vecdot(self._powers[:terms], rest).T

    def _with_kernel(self, sums: Floats) -> Floats:
        degree = self.responses.kernel.degree
        return sums[:, :-degree] - sums[:, degree:] if degree else sums

    def _from_table(self, table: Floats) -> Floats:
        blocks, (_, columns, terms) = self._blocks, table.shape
        place = blocks[0] if len(blocks) == 1 else (blocks, self._columns[:columns, 0])
        sums: Floats = table[place] * self._to_u[:, :terms]
        return sums

    @cached_property
    def edge(self) -> tuple[Ints, Floats]:
        responses = self.responses
        return responses.neighbours.at_edge(responses.values, responses.by_group, self.counts)

    @cached_property
    def squares(self) -> tuple[Floats, Floats]:
        """Σ K² u^j e², for all but the highest order, and the sums that it is a difference of."""
        terms, plain = 2 * self.responses.order - 1, self._from_table(self.responses.squares)
        rest, (rows, at_edge) = self.responses.residuals[self._columns, self._rows], self.edge
        rest[self._columns, rows - self._starts] = at_edge
        added = np.vecdot(self._powers[:terms], np.square(rest * self._weights)).T
        return self._with_kernel(self._with_kernel(plain)) + added, plain[:, :terms] + added
