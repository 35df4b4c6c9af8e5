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
"""So many draws make one batch."""
Batch = tuple[NDArray[np.float32], Floats, int]
"""Standard normals as rank × draws, the log of a uniform for each draw, and a random offset."""


def _batch(rank: int, random: np.random.Generator) -> Batch:
    normals = random.standard_normal((rank, UNION_DRAWS), np.float32)
    return normals, -random.standard_exponential(UNION_DRAWS), int(random.integers(2**31))


@lru_cache(maxsize=1)
def _first_batch(rank: int, seed: int) -> tuple[Batch, np.random.Generator]:
    """Give a seed's first batch, and the generator after it.

    They are cached, since a simulation asks for that batch again and again, and seldom for more.
    """
    random = np.random.default_rng(seed)
    return _batch(rank, random), random


def _batches(rank: int, random: np.random.Generator) -> Iterator[Batch]:
    fresh = deepcopy(random)  # drawing must not advance the cached generator
    while True:
        yield _batch(rank, fresh)


class UnionSampler:
    """Importance sampling of a union of tails (Owen, Maximov and Chertkov 2019).

    Pick a component at random, draw G given that this one exceeds t, and count the S components
    with |G| ≥ t. The union's probability is the sum of the single tails times E[1/S], however
    small they are. `root` is L, k × rank, with LL′ = R.
    """

    def __init__(self, root: Floats, seed: int) -> None:
        self._root = root.astype(np.float32)
        self._correlation = self._root @ self._root.T
        first, random = _first_batch(root.shape[1], seed)
        self._batches = chain([first], _batches(root.shape[1], random))

    def moments(self, firsts: Ints, thresholds: Floats) -> Floats:
        """Give the means of 1/S and of 1/S² over a new batch, as 2 × tails.

        Tail j is for thresholds[j] and components firsts[j] onwards.
        """
        normals, log_uniforms, offset = next(self._batches)
        unconditional = self._root @ normals  # G, as k × draws
        draw = np.arange(UNION_DRAWS)
        turn = draw + offset
        moments = np.empty((2, len(firsts)))
        for index, (first, t) in enumerate(zip(firsts, thresholds.tolist(), strict=True)):
            forced = first + turn % (len(unconditional) - first)  # the components take turns
            beyond_t = -ndtri_exp(log_uniforms + log_ndtr(-t))  # −Φ⁻¹(U · Φ(−t))
            shift = beyond_t - unconditional[forced, draw]
            # Given that component f has moved by the shift, the vector is G + R[:, f] · shift.
            moved = self._correlation[first:].take(forced, axis=1)
            moved *= shift.astype(np.float32)
            moved += unconditional[first:]
            exceeding = (np.abs(moved, out=moved) >= t).sum(axis=0, dtype=np.int16)
            reciprocal = 1 / np.maximum(exceeding, 1)
            moments[:, index] = (
                reciprocal.mean(dtype=np.float64),
                np.square(reciprocal).mean(dtype=np.float64),
            )
        return moments
