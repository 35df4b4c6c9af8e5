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
CONTROLS = 7
"""A constant, three sums, and three powers along the axis."""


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

    The sums of (L u)², (L u)⁴ and (L u)⁸ have known means, as have the powers of u along the first
    principal axis. As control variates they take most of the remaining noise out.
    """

    def __init__(self, root: Floats, firsts: Ints, thresholds: Floats, seed: int) -> None:
        rank = root.shape[1]
        axis = np.arange(rank) == np.square(root).sum(axis=0).argmax()
        self._root, self._firsts = np.vstack([root, axis], dtype=np.float32), firsts
        self._random = np.random.default_rng(seed)
        self._directions = _directions(rank, self._random)
        self._turn = np.linalg.qr(self._random.standard_normal((rank, rank), np.float32))[0]
        self._table, step = _radius_tail(rank)
        self._thresholds = (thresholds / step).astype(np.float32)
        moments = np.cumprod((2 * np.arange(4) + 1) / (rank + 2 * np.arange(4)))
        means = np.append(len(root) * moments[[0, 1, 3]], moments[:3])
        self._control_scales = (1 / means[:, None]).astype(np.float32)
        self._gram, self._cross = np.zeros((CONTROLS, CONTROLS)), np.zeros((len(firsts), CONTROLS))
        self._squares = np.zeros(len(firsts))
        # Fresh arrays for each batch would cost more, in page faults, than the arithmetic.
        self._drawn = np.empty((len(self._root), DIRECTIONS), dtype=np.float32)
        self._radii = np.empty((len(firsts), DIRECTIONS), dtype=np.float32)
        self._places = np.empty(self._radii.shape, dtype=np.intp)
        self._controls = np.ones((CONTROLS, DIRECTIONS), dtype=np.float32)

    def estimate(self, which: Flags, batches: int) -> tuple[Floats, Floats]:
        """Sample further, and give each chosen tail and its error. One left out may not return."""
        for _ in range(batches):
            self._add_batch(which)
        draws = self._gram[0, 0]
        # The ridge keeps a control that is constant but for rounding from being used.
        inverse = np.linalg.inv(self._gram + np.diag(np.arange(CONTROLS) > 0) * draws * 1e-8)
        fit = self._cross[which] @ inverse
        unexplained = self._squares[which] - (fit * self._cross[which]).sum(axis=1)
        return fit[:, 0], np.sqrt(np.maximum(unexplained, 0)) / draws

    def _add_batch(self, which: Flags) -> None:
        squares = self._draw()
        squares *= squares
        powers, along = squares[:-1], squares[-1]
        firsts = self._firsts[which].tolist()
        radii, places = self._radii[: len(firsts)], self._places[: len(firsts)]
        largest, done = np.float32(1e-12), len(powers)
        for row in reversed(range(len(firsts))):
            part = powers[firsts[row] : max(done, firsts[row] + 1)]
            segment = part.max(axis=0) if len(part) > 1 else part[0]
            largest, done = np.maximum(largest, segment, out=radii[row]), firsts[row]
        np.divide(self._thresholds[which, None], np.sqrt(radii, out=radii), out=radii)
        places[:] = radii
        tails = self._table.take(places, mode="clip", out=radii)

        controls, ones = self._controls, np.ones(len(powers), dtype=np.float32)
        np.matmul(ones, powers, out=controls[1])
        for row in (2, 3):
            powers *= powers
            np.matmul(ones, powers, out=controls[row])
        controls[4] = along
        for row in (5, 6):
            np.multiply(controls[row - 1], along, out=controls[row])
        controls[1:] *= self._control_scales
        controls[1:] -= 1
        self._gram += np.vecdot(controls[:, None], controls)
        self._cross[which] += np.vecdot(tails[:, None], controls)
        self._squares[which] += np.vecdot(tails, tails)

    def _draw(self) -> Singles:
        """L u for a new batch. Turning the directions at random is far cheaper than drawing anew.

        In few dimensions, though, a turn keeps too much of the last batch's noise.
        """
        rank = self._root.shape[1]
        if rank < 8:
            return np.matmul(self._root, _directions(rank, self._random), out=self._drawn)
        signs = np.copysign(1, self._random.standard_normal(rank, np.float32))
        self._root = (self._root[:, self._random.permutation(rank)] * signs) @ self._turn
        return np.matmul(self._root, self._directions, out=self._drawn)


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
