"""Scores like a file's, of the same kind, but with a density that is smooth at the cutoff.

The blur is wider than suits a density estimate, so that neither a real jump in the density nor the
sample's own noise survives as a step. A clear jump would survive as a steep slope, so it is
levelled first.
"""

from typing import NamedTuple, Protocol

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.density.overdispersion import Overdispersion, overdispersion
from rdtest_cli.estimation.estimates import CELLS, MIRRORED, Estimates
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.cells import Cells, count_cells
from rdtest_cli.estimation.score.sides import Sides
from rdtest_cli.estimation.score.ties import TiedScores
from rdtest_cli.estimation.variance.score_noise import shrinkage
from rdtest_cli.estimation.variance.structure import ScoreStructure

CLEAR_T = 3


class DrawnScores(NamedTuple):
    scores: Floats
    donors: Ints
    """For each, the row of the file, left side first, that lends its residuals."""
    units: Ints | None = None


class Scores(Protocol):
    def draw(self, rows: int, random: np.random.Generator) -> DrawnScores: ...


def scores_like(structure: ScoreStructure, estimates: Estimates, method: Method) -> Scores:
    units = structure.dependence.units
    are_cells = structure.no_density == CELLS
    if units is not None and (are_cells or structure.dependence.holds_scores):
        raise InputError(
            f"{flag('cluster')} cannot be mimicked where its clusters hold whole scores, or where "
            "all scores have the same number of rows. Drop it: serial correlation is mimicked "
            "without it."
        )
    density = estimates.density
    has_step = any(abs(estimates.t[k]) > CLEAR_T for k in estimates.places("density"))
    level = _levelling(structure.sides) if has_step else 1.0
    if units is not None:
        return _Units(structure, units, level)
    if are_cells:
        return _Cells(structure.sides)
    if structure.grid:
        cells = count_cells(structure.sides, structure.grid, method)
        curve = density.curve if density else None
        rough = overdispersion(cells.on_scale(), curve.pairs) if curve else None
        return _Grid(cells, rough, method.at_cutoff, level)
    return _Continuous(structure.sides, level)


def _blur(sides: Sides) -> float:
    return float(sides.robust_sd * sum(map(len, sides)) ** (-1 / 9))


def _levelling(sides: Sides) -> float:
    """The weight on the right side's rows that takes a step out of the blurred density.

    A step shows in that density's third derivative at the cutoff, which the weight makes zero.
    """
    left, right = (
        (u * (3 - u**2)) @ np.exp(-(u**2) / 2)
        for u in (np.minimum(side.distance / _blur(sides), 10) for side in sides)
    )
    return float(np.clip(left / right, 0.02, 50)) if min(left, right) > 0 else 1.0


class _Continuous:
    def __init__(self, sides: Sides, level: float) -> None:
        self._scores = np.concatenate([side.sign * side.distance for side in sides])
        weights = np.repeat([1, level], [*map(len, sides)])
        self._chances = None if level == 1 else weights / weights.sum()
        self._centre, sd = sides.mean_and_sd
        self._blur = _blur(sides)
        self._shrink = (1 + (self._blur / sd) ** 2) ** -0.5

    def draw(self, rows: int, random: np.random.Generator) -> DrawnScores:
        for_scores, donors = random.integers(len(self._scores), size=(2, rows))
        if self._chances is not None:
            for_scores = random.choice(len(self._scores), rows, p=self._chances)
        return DrawnScores(
            self._moved(self._scores[for_scores], random.standard_normal(rows)), donors
        )

    def _moved(self, scores: Floats, noise: Floats) -> Floats:
        moved: Floats = self._centre + self._shrink * (scores + self._blur * noise - self._centre)
        return moved


class _Units(_Continuous):
    """Whole units are resampled. A unit's rows move together, and mirrored rows stay opposite."""

    def __init__(self, structure: ScoreStructure, units: Ints, level: float) -> None:
        super().__init__(sides := structure.sides, level)
        left, right = (side.rows for side in sides)
        self._grid = structure.grid
        self._origin = float(sides[1].distance[0])
        self._signs = np.ones(len(self._scores))
        if not structure.grid or structure.no_density == MIRRORED:
            pairs = units * len(units) + TiedScores(sides).units()
            self._signs[: len(left)] -= 2 * np.isin(pairs[left], pairs[right])
        codes = units[np.append(left, right)]
        self._rows = np.argsort(codes, kind="stable")
        self._sizes = np.bincount(codes)
        self._firsts = self._sizes.cumsum() - self._sizes
        if self._chances is not None:
            by_unit = (np.bincount(codes, self._chances) / self._sizes.clip(1))[self._sizes > 0]
            self._chances = by_unit / by_unit.sum()

    def draw(self, rows: int, random: np.random.Generator) -> DrawnScores:
        units = random.choice(np.flatnonzero(self._sizes), rows, p=self._chances)
        units = units[: self._sizes[units].cumsum().searchsorted(rows) + 1]
        sizes = self._sizes[units]
        of_row = np.repeat(np.arange(len(units)), sizes)[:rows]
        donors = self._rows[
            (self._firsts[units] - sizes.cumsum() + sizes)[of_row] + np.arange(rows)
        ]
        signs = self._signs[donors]
        noise = random.standard_normal(len(units))[of_row]
        scores = signs * self._moved(signs * self._scores[donors], noise)
        if self._grid:
            step = self._grid.step
            scores = step * (
                np.rint((scores - self._origin) / step) + round(self._origin / step, 6)
            )
        return DrawnScores(scores, donors, of_row)


class _Cells:
    """Evenly spaced scores that all have the same number of rows stay as they are."""

    def __init__(self, sides: Sides) -> None:
        self._scores = np.concatenate([side.sign * side.scores for side in sides])
        self._rows = sum(map(len, sides))

    def draw(self, rows: int, random: np.random.Generator) -> DrawnScores:
        scores = self._scores
        if rows < len(scores):
            scores = scores[np.argsort(np.abs(scores), kind="stable")]
        return DrawnScores(np.resize(scores, rows), random.integers(self._rows, size=rows))


class _Grid:
    """The file's own points, with its heaps and the roughness of its counts."""

    def __init__(
        self, cells: Cells, rough: Overdispersion | None, at_cutoff: str, level: float
    ) -> None:
        places = np.append(cells.places(0)[::-1], cells.places(1))
        counts = np.append(cells.counts[0][::-1], level * cells.counts[1])
        # Rounding must not carry the point at the cutoff over to the other side.
        tiny = 1e-9 * cells.step
        below = np.minimum(cells.scores[0][::-1], -tiny if at_cutoff == "right" else -0.0)
        above = np.maximum(cells.scores[1], tiny if at_cutoff == "left" else 0.0)
        self._scores = np.append(below, above)
        self._rows = cells.observations
        factors = np.exp(rough.heaps.log_factors(places)) if rough else 1.0
        blur = max(1.5, cells.score_sd * cells.observations ** (-1 / 9))
        self._chances = factors * _smoothed(counts, places, blur)
        self._roughness = 0.0
        if rough:
            excess = shrinkage(rough.dispersion, rough.df)[0] * (rough.dispersion - 1)
            self._roughness = float(np.sqrt(np.log1p(max(excess, 0) / (rough.level or 1))))

    def draw(self, rows: int, random: np.random.Generator) -> DrawnScores:
        chances = self._chances * np.exp(self._roughness * random.normal(size=len(self._chances)))
        counts = random.multinomial(rows, chances / chances.sum())
        return DrawnScores(np.repeat(self._scores, counts), random.integers(self._rows, size=rows))


def _smoothed(counts: Floats, places: Ints, blur: float) -> Floats:
    """A normal kernel's local means. Places that are not on the list do not count as empty."""
    offsets = places - places[0]
    reach = int(5 * blur)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / blur) ** 2)
    totals, weights = (
        np.convolve(np.bincount(offsets, v), kernel)[reach + offsets] for v in (counts, None)
    )
    return np.asarray(totals / weights, dtype=np.float64)
