"""P(max |G| ≥ t) for G ~ N(0, R), over nested sets of components, where it is not small."""

from copy import deepcopy
from functools import lru_cache
from math import log

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from rdtest_cli.arrays import Flags, Floats, Ints

Singles = NDArray[np.float32]
DIRECTIONS = 4096
RADIUS_STEPS = 2**14
CONTROLS = 7
"""A constant, three sums, and three powers along the axis."""


def _directions(rank: int, random: np.random.Generator) -> Singles:
    points = random.standard_normal((rank, DIRECTIONS), np.float32)
    points /= np.sqrt(np.einsum("ij,ij->j", points, points))
    return points


@lru_cache(maxsize=1)
def _first_draws(rank: int, seed: int) -> tuple[Singles, Singles, np.random.Generator]:
    """Give directions and a rotation. Groups, placebos and further checks ask for the same ones."""
    random = np.random.default_rng(seed)
    directions = _directions(rank, random)
    return directions, np.linalg.qr(random.standard_normal((rank, rank), np.float32))[0], random


@lru_cache(maxsize=1)
def _radius_tail(rank: int) -> tuple[Singles, float]:
    """P(radius ≥ r) for a standard normal vector, at the middles of equal steps; and the step."""
    step = (rank**0.5 + 7) / RADIUS_STEPS
    radii = np.arange(RADIUS_STEPS, 0, -1) * step
    constant = log(step) - gammaln(rank / 2) - (rank / 2 - 1) * log(2)
    masses = np.exp((rank - 1) * np.log(radii) - radii**2 / 2 + constant)
    return masses.cumsum()[::-1].astype(np.float32), step


class RadialSampler:
    """Write G = radius · L u, for a direction u. Only u is sampled; the radius is integrated out.

    The sums of (L u)², (L u)⁴ and (L u)⁸ have known means, as have the powers of u along the first
    principal axis. As control variates they take most of the remaining noise out.
    """

    def __init__(self, root: Floats, firsts: Ints, thresholds: Floats, seed: int) -> None:
        rank = root.shape[1]
        axis = np.arange(rank) == np.square(root).sum(axis=0).argmax()
        self._root, self._firsts = np.vstack([root, axis], dtype=np.float32), firsts
        self._directions, self._turn, random = _first_draws(rank, seed)
        self._random = deepcopy(random)  # the cached one must stay where it is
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
        # The ridge keeps out a control that is constant, or a copy of another, but for rounding.
        inverse = np.linalg.inv(self._gram + np.diag(np.arange(CONTROLS) > 0) * draws * 1e-4)
        fit = self._cross[which] @ inverse
        unexplained = self._squares[which] - (fit * self._cross[which]).sum(axis=1)
        return fit[:, 0], np.sqrt(np.maximum(unexplained, 0)) / draws

    def _add_batch(self, which: Flags) -> None:
        squares = self._draw()
        squares *= squares
        tails = self._tails(squares[:-1], which)
        controls = self._fill_controls(squares[:-1], squares[-1])
        self._gram += np.vecdot(controls[:, None], controls)
        self._cross[which] += np.vecdot(tails[:, None], controls)
        self._squares[which] += np.vecdot(tails, tails)

    def _tails(self, squares: Singles, which: Flags) -> Singles:
        """For each set and direction, the chance of a radius that reaches the threshold."""
        firsts = self._firsts[which].tolist()
        radii, places = self._radii[: len(firsts)], self._places[: len(firsts)]
        largest, done = np.float32(1e-12), len(squares)
        for row in reversed(range(len(firsts))):
            part = squares[firsts[row] : max(done, firsts[row] + 1)]
            segment = part.max(axis=0) if len(part) > 1 else part[0]
            largest, done = np.maximum(largest, segment, out=radii[row]), firsts[row]
        np.divide(self._thresholds[which, None], np.sqrt(radii, out=radii), out=radii)
        places[:] = radii
        return self._table.take(places, mode="clip", out=radii)

    def _fill_controls(self, powers: Singles, along: Singles) -> Singles:
        """From squares, which it overwrites. All but the constant have mean zero."""
        controls, ones = self._controls, np.ones(len(powers), dtype=np.float32)
        np.matmul(ones, powers, out=controls[1])
        powers *= powers
        np.matmul(ones, powers, out=controls[2])
        np.einsum("ij,ij->j", powers, powers, out=controls[3])
        controls[4] = along
        for row in (5, 6):
            np.multiply(controls[row - 1], along, out=controls[row])
        controls[1:] *= self._control_scales
        controls[1:] -= 1
        return controls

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
