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
    """Give the powers 0 to count − 1 of the values, stacked along a new first axis."""
    powers = np.empty((count, *values.shape))
    powers[0] = 1.0
    powers[1:2] = values
    known = 1  # the highest power so far, which each step doubles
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
        """Take over `values`, which is changed in place. `order` is the highest of any fit."""
        self.names = names
        self.neighbours = near
        self.side = near.side
        self.kernel = kernel
        self.order = order
        self.origin = values[:, 0].copy()
        self.values = np.subtract(values, self.origin[:, None], out=values)
        self.by_group = self.side.counted(values)
        """The columns' totals at each distinct score, as d × scores."""
        if self.side.distinct < len(self.side):
            self.by_group = np.add.reduceat(self.by_group, self.side.starts[:-1], axis=1)
        if not near.wanted:
            residuals = values[:0]
        self.residuals = near.residuals(values, self.by_group) if residuals is None else residuals
        """The nearest-neighbour residuals, as d × rows, or 0 × rows if no neighbours are wanted."""
        self.columns = np.arange(len(values))[:, None]
        self.block_rows = 1 << max(4, len(self.side).bit_length() // 2)  # about √rows, at least 16
        self.moments, self.products, self.squares = self._running_sums()

    def combined(self, names: Sequence[str], weights: Floats) -> "Responses":
        """Give the linear combinations weights @ values, where `weights` is new columns × d."""
        residuals = weights @ self.residuals if len(self.residuals) else None
        values = weights @ self.values
        combined = Responses(names, values, self.neighbours, self.kernel, self.order, residuals)
        combined.origin = weights @ self.origin
        return combined

    def _running_sums(self) -> list[Floats]:
        """Give the running sums of m a^j, of m z a^j and of (m e)² a^j, at each block's end.

        m is a row's sampling weight times its frequency, a its distance over `side.unit`, and e its
        residual. Each table is (blocks + 1) × columns × powers, and starts with zeros. The first
        table has a single column.
        """
        side = self.side
        size = self.block_rows
        order = self.order
        degree = self.kernel.degree
        # Each factor of the kernel, 1 − u^degree, needs `degree` further powers.
        terms = 2 * order + 2 + degree, order + 1 + degree, 2 * order - 1 + 2 * degree
        heights = 1, len(self.values), len(self.residuals)
        count = len(side) // size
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
    """Sums over a window in powers of u = distance / bandwidth, for one bandwidth or for d.

    Below, K is the kernel times the row's sampling weight and frequency.
    """

    def __init__(self, responses: Responses, bandwidth: Floats) -> None:
        self.responses = responses
        self.bandwidth = bandwidth
        side = responses.side
        size = responses.block_rows
        wanted = responses.neighbours.wanted
        degree = responses.kernel.degree
        terms = responses.order + 1
        self.counts: Ints = side.distance.searchsorted(bandwidth, responses.kernel.edge)
        # The rows at the edge have residuals of their own, so they are never taken from a table.
        self._blocks = np.maximum(self.counts - wanted, 0) // size
        self._starts = self._blocks[:, None] * size
        rows = self._starts + np.arange(size + wanted)
        inside = rows < self.counts[:, None]
        self._rows = rows * inside
        """Each window's rows after its whole blocks, padded with row 0 at a weight of zero."""
        self._columns = responses.columns

        u = side.distance.take(self._rows) / bandwidth[:, None] * inside
        self._powers = powers_of(u, 2 * terms)
        weights = inside - self._powers[degree] if degree else inside * 1.0
        self._weights = side.weighted(weights, self._rows)
        # A window without a whole block gets the ratio 0, lest a tiny bandwidth's powers overflow.
        ratio = np.minimum(self._blocks, 1) * side.unit / bandwidth
        self._to_u = ratio[:, None] ** np.arange(2.0 * (terms + degree))

        self.moments = self._with_kernel(self._from_table(responses.moments))
        """Σ K u^j, as bandwidths × (2 · order + 2)."""
        self.moments += np.vecdot(self._powers, self._weights).T
        self.products = self._with_kernel(self._from_table(responses.products))
        """Σ K u^j z, as d × (order + 1)."""
        rest = responses.values[self._columns, self._rows] * self._weights
        self.products += np.vecdot(self._powers[:terms], rest).T

    def _with_kernel(self, sums: Floats) -> Floats:
        """Turn sums of u^j into sums of (1 − u^degree) u^j, of which there are `degree` fewer."""
        degree = self.responses.kernel.degree
        return sums[:, :-degree] - sums[:, degree:] if degree else sums

    def _from_table(self, table: Floats) -> Floats:
        """Give a table's sums over each window's whole blocks, in powers of u."""
        blocks = self._blocks
        _, columns, terms = table.shape
        place = blocks[0] if len(blocks) == 1 else (blocks, self._columns[:columns, 0])
        sums: Floats = table[place] * self._to_u[:, :terms]
        return sums

    @cached_property
    def edge(self) -> tuple[Ints, Floats]:
        """Each window's last rows, and their residuals from neighbours inside the window."""
        responses = self.responses
        return responses.neighbours.at_edge(responses.values, responses.by_group, self.counts)

    @cached_property
    def squares(self) -> tuple[Floats, Floats]:
        """Σ K² u^j e², and the size of the terms that cancel in it; both are d × (2 · order − 1).

        The size is the same sum without the kernel on the whole blocks. There are enough powers
        for the variance of any fit below the highest order.
        """
        terms = 2 * self.responses.order - 1
        plain = self._from_table(self.responses.squares)
        rest = self.responses.residuals[self._columns, self._rows]
        rows, at_edge = self.edge
        rest[self._columns, rows - self._starts] = at_edge
        added = np.vecdot(self._powers[:terms], np.square(rest * self._weights)).T
        return self._with_kernel(self._with_kernel(plain)) + added, plain[:, :terms] + added
