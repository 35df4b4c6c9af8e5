"""Two seeded samplers for P(max |G| ≥ t), with G ~ N(0, R): for ordinary and for small tails."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, log_ndtr, ndtri_exp

from rdtest_cli.arrays import Flags, Floats, Ints

Singles = NDArray[np.float32]
DIRECTIONS = 4096
RADIUS_STEPS = 2**14
UNION_DRAWS = 4096


def _directions(rank: int, random: np.random.Generator) -> Singles:
    points = random.standard_normal((rank, DIRECTIONS), np.float32)
    points /= np.sqrt(np.einsum("ij,ij->j", points, points))
    return points


@lru_cache(maxsize=4)
def _radius_tail(rank: int) -> tuple[Singles, float]:
    """P(radius ≥ r) for a standard normal vector, at the middles of equal steps; and the step."""
    step = (rank**0.5 + 7) / RADIUS_STEPS
    return chdtrc(rank, ((np.arange(RADIUS_STEPS) + 0.5) * step) ** 2).astype(np.float32), step


class RadialSampler:
    """Write G = radius · L u, for a direction u. Only u is sampled; the radius is integrated out.

    The sums of (L u)², (L u)⁴ and (L u)⁸ have known means, and take most of the remaining noise
    out as control variates.
    """

    def __init__(self, root: Floats, firsts: Ints, thresholds: Floats, seed: int) -> None:
        self._root, self._firsts = root.astype(np.float32), firsts
        self._random = np.random.default_rng(seed)
        rank = root.shape[1]
        self._directions = _directions(rank, self._random)
        self._turn = np.linalg.qr(self._random.standard_normal((rank, rank), np.float32))[0]
        self._table, step = _radius_tail(rank)
        self._thresholds = (thresholds / step).astype(np.float32)
        moments = np.cumprod((2 * np.arange(4) + 1) / (rank + 2 * np.arange(4)))
        self._control_means = (len(root) * moments[[0, 1, 3], None]).astype(np.float32)
        self._gram, self._cross = np.zeros((4, 4)), np.zeros((len(firsts), 4))
        self._squares = np.zeros(len(firsts))

    def estimate(self, which: Flags, batches: int) -> tuple[Floats, Floats]:
        """Sample further, and give each chosen tail and its error. One left out may not return."""
        for _ in range(batches):
            self._add_batch(which)
        draws = self._gram[0, 0]
        # The ridge keeps a control that is constant but for rounding from being used.
        inverse = np.linalg.inv(self._gram + np.diag([0, 1, 1, 1]) * draws * 1e-8)
        fit = self._cross[which] @ inverse
        unexplained = self._squares[which] - (fit * self._cross[which]).sum(axis=1)
        return fit[:, 0], np.sqrt(np.maximum(unexplained, 0)) / draws

    def _add_batch(self, which: Flags) -> None:
        powers = self._draw()
        powers *= powers
        firsts = self._firsts[which].tolist()
        radii = np.empty((len(firsts), DIRECTIONS), dtype=np.float32)
        largest, done = np.float32(1e-12), len(powers)
        for row in reversed(range(len(firsts))):
            part = powers[firsts[row] : max(done, firsts[row] + 1)]
            segment = part.max(axis=0) if len(part) > 1 else part[0]
            largest, done = np.maximum(largest, segment, out=radii[row]), firsts[row]
        np.divide(self._thresholds[which, None], np.sqrt(radii, out=radii), out=radii)
        tails = self._table.take(
            np.minimum(radii, RADIUS_STEPS - 1, out=radii).astype(np.intp), mode="wrap"
        )

        controls = np.ones((4, DIRECTIONS), dtype=np.float32)
        powers.sum(axis=0, out=controls[1])
        powers *= powers
        powers.sum(axis=0, out=controls[2])
        np.einsum("ij,ij->j", powers, powers, out=controls[3])
        controls[1:] /= self._control_means
        controls[1:] -= 1
        self._gram += controls @ controls.T
        self._cross[which] += tails @ controls.T
        self._squares[which] += np.vecdot(tails, tails)

    def _draw(self) -> Singles:
        """L u for a new batch. Turning the directions at random is far cheaper than drawing anew.

        In few dimensions, though, a turn keeps too much of the last batch's noise.
        """
        rank = self._root.shape[1]
        if rank < 8:
            return self._root @ _directions(rank, self._random)
        signs = np.copysign(1, self._random.standard_normal(rank, np.float32))
        self._root = (self._root[:, self._random.permutation(rank)] * signs) @ self._turn
        turned: Singles = self._root @ self._directions
        return turned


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
