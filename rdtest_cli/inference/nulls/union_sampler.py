"""P(max |G| ≥ t) for G ~ N(0, R), where it is small."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from rdtest_cli.arrays import Floats, Ints

UNION_DRAWS = 4096


class UnionSampler:
    """Importance sampling of a union of tails (Owen, Maximov and Chertkov 2019).

    Force one component at random past t, and count the S components that are then past it. The
    union's probability is the sum of the single tails times E[1/S], however small they are.
    """

    def __init__(self, root: Floats, seed: int) -> None:
        self._root = root.astype(np.float32)
        self._correlation = self._root @ self._root.T
        self._random = np.random.default_rng(seed)

    def moments(self, firsts: Ints, thresholds: Floats) -> Floats:
        """The mean of 1/S and of its square over one batch, for each (first, threshold)."""
        normals = self._random.standard_normal((self._root.shape[1], UNION_DRAWS), np.float32)
        free = self._root @ normals
        depth = -self._random.standard_exponential(UNION_DRAWS)
        draw = np.arange(UNION_DRAWS)
        turn = draw + self._random.integers(2**31)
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
