"""P(max |G| ≥ t) for G ~ N(0, R), where it is small."""

from collections.abc import Iterator
from copy import deepcopy
from functools import lru_cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp

from rdtest_cli.arrays import Floats, Ints

UNION_DRAWS = 4096
Batch = tuple[NDArray[np.float32], Floats, int]


def _batch(rank: int, random: np.random.Generator) -> Batch:
    normals = random.standard_normal((rank, UNION_DRAWS), np.float32)
    return normals, -random.standard_exponential(UNION_DRAWS), int(random.integers(2**31))


@lru_cache(maxsize=1)
def _first_batch(rank: int, seed: int) -> tuple[Batch, np.random.Generator]:
    """A simulation asks for it again and again, and seldom for more."""
    random = np.random.default_rng(seed)
    return _batch(rank, random), random


def _batches(rank: int, random: np.random.Generator) -> Iterator[Batch]:
    fresh = deepcopy(random)  # the cached one must stay where it is
    while True:
        yield _batch(rank, fresh)


class UnionSampler:
    """Importance sampling of a union of tails (Owen, Maximov and Chertkov 2019).

    Force one component at random past t, and count the S components that are then past it. The
    union's probability is the sum of the single tails times E[1/S], however small they are.
    """

    def __init__(self, root: Floats, seed: int) -> None:
        self._root = root.astype(np.float32)
        self._correlation = self._root @ self._root.T
        first, random = _first_batch(root.shape[1], seed)
        self._batches = chain([first], _batches(root.shape[1], random))

    def moments(self, firsts: Ints, thresholds: Floats) -> Floats:
        """The mean of 1/S and of its square over one batch, for each (first, threshold)."""
        normals, depth, start = next(self._batches)
        free = self._root @ normals
        draw = np.arange(UNION_DRAWS)
        turn = draw + start
        moments = np.empty((2, len(firsts)))
        for index, (first, t) in enumerate(zip(firsts, thresholds.tolist(), strict=True)):
            forced = first + turn % (len(free) - first)
            shift = -ndtri_exp(depth + log_ndtr(-t)) - free[forced, draw]
            moved = self._correlation[first:].take(forced, axis=1)
            moved *= shift.astype(np.float32)
            moved += free[first:]
            share = 1 / np.maximum((np.abs(moved, out=moved) >= t).sum(axis=0, dtype=np.int16), 1)
            moments[:, index] = (
                share.mean(dtype=np.float64),
                np.square(share).mean(dtype=np.float64),
            )
        return moments
