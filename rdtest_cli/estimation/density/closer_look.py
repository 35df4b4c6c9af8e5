"""A closer look at the cutoff, for people who moved a short way across it.

They hardly bend a curve that is fitted to a wide window. So the count test is repeated in narrower
ones, and takes over where it finds a clear jump.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from rdtest_cli.arrays import Floats, Pair
from rdtest_cli.errors import FitError
from rdtest_cli.estimation.density.counts import count_jump, odd_basis
from rdtest_cli.estimation.density.pairs import SMOOTH, USUAL_PAIRS, PairedWindow, Roughness
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.provenance import CountedCurve, Reason
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.cells import MOST_PAIRS, count_cells, usual_bandwidth
from rdtest_cli.estimation.score.grid import Grid
from rdtest_cli.estimation.score.sides import Sides
from rdtest_cli.estimation.variance.independent import Dependence

ZOOMS = (1, 4, 16)
"""The count test's usual window is divided by each of these."""
LEVEL = 0.001
"""A jump is clear below this p-value. Groups share it, so that many add no more false alarms."""
FEWEST_ROWS = 40
SCREEN = 2.8
"""A window is fitted only if a quick t passes this, which is well short of the 3.3 of LEVEL."""
NO_HEAPS = np.ones((2, MOST_PAIRS))


class _Glance(NamedTuple):
    """One window as the screen sees it. Tables are 2 × pairs, and lengths are in cells."""

    counts: Floats
    heaps: Floats
    """The factors by which recurring heaps multiply the counts."""
    width: float
    hole: float


def closer_look(
    first: Estimates, dependence: Dependence, grid: Grid | None, method: Method
) -> Estimates:
    """Keep the first estimate, unless a window shows a clear jump and has a smaller p-value."""
    (jump,) = first.densities
    glances = (
        _on_grid(jump.curve) if grid and jump.curve else _in_bins(dependence.sides, method.donut)
    )
    stand_out = []
    for glance in glances:
        # A window that is narrower than the hole before it could only extrapolate.
        if glance.counts.sum() < FEWEST_ROWS or glance.width < max(USUAL_PAIRS, glance.hole):
            break
        stand_out.append(abs(_quick_t(glance, jump.factors, method)) > SCREEN)
    if not any(stand_out):
        return first
    zooms = ZOOMS[: np.flatnonzero(stand_out)[-1] + 1]
    clear = [
        found
        for found in _count_tests(zooms, dependence, grid, method)
        if _evidence(found)[0] < LEVEL / method.groups
    ]
    return min([first, *clear], key=_evidence)


def _count_tests(
    zooms: tuple[int, ...], dependence: Dependence, grid: Grid | None, method: Method
) -> Iterator[Estimates]:
    """Test each window. Its few cells may look smooth by chance, so the wider ones set a floor."""
    roughness = SMOOTH
    for zoom in zooms:
        cells = count_cells(dependence.sides, grid, method, zoom).on_scale()
        try:
            window = PairedWindow(cells, dependence, method, roughness)
            found = count_jump(window, method, Reason.CLOSER_LOOK)
        except FitError:  # the first estimate stands without it
            return
        (jump,) = found.densities
        roughness = Roughness(jump.roughness, jump.df)
        yield found


def _evidence(density: Estimates) -> tuple[float, float]:
    """Give the p-value, and −|t| to rank those that are too small to tell apart."""
    (jump,) = density.jumps
    t = abs(jump.estimate) / float(density.covariance[0, 0] + jump.noise_variance) ** 0.5
    return 2 * float(stdtr(min(jump.df, 1e15), -t)), -t


def _in_bins(sides: Sides, donut: float) -> Iterator[_Glance]:
    """Count each window's rows in equal bins, by looking up the bins' edges."""
    steps = usual_bandwidth(sides) / MOST_PAIRS / np.array(ZOOMS)
    edges = donut + steps[:, None] * np.arange(MOST_PAIRS + 1)
    edges[:, 0] = 0  # rounding error may have left rows just inside the donut
    rows = np.array([side.observations_among(side.distance.searchsorted(edges)) for side in sides])
    counts = rows[:, :, 1:] - rows[:, :, :-1]
    for k, step in enumerate(steps.tolist()):
        yield _Glance(counts[:, k], NO_HEAPS, MOST_PAIRS, donut / step)


def _on_grid(curve: CountedCurve) -> Iterator[_Glance]:
    """Take each window's cells from the count test in the widest."""
    hole = float(curve.scores[1][0] - curve.scores[0][0]) / (2 * curve.step) - 0.5
    for zoom in ZOOMS:
        width = curve.pairs / zoom
        counts = np.array([rows[: round(width)] for rows in curve.counts])
        heaps = np.exp([logs[: round(width)] for logs in curve.log_heaps])
        yield _Glance(counts, heaps, width, hole)


def _quick_t(glance: _Glance, weights: Pair, method: Method) -> float:
    """Give a t for the jump from least squares, as if the rows were independent.

    Let heaps and the sides' mean `weights` make a pair's cells due rows in the ratio a to b. Then
    R/b − L/a is odd in the distance if nothing jumps, and has the variance (R + L)/(a·b).
    """
    (left, right), (a, b) = glance.counts, glance.heaps
    a, b = a / weights[0], b / weights[1]
    gains = _gains(len(left), glance.width, glance.hole, method.kernel, method.density_order)
    variance = float(gains**2 @ ((left + right) / (a * b)))
    return float(gains @ (right / b - left / a)) / sqrt(variance) if variance else 0.0


@lru_cache(maxsize=16)
def _gains(pairs: int, width: float, hole: float, kernel: str, order: int) -> Floats:
    """Give each pair's weight in the intercept of a fit on the count test's basis."""
    middles = np.arange(0.5, pairs)
    weights = KERNELS[kernel].weights(middles, np.array([width]))[0]
    basis = odd_basis(middles + hole, pairs, order)
    gains: Floats = weights * (basis @ np.linalg.pinv((basis.T * weights) @ basis)[0])
    return gains
