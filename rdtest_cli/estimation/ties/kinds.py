"""Tell continuous, grid and repeated scores apart, and arrange the sides for each."""

from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.dependence.clusters import Clusters
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.dependence.units import Units
from rdtest_cli.estimation.model import Method, Sample
from rdtest_cli.estimation.sides import MASS_POINT_SHARE, Side, Sides, split, spread

SAME_SCORE = 1e-6
"""Of the range: files store 0.07 in several ways."""
SAME_STEP = 0.02
GRID_TOLERANCE = 0.004
"""On a grid, two steps are equal even if single precision has stored them otherwise."""
FEWEST_NEAR = 5
MANY_ROWS = 10
"""Where the median score has this many rows, a gap is no accident."""


@dataclass(frozen=True)
class Steps:
    size: float
    by_rank: bool
    """Whether the grid's points are just the scores that occur, as with scaled test scores."""


@dataclass(frozen=True)
class Arranged:
    """What kind of score it is, and which of its rows belong together."""

    dependence: Dependence
    kind: str | None
    """None where ties are ignored."""
    steps: Steps | None = None
    are_cells: bool = False
    """Whether evenly spaced scores all have the same number of rows."""

    @property
    def sides(self) -> Sides:
        return self.dependence.sides


def arrange(sample: Sample, method: Method) -> Arranged:
    sides, clusters = split(sample, method.at_cutoff), sample.clusters
    given = Dependence(sides=sides) if clusters is None else Clusters(sides=sides, of_row=clusters)
    if method.ties == "ignore" or not all(map(len, sides)):
        return Arranged(given, None)
    if method.ties == "repeated":
        return _repeated(sides, clusters)
    if method.ties == "auto" and max(side.repeated_share for side in sides) < MASS_POINT_SHARE:
        return Arranged(
            given, "continuous", are_cells=_may_be_even(sides) and _Near(sides).are_cells
        )
    merged = _merged(sides)
    near = _Near(merged)
    if method.ties == "auto" and not near.is_tied:
        return Arranged(given, "continuous")
    steps = near.steps() or (near.forced_steps() if method.ties == "grid" else None)
    if steps is None:
        return _repeated(sides, clusters)
    # Clusters that are the scores are too few for a variance, and shared noise allows for them.
    if clusters is not None and all(_are_scores(clusters[s.rows], s) for s in merged):
        given = Dependence(sides=sides)
    left, right = (replace(side, tolerance=GRID_TOLERANCE) for side in merged)
    return Arranged(
        replace(given, sides=(left, right), on_grid=True), "grid", steps, near.are_cells
    )


class _Near:
    """The scores within one spread of the split, and at least five on each side."""

    def __init__(self, sides: Sides) -> None:
        # From between the innermost scores, so that it does not matter how the cutoff is written.
        middle = (sides[1].scores[0] - sides[0].scores[0]) / 2
        reach = spread(sides)
        self._gaps_by_side: list[Floats] = []
        sizes: list[Ints] = []
        for side in sides:
            count = max(FEWEST_NEAR, side.scores.searchsorted(reach + side.sign * middle))
            self._gaps_by_side.append(np.diff(side.scores[:count]))
            sizes.append(side.group_sizes[:count])
        self._sizes = np.concatenate(sizes)
        # The gap across the cutoff may be a donut, or the very sorting that is to be found.
        self._gaps = np.concatenate(self._gaps_by_side)
        if not len(self._gaps):
            self._gaps = np.array([sides[0].scores[0] + sides[1].scores[0]])
        self._usual_gap = float(np.quantile(self._gaps, 0.5, method="lower"))

    @property
    def is_tied(self) -> bool:
        """Even without the two fullest scores: a lone pile may be sorting."""
        rest = np.sort(self._sizes)[:-2]
        return bool(rest.sum() - len(rest) >= MASS_POINT_SHARE * rest.sum())

    @property
    def are_cells(self) -> bool:
        def is_even(gaps: Floats) -> bool:
            misses = np.abs(gaps / self._usual_gap - 1)
            # Months differ in length by up to a tenth.
            return bool(np.mean(misses <= SAME_STEP) >= 0.9 or misses.max() <= 0.11)

        enough = all(map(len, self._gaps_by_side))
        return enough and not np.ptp(self._sizes) and all(map(is_even, self._gaps_by_side))

    def steps(self) -> Steps | None:
        gaps, usual, rows = self._gaps, self._usual_gap, np.median(self._sizes)
        if step := self._lattice(usual):
            unbroken = np.mean(gaps < 1.5 * usual) >= 0.9
            # Gaps among full scores are part of the scale, as weekends are among trading days.
            return Steps(step, by_rank=False) if unbroken or rows < MANY_ROWS else self._by_rank()
        if rows < MANY_ROWS and (
            step := self._lattice(float(np.quantile(gaps, 0.1, method="lower")))
        ):
            # Most points are empty. Rows that fell on them one by one would mostly lie alone.
            return Steps(step, by_rank=False) if rows < 2 else None
        alike = np.mean((gaps >= usual / 2.01) & (gaps <= 2.01 * usual)) >= 0.8
        return self._by_rank() if alike else None

    def forced_steps(self) -> Steps:
        if step := self._lattice(float(self._gaps.min())):
            return Steps(step, by_rank=False)
        if not self.is_tied:
            raise NotEstimableError(
                "The scores near the cutoff neither repeat nor lie in even steps, so --ties grid "
                "has nothing to count. Drop it, or round the scores first."
            )
        return self._by_rank()

    def _by_rank(self) -> Steps:
        return Steps(float(self._gaps.mean()), by_rank=True)

    def _lattice(self, step: float) -> float | None:
        """The step made precise, if nearly all gaps are whole multiples of it."""
        multiples = np.rint(self._gaps / step)
        whole = (np.abs(self._gaps / step - multiples) <= SAME_STEP) & (multiples > 0)
        if whole.mean() < 0.9:
            return None
        return float(self._gaps[whole].sum() / multiples[whole].sum())


def _may_be_even(sides: Sides) -> bool:
    """A glance at the first gaps, which settles it for almost every continuous score."""
    gaps = np.diff(sides[1].distance[:FEWEST_NEAR])
    return len(gaps) > 1 and bool(np.sort(gaps)[-2] < 1.25 * gaps.min())


def _merged(sides: Sides) -> Sides:
    """Scores that differ only in how they were stored, as one."""
    tolerance = SAME_SCORE * (sides[0].top + sides[1].top)
    opens = [np.diff(side.scores, prepend=-np.inf) > tolerance for side in sides]
    if all(own.all() for own in opens):
        return sides
    firsts = [side.scores[own] for side, own in zip(sides, opens, strict=True)]
    targets = [first[own.cumsum() - 1] for first, own in zip(firsts, opens, strict=True)]
    widest = max((side.scores - own).max() for side, own in zip(sides, targets, strict=True))
    gaps = np.concatenate([np.diff(first) for first in firsts])
    if not len(gaps) or widest > SAME_STEP * np.median(gaps):  # many continuous scores are as close
        return sides
    left, right = (
        replace(side, distance=np.repeat(own, np.diff(side.starts)))
        for side, own in zip(sides, targets, strict=True)
    )
    return left, right


def _repeated(sides: Sides, clusters: Ints | None) -> Arranged:
    if clusters is None:
        clusters = np.empty(sum(map(len, sides)), dtype=np.intp)
        for side in sides:
            codes = np.arange(side.distinct) + side.index * sides[0].distinct
            clusters[side.rows] = side.for_each_row(codes, len(side))
    return Arranged(Units(sides=sides, of_row=clusters), "repeated")


def _are_scores(clusters: Ints, side: Side) -> bool:
    firsts = clusters[side.starts[:-1]]
    one_each = (side.for_each_row(firsts, len(side)) == clusters).all()
    return bool(one_each) and len(np.unique(firsts)) == len(firsts)
