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
"""A batch holds about so many values of r, which are components × draws."""
FAR = 12.0
"""Intervals are cut off at ± this, since no normal mass that matters lies beyond it."""


class Passing:
    """Draws r, and gives the interval of g in which the test then passes.

    It passes if Σ T² (with `sums`) or max T² (without) is at most `critical`. `correlation` is R,
    k × k, and `direction` is v = Cov(T, g), of length k. So r has the covariance R − vv′.
    """

    def __init__(
        self, correlation: Floats, direction: Floats, critical: float, sums: bool, seed: int
    ) -> None:
        self._direction = np.where(np.abs(direction) > 1e-12, direction, 1e-12)  # it is a divisor
        self._critical = critical
        self._sums = sums
        self._seed = seed
        values, vectors = np.linalg.eigh(correlation - np.outer(direction, direction))
        kept = values > RANK_TOLERANCE * len(values)
        self._root = vectors[:, kept] * np.sqrt(values[kept])
        self.pairs = min(2**15, max(BATCH_ELEMENTS // len(values), 1024))
        """A batch has so many draws of r, and each is paired with −r."""

    def intervals(self, shift: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Give the intervals' low and high ends, batch after batch without end.

        Each is 2 × pairs, with a row for r and one for −r. An empty interval has low equal to high.
        Every call uses the same draws.
        """
        for batch in count():
            random = np.random.default_rng([self._seed, batch])
            r = self._root @ random.standard_normal((self._root.shape[1], self.pairs))
            ends = np.array([self._interval(shift[:, None] + sign * r) for sign in (1, -1)])
            low, high = np.clip(ends, -FAR, FAR).transpose(1, 0, 2)
            yield low, np.maximum(low, high)

    def _interval(self, offsets: Floats) -> tuple[Floats, Floats]:
        """Give the least and the greatest g at which T = a + g·v passes, for each draw.

        `offsets` holds a = shift + r, as k × draws, and may be overwritten.
        """
        v = self._direction
        if self._sums:
            # |a + g·v|² ≤ critical is (g − centre)² ≤ (critical − |a|²)/|v|² + centre².
            centre = -(v @ offsets) / (v @ v)
            slack = self._critical - np.einsum("ij,ij->j", offsets, offsets)
            half_width = np.sqrt(np.maximum(slack / (v @ v) + centre**2, 0))
            return centre - half_width, centre + half_width
        # Component j passes if g is within √critical/|v_j| of −a_j/v_j, and all must pass.
        centres = np.divide(offsets, -v[:, None], out=offsets)
        half_widths = np.sqrt(self._critical) / np.abs(v)[:, None]
        return (centres - half_widths).max(axis=0), (centres + half_widths).min(axis=0)
