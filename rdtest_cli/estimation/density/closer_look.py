"""A closer look at the cutoff, for people who moved a short way across it.

Such sorting hardly bends a curve that is fitted to a wide window. So the count test is repeated in
narrower windows, and takes over where it finds a clear jump. To save time, a least squares
*screen* first picks the windows that are worth a fit.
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
from rdtest_cli.estimation.estimates import LARGEST_DF, Estimates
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
"""A jump is clear if its p-value is below this level over the number of groups.

Dividing keeps many groups from raising more false alarms than one.
"""
FEWEST_ROWS = 40
"""The series of windows stops at the first that holds fewer rows."""
SCREEN = 2.8
"""Windows are fitted as far in as the narrowest in which the screen's |t| exceeds this.

It is well short of 3.3, the |t| that LEVEL asks for.
"""
NO_HEAPS = np.ones((2, MOST_PAIRS))


class _ScreenedWindow(NamedTuple):
    """What the screen needs of one window."""

    counts: Floats
    """2 × pairs: the rows in each cell, with the left side first."""
    heaps: Floats
    """2 × pairs: the factors by which recurring heaps multiply the counts."""
    width: float
    """The window's width on each side, in cells."""
    hole: float
    """Half the gap between the two first cells, such as a donut leaves, in cells."""


def closer_look(
    first: Estimates, dependence: Dependence, grid: Grid | None, method: Method
) -> Estimates:
    """Keep the first estimate, unless a window shows a clear jump and has a smaller p-value."""
    (jump,) = first.densities
    if grid and jump.curve:
        windows = _on_grid(jump.curve)
    else:
        windows = _in_bins(dependence.sides, method.donut)
    stand_out = []
    for window in windows:
        # A window that is narrower than the hole before it could only extrapolate.
        if window.counts.sum() < FEWEST_ROWS or window.width < max(USUAL_PAIRS, window.hole):
            break
        stand_out.append(abs(_screen_t(window, jump.factors, method)) > SCREEN)
    if not any(stand_out):
        return first
    narrowest = np.flatnonzero(stand_out)[-1]
    zooms = ZOOMS[: narrowest + 1]
    clear = [
        found
        for found in _count_tests(zooms, dependence, grid, method)
        if _evidence(found)[0] < LEVEL / method.groups
    ]
    return min([first, *clear], key=_evidence)


def _count_tests(
    zooms: tuple[int, ...], dependence: Dependence, grid: Grid | None, method: Method
) -> Iterator[Estimates]:
    """Run the count test in each window, from the widest inwards.

    A narrow window's few cells may look smooth by chance. So its counts are taken to be at least
    as rough as those of the wider windows.
    """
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
    """Give the jump's p-value, and −|t|, which breaks ties among p-values that round to zero."""
    (jump,) = density.jumps
    t = abs(jump.estimate) / float(density.covariance[0, 0] + jump.noise_variance) ** 0.5
    return 2 * float(stdtr(min(jump.df, LARGEST_DF), -t)), -t


def _in_bins(sides: Sides, donut: float) -> Iterator[_ScreenedWindow]:
    """Count each window's rows in equal bins, by looking up the bins' edges."""
    steps = usual_bandwidth(sides) / MOST_PAIRS / np.array(ZOOMS)
    edges = donut + steps[:, None] * np.arange(MOST_PAIRS + 1)
    edges[:, 0] = 0  # rounding error may have left rows just inside the donut
    before = np.array([s.observations_among(s.distance.searchsorted(edges)) for s in sides])
    counts = before[:, :, 1:] - before[:, :, :-1]  # sides × windows × bins
    for k, step in enumerate(steps.tolist()):
        yield _ScreenedWindow(counts[:, k], NO_HEAPS, MOST_PAIRS, donut / step)


def _on_grid(curve: CountedCurve) -> Iterator[_ScreenedWindow]:
    """Give each window as the first cells of `curve`, the count test's fit in the usual window."""
    hole = float(curve.scores[1][0] - curve.scores[0][0]) / (2 * curve.step) - 0.5
    for zoom in ZOOMS:
        width = curve.pairs / zoom
        counts = np.array([rows[: round(width)] for rows in curve.counts])
        heaps = np.exp([logs[: round(width)] for logs in curve.log_heaps])
        yield _ScreenedWindow(counts, heaps, width, hole)


def _screen_t(window: _ScreenedWindow, weights: Pair, method: Method) -> float:
    """Give a t-statistic for the jump from least squares, as if the rows were independent.

    A pair has L rows on the left and R on the right. Let a and b be those cells' factors for heaps,
    each over its side's mean sampling weight in `weights`. If nothing jumps, R/b − L/a is an odd
    function of the distance, with the variance (R + L)/(a·b). The t is that of its intercept.
    """
    left, right = window.counts
    a, b = window.heaps[0] / weights[0], window.heaps[1] / weights[1]
    loadings = _intercept_loadings(
        len(left), window.width, window.hole, method.kernel, method.density_order
    )
    variance = float(loadings**2 @ ((left + right) / (a * b)))
    return float(loadings @ (right / b - left / a)) / sqrt(variance) if variance else 0.0


@lru_cache(maxsize=16)
def _intercept_loadings(pairs: int, width: float, hole: float, kernel: str, order: int) -> Floats:
    """Give each pair's weight in the intercept of a least squares fit on the count test's basis.

    With the basis X and the kernel's weights K, that is the first row of (X′KX)⁻¹X′K.
    """
    middles = np.arange(0.5, pairs)
    weights = KERNELS[kernel].weights(middles, np.array([width]))[0]
    basis = odd_basis(middles + hole, pairs, order)
    loadings: Floats = weights * (basis @ np.linalg.pinv((basis.T * weights) @ basis)[0])
    return loadings
