"""Sums of values times powers of the distance, over the first rows of a side.

A kernel is a polynomial in the distance, and so are a fit's weights. So a fit at any bandwidth
needs only such sums. They are added up once, at the end of each block of rows; a window then takes
the last whole block's entry, and adds the few rows that follow.
"""

from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import BLOCK_ELEMENTS, Floats
from rdtest_cli.estimation.score.sides import Side

FEW_VALUES = 128


def powers_of(values: Floats, count: int) -> Floats:
    """Stack the powers from 0 along a new first axis."""
    powers = np.empty((count, *values.shape))
    powers[0] = 1.0
    if values.size < FEW_VALUES:  # one call is quicker here, and gives the same bits
        powers[1:] = values
        return np.multiply.accumulate(powers, out=powers)
    for power in range(1, count):
        np.multiply(powers[power - 1], values, out=powers[power])
    return powers


class RunningSums(NamedTuple):
    """Sums of the rows' mass, of mass · value and of (mass · residual)², times each power.

    Each table is (blocks + 1) × columns × powers, in units of `side.unit`.
    """

    moments: Floats
    products: Floats
    squares: Floats


def running_sums(
    side: Side, values: Floats, residuals: Floats, terms: tuple[int, int, int]
) -> RunningSums:
    """Build the tables. `terms` gives each table's count of powers."""
    size, heights = side.block_rows, (1, len(values), len(residuals))
    count = len(side) // size
    tables = [np.zeros((count + 1, *shape)) for shape in zip(heights, terms, strict=True)]
    stride = max(1, 2 * BLOCK_ELEMENTS // (size * (len(values) + max(terms))))
    for first in range(0, count, stride):
        last = min(first + stride, count)
        rows = slice(first * size, last * size)
        powers = powers_of(side.distance[rows] / side.unit, max(terms))
        mass, columns, errors = (
            side.weighted(part, rows) for part in (powers[:1], values[:, rows], residuals[:, rows])
        )
        by_block = powers.reshape(len(powers), last - first, size).transpose(1, 2, 0)
        for table, summed in zip(tables, (mass, columns, np.square(errors)), strict=True):
            np.matmul(
                summed.reshape(len(summed), last - first, size).swapaxes(0, 1),
                by_block[:, :, : table.shape[2]],
                out=table[first + 1 : last + 1],
            )
    return RunningSums(*(np.add.accumulate(table, out=table) for table in tables))
