"""Array aliases, and the block size that keeps temporaries in the processor's cache."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]
Pair = tuple[float, float]
"""A value for the left side and one for the right."""

BLOCK_ELEMENTS = 2**17


def blocks(stop: int, height: int, start: int = 0) -> Iterator[slice]:
    """Split columns start to stop of an array with `height` rows into cache-sized slices."""
    width = max(BLOCK_ELEMENTS // height, 1024)
    for first in range(start, stop, width):
        yield slice(first, min(first + width, stop))
