"""The kernel-weighted sums that fits of any order need in one window, or in one for each column."""

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.fits.kernels import Kernel
from rdtest_cli.estimation.fits.power_sums import powers_of
from rdtest_cli.estimation.fits.responses import Responses


class WindowSums:
    """Sums in powers of u = distance / bandwidth, for one bandwidth or one for each column."""

    def __init__(self, responses: Responses, kernel: Kernel, bandwidth: Floats) -> None:
        self.responses, self.kernel, self.bandwidth = responses, kernel, bandwidth
        side, neighbours = responses.side, responses.neighbours
        self.counts: Ints = side.distance.searchsorted(bandwidth, kernel.edge)
        # The rows at the edge have residuals of their own, so they are never taken from a table.
        self._blocks = np.maximum(self.counts - neighbours.wanted, 0) // side.block_rows
        self._starts = self._blocks[:, None] * side.block_rows
        rows = self._starts + np.arange(side.block_rows + neighbours.wanted)
        inside = rows < self.counts[:, None]
        self._rows, self._columns = rows * inside, np.arange(len(responses.values))
        self._tables = responses.sums(kernel.degree)
        self._kernel_terms = 2 * neighbours.highest_order + 2

        u = side.distance.take(self._rows) / bandwidth[:, None] * inside
        self._powers = powers_of(u, self._kernel_terms)
        weights = inside - self._powers[kernel.degree] if kernel.degree else inside * 1.0
        self._weights = side.weighted(weights, self._rows)
        # The first block's entry is zero, whatever a tiny bandwidth would multiply it by.
        ratio = np.minimum(self._blocks, 1) * side.unit / bandwidth
        self._to_u = powers_of(ratio, self._kernel_terms + 2 * kernel.degree).T

    def _with_kernel(self, sums: Floats) -> Floats:
        degree = self.kernel.degree
        return sums[:, :-degree] - sums[:, degree:] if degree else sums

    def _from_table(self, table: Floats) -> Floats:
        if len(self._blocks) == 1:
            at_blocks = table[self._blocks[0]]
        else:
            at_blocks = table[self._blocks, self._columns[: table.shape[1]]]
        sums: Floats = at_blocks * self._to_u[:, : table.shape[2]]
        return sums

    @cached_property
    def moments(self) -> Floats:
        """Σ K u^j, with a row for each bandwidth."""
        whole = self._with_kernel(self._from_table(self._tables.moments))
        sums: Floats = whole + np.vecdot(self._powers, self._weights).T
        return sums

    @cached_property
    def products(self) -> Floats:
        """Σ K u^j z, with a row for each column."""
        values, terms = self.responses.values, self._kernel_terms // 2
        whole = self._with_kernel(self._from_table(self._tables.products))
        rest = values[self._columns[:, None], self._rows] * self._weights
        sums: Floats = whole + np.vecdot(self._powers[:terms], rest).T
        return sums

    @cached_property
    def edge(self) -> tuple[Ints, Floats]:
        return self.responses.edge_residuals(self.counts)

    @cached_property
    def squares(self) -> tuple[Floats, Floats]:
        """Σ K² u^j e², for all but the highest order, and the sums that it is a difference of."""
        terms, columns = self._kernel_terms - 3, self._columns[:, None]
        plain = self._from_table(self._tables.squares)
        rest, (rows, at_edge) = self.responses.residuals[columns, self._rows], self.edge
        rest[columns, rows - self._starts] = at_edge
        added = np.vecdot(self._powers[:terms], np.square(rest * self._weights)).T
        return self._with_kernel(self._with_kernel(plain)) + added, plain[:, :terms] + added
