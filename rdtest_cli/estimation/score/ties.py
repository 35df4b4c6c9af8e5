"""Tell why rows are equally far from the cutoff. There are three reasons besides rounding.

Rows may be copies of one *unit*, as in a panel. They may be *mirrored* across the cutoff, as a
race's two candidates are. Or they may be different people in *heaps*, which are scores far fuller
than the rest. Below, m is the *size* of a value of |x|: its observations on both sides together.
"""

from dataclasses import replace
from math import sqrt

import numpy as np
from scipy.special import chdtr

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.sample import STORED_ERROR
from rdtest_cli.estimation.score.sides import Sides

FEWEST_NEAR, MOST_NEAR = 5, 20_000
"""The least and the greatest number of a side's scores that count as near the cutoff."""
SAME_GAP = 0.01
"""Scores that differ by over this share of the mean gap are distinct, however small that is."""
FINEST_GAPS = 0.02
"""This quantile of the gaps between values is taken as the step to which scores are rounded."""
CHANCE_STEPS = 5
"""The ties that rounding makes are estimated from the pairs of rows up to this many steps apart."""
LEAST_EXCESS = 0.08
"""Ties are units only if they add this share to a variance, beyond what rounding would.

Less moves a test's size by about a percentage point, which is not worth departing from the numbers
of rdrobust and rddensity.
"""
CLEAR_ERRORS = 3
"""That excess must also be this many standard errors."""
UNMATCHED = 0.1
"""Counts are mirrored only if the χ² between the sides is at most this share of its mean."""
MIRROR_LEVEL = 1e-4
"""The lower tail of that χ² must also be below this."""
SPLIT_PAIRS = 0.2
"""Clusters split the mirrored pairs if over this share of the cells have no mirror image."""
HEAP_OVER_MEDIAN = 4
"""A heap has over this many times the rows of the median row's score."""
SMALLEST_HEAP = 8
"""A heap counts towards FEWEST_HEAPS only if it has at least this many rows."""
HEAP_EFFECT = 1.5
HEAP_SHARE = 0.05
"""There are heaps only if Σ m² is at least HEAP_EFFECT · Σ m, and the fullest score has over
HEAP_SHARE of Σ m². Otherwise, treating each score as a unit costs little."""
FEWEST_HEAPS = 3
LONE_PILE = 0.1
"""There must be FEWEST_HEAPS heaps that each have over the share LONE_PILE of the fullest one's
rows, since a lone pile may be sorting."""
NO_ROWS: Ints = np.zeros(0, dtype=np.intp)


class TiedScores:
    """The values of |x| within one robust SD of the cutoff, and each side's rows at them."""

    def __init__(self, sides: Sides) -> None:
        self._sides = sides
        reach = sides.robust_sd
        distances = []
        sizes = []
        for side in sides:
            near = int(side.distinct_among(side.distance.searchsorted([reach]))[0])
            starts = side.starts[: min(max(near, FEWEST_NEAR), MOST_NEAR) + 1]
            distances.append(side.distance[starts[:-1]])
            before = side.observations_among(starts)
            sizes.append(before[1:] - before[:-1])
        both = np.concatenate(distances)
        self._tolerance = min(
            STORED_ERROR * reach, SAME_GAP * (both.max() - both.min()) / len(both)
        )
        codes, self._values = _merge(both, self._tolerance)
        on_left = len(sizes[0])
        self._left = np.bincount(codes[:on_left], sizes[0], len(self._values)).astype(np.float64)
        self._right = np.bincount(codes[on_left:], sizes[1], len(self._values)).astype(np.float64)

    @cached_property
    def heaps(self) -> Ints:
        """The sample's indices of the rows in heaps. It is empty unless there are several heaps.

        Rows at the cutoff are among them, since rounding puts them all on one side.
        """
        sizes = np.sort(self._left + self._right)
        if (squares := sizes @ sizes) < HEAP_EFFECT * sizes.sum():
            return NO_ROWS
        fullest = sizes[-1]
        heap_size = HEAP_OVER_MEDIAN * median_by_rows(sizes)
        if fullest <= max(heap_size, SMALLEST_HEAP - 1) or fullest**2 <= HEAP_SHARE * squares:
            return NO_ROWS
        # The near scores suggest heaps, so find the size m of every score on both sides.
        left, right = self._sides
        codes = _merge(np.append(left.scores, right.scores), self._tolerance)[0]
        rows = np.bincount(codes, np.append(left.group_sizes, right.group_sizes))[codes]
        by_side = np.split(rows, [left.distinct])
        # Count the large heaps. A pile at either end of the scale is not counted as one.
        least = max(heap_size, SMALLEST_HEAP - 1, LONE_PILE * fullest)
        if sum(np.count_nonzero(counts[:-1] > least) for counts in by_side) < FEWEST_HEAPS:
            return NO_ROWS
        below, above = (
            ((counts > heap_size) | (side.scores <= self._tolerance)).repeat(np.diff(side.starts))
            for side, counts in zip(self._sides, by_side, strict=True)
        )
        heaped = np.append(left.rows[below], right.rows[above])
        return NO_ROWS if below.all() or above.all() else heaped

    @property
    def are_units(self) -> bool:
        """Whether tied rows are to be treated as copies of one unit.

        Copies would add the share D = Σ m(m − 1)/Σ m to a variance, and rounding alone makes a part
        C of that. The rows are units if D − C is clearly positive, and the ties are not heaps.
        """
        sizes = self._left + self._right
        # This upper bound on D settles most continuous scores without the sort below.
        if sizes @ (sizes - 1) < LEAST_EXCESS * (sizes.sum() - 2 * sizes.max()):
            return False
        sizes[np.argsort(sizes)[-2:]] = 0  # the two fullest values may come from sorting
        rows = sizes.sum() or 1
        values = self._values
        copies = sizes @ (sizes - 1) / rows  # D
        if copies < LEAST_EXCESS or len(self.heaps):
            return False
        # Rounding puts as many pairs of rows one step apart as it puts on one value.
        step = np.quantile(np.diff(values), FINEST_GAPS, method="lower")
        before = np.append(0, sizes.cumsum())
        # For each value, count the rows that lie 1 to CHANCE_STEPS steps farther out.
        close = before[values.searchsorted(values + (CHANCE_STEPS + 0.5) * step)] - before[1:]
        chance = sizes @ close / (CHANCE_STEPS * rows)  # C
        std_error = sqrt(2 * chance / rows)
        return bool(copies - chance >= max(LEAST_EXCESS, CLEAR_ERRORS * std_error))

    @property
    def are_mirrored(self) -> bool:
        """Whether the sides' counts at each |x| agree far better than sampling would make them."""
        off_cutoff = self._values > self._tolerance
        left, right = self._left[off_cutoff], self._right[off_cutoff]
        mismatch = _mismatch(left, right)
        if not len(left) or mismatch > UNMATCHED * len(left):
            return False
        # Counts that are all alike on a grid agree without being mirrored. They give themselves
        # away by also agreeing when one side is shifted by a step.
        are_even = mismatch >= UNMATCHED * _mismatch(left[1:], right[:-1])
        gaps = np.diff(self._values)
        on_steps = not len(gaps) or np.median(gaps) < 1.5 * gaps.min()
        return bool(chdtr(len(left), mismatch) < MIRROR_LEVEL) and not (on_steps and are_even)

    def cut_across(self, mirrored: bool, cells: Ints) -> bool:
        """Whether tied rows lie in different clusters.

        `cells` has a code for each row of the sample, which rows share if they have the same |x|
        and the same cluster.
        """
        if mirrored:
            left, right = (np.bincount(cells[s.rows], s.frequency, len(cells)) for s in self._sides)
            return bool(_mismatch(left, right) > SPLIT_PAIRS * np.count_nonzero(left + right))
        # Keep one row of each cell. Any units that are still found then span several clusters.
        is_first = np.zeros(len(cells), dtype=bool)
        is_first[np.unique(cells, return_index=True)[1]] = True
        firsts = Sides(replace(s, frequency=None).subset(is_first[s.rows]) for s in self._sides)
        return all(map(len, firsts)) and TiedScores(firsts).are_units

    def units(self) -> Ints:
        """Give each row of the sample the code of its |x|."""
        left, right = self._sides
        distances = np.append(left.distance, right.distance)
        codes = np.empty(len(distances), dtype=np.intp)
        codes[np.append(left.rows, right.rows)] = _merge(distances, self._tolerance)[0]
        return codes


def median_by_rows(ascending: Floats | Ints) -> int:
    """Give the size of the median row's score, from the scores' sizes in ascending order."""
    rows = ascending.cumsum()
    return int(ascending[rows.searchsorted(rows[-1] / 2)])


def _merge(distances: Floats, tolerance: float) -> tuple[Ints, Floats]:
    """Give each distance's rank among the distinct values, and those values.

    A distance within `tolerance` of the next smaller one counts as the same value.
    """
    order = np.argsort(distances, kind="stable")  # quick on two sorted runs
    ascending = distances[order]
    opens = np.ones(len(order), dtype=bool)
    np.greater(ascending[1:] - ascending[:-1], tolerance, out=opens[1:])
    codes = np.empty(len(order), dtype=np.intp)
    codes[order] = opens.cumsum() - 1
    return codes, ascending[opens]


def _mismatch(left: Floats | Ints, right: Floats | Ints) -> float:
    """Give Pearson's χ² = Σ (R − L)²/(R + L), which is small if the sides' counts agree."""
    return float((np.square(right - left) / np.maximum(right + left, 1)).sum())
