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
"""So many directions make one batch."""
RADIUS_STEPS = 2**14
"""The table of the radius's tail has so many entries."""
CONTROLS = 7
"""The regression has a constant and the six control variates that `RadialSampler` lists."""


def _directions(rank: int, random: np.random.Generator) -> Singles:
    """Draw points uniformly on the unit sphere, as rank × DIRECTIONS."""
    points = random.standard_normal((rank, DIRECTIONS), np.float32)
    points /= np.sqrt(np.einsum("ij,ij->j", points, points))
    return points


@lru_cache(maxsize=1)
def _first_draws(rank: int, seed: int) -> tuple[Singles, Singles, np.random.Generator]:
    """Give a batch of directions, a rank × rank orthogonal matrix, and the generator after them.

    They are cached, since groups, placebos and further checks ask for the same ones.
    """
    random = np.random.default_rng(seed)
    directions = _directions(rank, random)
    rotation = np.linalg.qr(random.standard_normal((rank, rank), np.float32))[0]
    return directions, rotation, random


@lru_cache(maxsize=1)
def _radius_tail(rank: int) -> tuple[Singles, float]:
    """Give a table whose entry i is P(radius ≥ (i + ½) · step), and that step.

    The radius is the length of a standard normal vector. It has the χ distribution, with the
    density r^(rank − 1) · exp(−r²/2) / (2^(rank/2 − 1) · Γ(rank/2)).
    """
    step = (rank**0.5 + 7) / RADIUS_STEPS
    radii = np.arange(RADIUS_STEPS, 0, -1) * step
    constant = log(step) - gammaln(rank / 2) - (rank / 2 - 1) * log(2)
    masses = np.exp((rank - 1) * np.log(radii) - radii**2 / 2 + constant)
    return masses.cumsum()[::-1].astype(np.float32), step


class RadialSampler:
    """Estimates the tails of max |G| by sampling only the direction of the normal vector.

    Write G = radius · Lu, where LL′ = R and u is uniform on the unit sphere. Given u, the chance
    that max |G| ≥ t is P(radius ≥ t / max |Lu|), which is read from a table.

    That chance is regressed on six control variates with known means, which take most of the
    remaining noise out. They are Σ (Lu)², Σ (Lu)⁴ and Σ (Lu)⁸ over the components, and a², a⁴ and
    a⁶, where a is u's coordinate along the first principal axis.
    """

    def __init__(self, root: Floats, firsts: Ints, thresholds: Floats, seed: int) -> None:
        """`root` is L, k × rank. Tail j is for thresholds[j] and components firsts[j] onwards."""
        rank = root.shape[1]
        axis = np.arange(rank) == np.square(root).sum(axis=0).argmax()
        self._root = np.vstack([root, axis], dtype=np.float32)
        """L with one more row, so that its product with u holds Lu and then a."""
        self._firsts = firsts
        self._directions, self._rotation, random = _first_draws(rank, seed)
        self._random = deepcopy(random)  # drawing must not advance the cached generator
        self._table, step = _radius_tail(rank)
        self._thresholds = (thresholds / step).astype(np.float32)  # in the table's steps
        # These are the means of a², a⁴, a⁶ and a⁸. Each entry of Lu has the same distribution as a.
        moments = np.cumprod((2 * np.arange(4) + 1) / (rank + 2 * np.arange(4)))
        control_means = np.append(len(root) * moments[[0, 1, 3]], moments[:3])
        self._control_scales = (1 / control_means[:, None]).astype(np.float32)
        # With X the controls and y a tail's chances, these add up X′X, and each tail's X′y and y′y.
        self._gram = np.zeros((CONTROLS, CONTROLS))
        self._cross = np.zeros((len(firsts), CONTROLS))
        self._squares = np.zeros(len(firsts))
        # Fresh arrays for each batch would cost more, in page faults, than the arithmetic.
        self._drawn = np.empty((len(self._root), DIRECTIONS), dtype=np.float32)
        self._radii = np.empty((len(firsts), DIRECTIONS), dtype=np.float32)
        self._places = np.empty(self._radii.shape, dtype=np.intp)
        self._controls = np.ones((CONTROLS, DIRECTIONS), dtype=np.float32)

    def estimate(self, which: Flags, batches: int) -> tuple[Floats, Floats]:
        """Draw more batches, and give the chosen tails and their standard errors from all so far.

        A tail is its regression's intercept. One that a call leaves out of `which` must stay out
        of later calls, since its sums then lack those batches.
        """
        for _ in range(batches):
            self._add_batch(which)
        draws = self._gram[0, 0]
        # The ridge keeps out a control that is constant, or a copy of another, but for rounding.
        ridge = np.diag(np.arange(CONTROLS) > 0) * draws * 1e-4
        coefficients = self._cross[which] @ np.linalg.inv(self._gram + ridge)
        residual_squares = self._squares[which] - (coefficients * self._cross[which]).sum(axis=1)
        return coefficients[:, 0], np.sqrt(np.maximum(residual_squares, 0)) / draws

    def _add_batch(self, which: Flags) -> None:
        squares = self._draw()
        squares *= squares
        tails = self._tails(squares[:-1], which)
        controls = self._fill_controls(squares[:-1], squares[-1])
        self._gram += np.vecdot(controls[:, None], controls)
        self._cross[which] += np.vecdot(tails[:, None], controls)
        self._squares[which] += np.vecdot(tails, tails)

    def _tails(self, squares: Singles, which: Flags) -> Singles:
        """Give P(radius ≥ t / max |Lu|), as chosen tails × DIRECTIONS.

        `squares` is (Lu)², as k × DIRECTIONS.
        """
        firsts = self._firsts[which].tolist()
        radii = self._radii[: len(firsts)]
        places = self._places[: len(firsts)]
        # Each tail has the next one's components too, so the maxima build up from the last tail.
        # `radii` holds max (Lu)² at first, then the radius that is needed, and then its chance.
        largest = np.float32(1e-12)
        next_first = len(squares)
        for row in reversed(range(len(firsts))):
            added = squares[firsts[row] : max(next_first, firsts[row] + 1)]
            largest_added = added.max(axis=0) if len(added) > 1 else added[0]
            largest = np.maximum(largest, largest_added, out=radii[row])
            next_first = firsts[row]
        np.divide(self._thresholds[which, None], np.sqrt(radii, out=radii), out=radii)
        places[:] = radii  # this rounds down to the table's entry
        return self._table.take(places, mode="clip", out=radii)

    def _fill_controls(self, powers: Singles, axis_squares: Singles) -> Singles:
        """Give the constant, and each control over its mean less 1, as CONTROLS × DIRECTIONS.

        `powers` comes in as (Lu)², and is overwritten. `axis_squares` is a².
        """
        controls = self._controls
        ones = np.ones(len(powers), dtype=np.float32)
        np.matmul(ones, powers, out=controls[1])  # Σ (Lu)²
        powers *= powers
        np.matmul(ones, powers, out=controls[2])  # Σ (Lu)⁴
        np.einsum("ij,ij->j", powers, powers, out=controls[3])  # Σ (Lu)⁸
        controls[4] = axis_squares
        for row in (5, 6):
            np.multiply(controls[row - 1], axis_squares, out=controls[row])
        controls[1:] *= self._control_scales
        controls[1:] -= 1
        return controls

    def _draw(self) -> Singles:
        """Give Lu and then a for a new batch, as (k + 1) × DIRECTIONS.

        The same directions serve again with L rotated at random, which is far cheaper than drawing
        new ones. In few dimensions a rotation keeps too much of the last batch's noise, so there
        they are drawn anew.
        """
        rank = self._root.shape[1]
        if rank < 8:
            return np.matmul(self._root, _directions(rank, self._random), out=self._drawn)
        signs = np.copysign(1, self._random.standard_normal(rank, np.float32))
        self._root = (self._root[:, self._random.permutation(rank)] * signs) @ self._rotation
        return np.matmul(self._root, self._directions, out=self._drawn)
