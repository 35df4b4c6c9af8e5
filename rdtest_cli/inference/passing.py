"""The event that a joint test passes, seen along one direction of the normal limit.

Write the t-statistics as T = shift + g·v + r, where g ~ N(0, 1) is the part of T that predicts the
outcome's error, and r is independent of g. Both tests accept on a convex set, so given r they pass
when g lies in an interval. Only r is sampled; all else is a truncated normal. With one covariate
and Max there is no r, and the answers are exact.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.inference.nulls.normal import RANK_TOLERANCE

BATCH_ELEMENTS = 2**19
FAR = 12.0
"""No normal mass that matters lies beyond this."""


class Passing:
    """`critical` bounds max T² or, if `sums`, Σ T². `direction` is v = Cov(T, g)."""

    def __init__(
        self, correlation: Floats, direction: Floats, critical: float, sums: bool, seed: int
    ) -> None:
        self._direction = np.where(np.abs(direction) > 1e-12, direction, 1e-12)
        self._critical, self._sums, self._seed = critical, sums, seed
        values, vectors = np.linalg.eigh(correlation - np.outer(direction, direction))
        kept = values > RANK_TOLERANCE * len(values)
        self._root = vectors[:, kept] * np.sqrt(values[kept])
        self.pairs = min(2**15, max(BATCH_ELEMENTS // len(values), 1024))

    def intervals(self, shift: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Endless batches of (low, high), each 2 × pairs: for draws of r, and for their mirrors.

        Every call uses the same draws. An empty interval has low equal to high.
        """
        for batch in count():
            random = np.random.default_rng([self._seed, batch])
            rest = self._root @ random.standard_normal((self._root.shape[1], self.pairs))
            ends = np.array([self._interval(shift[:, None] + sign * rest) for sign in (1, -1)])
            low, high = np.clip(ends, -FAR, FAR).transpose(1, 0, 2)
            yield low, np.maximum(low, high)

    def _interval(self, others: Floats) -> tuple[Floats, Floats]:
        v = self._direction
        if self._sums:
            centre = -(v @ others) / (v @ v)
            slack = (self._critical - np.einsum("ij,ij->j", others, others)) / (v @ v) + centre**2
            half = np.sqrt(np.maximum(slack, 0))
            return centre - half, centre + half
        others /= -v[:, None]
        halves = np.sqrt(self._critical) / np.abs(v)[:, None]
        return (others - halves).max(axis=0), (others + halves).min(axis=0)
