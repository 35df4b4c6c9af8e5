"""Scores like a file's, of the same kind, but with a density that is smooth at the cutoff.

The blur is wider than suits a density estimate, so that neither a real jump in the density nor the
sample's own noise survives as a step.
"""

from typing import Protocol

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.model import Estimates, Method
from rdtest_cli.estimation.sides import Sides, mean_and_sd, spread
from rdtest_cli.estimation.ties.cells import Cells, count_cells
from rdtest_cli.estimation.ties.count_test import CountJump
from rdtest_cli.estimation.ties.kinds import CELLS, Arranged
from rdtest_cli.estimation.ties.regression import trust
from rdtest_cli.estimation.ties.roughness import Roughness


class Scores(Protocol):
    def draw(self, rows: int, random: np.random.Generator) -> tuple[Floats, Ints]:
        """Scores, and for each the row of the file, left side first, that lends its residuals."""


def scores_like(arranged: Arranged, estimates: Estimates, method: Method) -> Scores:
    if arranged.no_density == CELLS:
        return _Cells(arranged.sides)
    if arranged.steps:
        density = estimates.density
        rough = density.roughness if isinstance(density, CountJump) else None
        return _Grid(count_cells(arranged.sides, arranged.steps, method), rough, method.at_cutoff)
    return _Panel(arranged.sides) if arranged.kind == "repeated" else _Continuous(arranged.sides)


class _Continuous:
    def __init__(self, sides: Sides) -> None:
        self._scores = np.concatenate([side.sign * side.distance for side in sides])
        self._centre, sd = mean_and_sd(sides)
        self._blur = spread(sides) * len(self._scores) ** (-1 / 9)
        self._shrink = (1 + (self._blur / sd) ** 2) ** -0.5

    def draw(self, rows: int, random: np.random.Generator) -> tuple[Floats, Ints]:
        for_scores, donors = random.integers(len(self._scores), size=(2, rows))
        blurred = self._scores[for_scores] + self._blur * random.standard_normal(rows)
        return self._centre + self._shrink * (blurred - self._centre), donors


class _Panel(_Continuous):
    """Whole units are resampled, and each gets a new score."""

    def __init__(self, sides: Sides) -> None:
        super().__init__(sides)
        self._sizes = np.concatenate([side.group_sizes for side in sides])
        self._firsts = self._sizes.cumsum() - self._sizes

    def draw(self, rows: int, random: np.random.Generator) -> tuple[Floats, Ints]:
        units = random.integers(len(self._sizes), size=rows)
        units = units[: self._sizes[units].cumsum().searchsorted(rows) + 1]
        sizes = self._sizes[units]
        shifts = self._firsts[units] - (sizes.cumsum() - sizes)
        scores, _ = super().draw(len(units), random)
        return np.repeat(scores, sizes)[:rows], np.repeat(shifts, sizes)[:rows] + np.arange(rows)


class _Cells:
    """Evenly spaced scores that all have the same number of rows stay as they are."""

    def __init__(self, sides: Sides) -> None:
        self._scores = np.concatenate([side.sign * side.scores for side in sides])
        self._rows = sum(map(len, sides))

    def draw(self, rows: int, random: np.random.Generator) -> tuple[Floats, Ints]:
        scores = self._scores
        if rows < len(scores):
            scores = scores[np.argsort(np.abs(scores), kind="stable")]
        return np.resize(scores, rows), random.integers(self._rows, size=rows)


class _Grid:
    """The file's own points, with its heaps and the roughness of its counts."""

    def __init__(self, cells: Cells, rough: Roughness | None, at_cutoff: str) -> None:
        places = np.append(cells.places(0)[::-1], cells.places(1))
        counts = np.append(cells.counts[0][::-1], cells.counts[1])
        # Rounding must not carry the point at the cutoff over to the other side.
        tiny = 1e-9 * cells.step
        below = np.minimum(cells.scores[0][::-1], -tiny * (at_cutoff == "right"))
        self._scores = np.append(below, np.maximum(cells.scores[1], tiny * (at_cutoff == "left")))
        self._rows = cells.observations
        factors = np.exp(rough.heaps.log_factors(places)) if rough and rough.heaps else 1.0
        blur = max(1.5, cells.spread * cells.observations ** (-1 / 9))
        self._chances = factors * _smoothed(counts, places, blur)
        self._roughness = 0.0
        if rough:
            excess = trust(rough.dispersion, rough.freedom) * (rough.dispersion - 1)
            self._roughness = float(np.sqrt(np.log1p(max(excess, 0) / (rough.level or 1))))

    def draw(self, rows: int, random: np.random.Generator) -> tuple[Floats, Ints]:
        chances = self._chances * np.exp(self._roughness * random.normal(size=len(self._chances)))
        counts = random.multinomial(rows, chances / chances.sum())
        return np.repeat(self._scores, counts), random.integers(self._rows, size=rows)


def _smoothed(counts: Floats, places: Ints, blur: float) -> Floats:
    """A normal kernel's local means. Places that are not on the list do not count as empty."""
    offsets, reach = places - places[0], int(5 * blur)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / blur) ** 2)
    totals, weights = (
        np.convolve(np.bincount(offsets, own), kernel)[reach + offsets] for own in (counts, None)
    )
    return np.asarray(totals / weights, dtype=np.float64)
