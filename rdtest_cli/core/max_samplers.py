"""Two seeded samplers for P(max |G| ≥ t), with G ~ N(0, R): for ordinary and for small tails."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, log_ndtr, ndtri_exp

from rdtest_cli.core.arrays import Floats, Ints

Singles = NDArray[np.float32]
CLOUD_POINTS = 8192
UNION_DRAWS = 4096


@lru_cache(maxsize=4)
def _cloud(rank: int, seed: int) -> Singles:
    """Points in random directions, at evenly spaced quantiles of the normal's radius."""
    points = np.random.default_rng([seed, rank]).standard_normal((rank, CLOUD_POINTS))
    squared_radii = chdtri(rank, (np.arange(CLOUD_POINTS) + 0.5) / CLOUD_POINTS)
    cloud: Singles = (points * np.sqrt(squared_radii / (points**2).sum(axis=0))).astype(np.float32)
    return cloud


class RotatedCloud:
    """Draws G by turning one cloud of points at random, far cheaper than drawing new normals.

    Each turn is an unbiased sample, and the fixed radii make it less noisy than a fresh one.
    """

    def __init__(self, root: Floats, seed: int) -> None:
        self._root = root
        self._cloud = _cloud(root.shape[1], seed)
        self._random = np.random.default_rng(seed)

    def hits(self, firsts: Ints, thresholds: Floats, turns: int) -> Ints:
        """For each (first, threshold), the draws where a component from `first` on reaches it."""
        size, rank = self._root.shape
        q, r = np.linalg.qr(self._random.standard_normal((turns, rank, rank)))
        rotations = q * np.sign(r.diagonal(axis1=1, axis2=2))[:, None, :]
        top = int(firsts.min())
        questions = list(enumerate(zip(firsts - top, thresholds.tolist(), strict=True)))[::-1]
        hits = np.zeros(len(firsts), dtype=np.intp)
        draws = np.empty((size - top, CLOUD_POINTS), dtype=np.float32)
        for turned in (self._root[top:] @ rotations).astype(np.float32):
            np.abs(np.matmul(turned, self._cloud, out=draws), out=draws)
            largest, done = draws[-1], len(draws) - 1
            for index, (first, threshold) in questions:
                for row in draws[first:done]:
                    np.maximum(largest, row, out=largest)
                done = first
                hits[index] += np.count_nonzero(largest >= threshold)
        return hits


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
