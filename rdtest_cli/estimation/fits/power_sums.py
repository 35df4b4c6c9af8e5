"""Sums of values times powers of the distance, over the first rows of a side.

A kernel is a polynomial in the distance, and so are a fit's weights. So a fit at any bandwidth
needs only such sums. They are added up once, at the end of each block of rows; a window then takes
the last whole block's entry, and adds the few rows that follow.
"""

import numpy as np

from rdtest_cli.arrays import BLOCK_ELEMENTS, Floats
from rdtest_cli.estimation.sides import Side


def powers_of(values: Floats, count: int) -> Floats:
    """The powers from 0, along a new first axis."""
    powers = np.empty((count, *values.shape))
    powers[0] = 1.0
    for power in range(1, count):
        np.multiply(powers[power - 1], values, out=powers[power])
    return powers


def running_sums(side: Side, values: Floats | None, terms: int, *, squared: bool = False) -> Floats:
    """(blocks + 1) × columns × terms, in units of `side.unit`. Rows count with their mass."""
    size, columns = side.block_rows, 1 if values is None else len(values)
    count = len(side) // size
    sums = np.zeros((count + 1, columns, terms))
    stride = max(1, BLOCK_ELEMENTS // (size * (columns + terms)))
    for first in range(0, count, stride):
        last = min(first + stride, count)
        rows = slice(first * size, last * size)
        powers = powers_of(side.distance[rows] / side.unit, terms)
        own = np.ones((1, rows.stop - rows.start)) if values is None else values[:, rows]
        own = own if side.mass is None else own * side.mass[rows]
        by_block = (np.square(own) if squared else own).reshape(columns, -1, size).swapaxes(0, 1)
        np.matmul(
            by_block,
            powers.reshape(terms, -1, size).transpose(1, 2, 0),
            out=sums[first + 1 : last + 1],
        )
    return np.cumsum(sums, axis=0, out=sums)
