"""Rows that are equally far from the cutoff: copies of a unit, a race's candidates, or heaps."""

from dataclasses import replace
from math import sqrt

import numpy as np
from scipy.special import chdtr

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.sample import STORED_ERROR
from rdtest_cli.estimation.score.sides import Sides

FEWEST_NEAR, MOST_NEAR = 5, 20_000
"""Between these many scores of a side count as near the cutoff."""
SAME_GAP = 0.01
"""Scores that differ by this share of the mean gap are distinct, however small that is."""
FINEST_GAPS, CHANCE_STEPS = 0.02, 5
"""Rounding is measured on pairs up to so many steps apart; a step is this quantile of the gaps."""
LEAST_EXCESS, CLEAR_ERRORS = 0.08, 3
"""Less than this moves a size by about a point, and is not worth leaving the peers' numbers."""
UNMATCHED, MIRROR_LEVEL = 0.1, 1e-4
"""Mirrored counts have a χ² below this share of its mean, with a lower tail below this level."""
SPLIT_PAIRS = 0.2
"""Clusters split the mirrored pairs if over this share of the cells have no mirror image."""
HEAP_FACTOR, SMALLEST_HEAP = 4, 8
"""A heap has over so many times the rows of the median row's score, and at least so many rows."""
HEAP_EFFECT, HEAP_SHARE = 1.5, 0.05
"""Σ rows² over the scores must be so many times the rows, and the fullest must have this share of
it. Otherwise each score can be a unit at little cost."""
FEWEST_HEAPS, LONE_PILE = 3, 0.1
"""There must be so many heaps with this share of the fullest one's rows."""
NO_ROWS: Ints = np.zeros(0, dtype=np.intp)


class TiedScores:
    """The values of |x| within one robust SD of the cutoff, and each side's rows at them."""

    def __init__(self, sides: Sides) -> None:
        self._sides, reach = sides, sides.robust_sd
        distances, sizes = [], []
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
        """The sample's rows in heaps, which are several scores far fuller than the median row's.

        Rows at the cutoff are among them, since rounding puts them all on one side.
        """
        sizes = np.sort(self._left + self._right)
        if (squares := sizes @ sizes) < HEAP_EFFECT * sizes.sum():
            return NO_ROWS
        fullest, full = sizes[-1], HEAP_FACTOR * median_by_rows(sizes)
        if fullest <= max(full, SMALLEST_HEAP - 1) or fullest**2 <= HEAP_SHARE * squares:
            return NO_ROWS
        left, right = self._sides
        codes = _merge(np.append(left.scores, right.scores), self._tolerance)[0]
        rows = np.bincount(codes, np.append(left.group_sizes, right.group_sizes))[codes]
        by_side = np.split(rows, [left.distinct])
        # A lone pile may be sorting, and those at the scale's two ends are no company for it.
        least = max(full, SMALLEST_HEAP - 1, LONE_PILE * fullest)
        if sum(np.count_nonzero(counts[:-1] > least) for counts in by_side) < FEWEST_HEAPS:
            return NO_ROWS
        below, above = (
            ((counts > full) | (side.scores <= self._tolerance)).repeat(np.diff(side.starts))
            for side, counts in zip(self._sides, by_side, strict=True)
        )
        heaped = np.append(left.rows[below], right.rows[above])
        return NO_ROWS if below.all() or above.all() else heaped

    @property
    def are_units(self) -> bool:
        """Whether the ties are no heaps, and add clearly more to a variance than rounding would."""
        sizes = self._left + self._right
        # This bound on the copies saves the sort for most scores.
        if sizes @ (sizes - 1) < LEAST_EXCESS * (sizes.sum() - 2 * sizes.max()):
            return False
        sizes[np.argsort(sizes)[-2:]] = 0  # a lone pile may be sorting
        rows, values = sizes.sum() or 1, self._values
        copies = sizes @ (sizes - 1) / rows
        if copies < LEAST_EXCESS or len(self.heaps):
            return False
        # Rounding puts as many pairs of rows one step apart as it puts on one value.
        step = np.quantile(np.diff(values), FINEST_GAPS, method="lower")
        before = np.append(0, sizes.cumsum())
        close = before[values.searchsorted(values + (CHANCE_STEPS + 0.5) * step)] - before[1:]
        chance = sizes @ close / (CHANCE_STEPS * rows)
        return bool(copies - chance >= max(LEAST_EXCESS, CLEAR_ERRORS * sqrt(2 * chance / rows)))

    @property
    def are_mirrored(self) -> bool:
        """Whether the sides' counts agree far better than sampling or evenness explains."""
        off_cutoff = self._values > self._tolerance
        left, right = self._left[off_cutoff], self._right[off_cutoff]
        mismatch = _mismatch(left, right)
        if not len(left) or mismatch > UNMATCHED * len(left):
            return False
        # On a grid, counts that are all alike match their neighbours just as well.
        are_even = mismatch >= UNMATCHED * _mismatch(left[1:], right[:-1])
        gaps = np.diff(self._values)
        on_steps = not len(gaps) or np.median(gaps) < 1.5 * gaps.min()
        return bool(chdtr(len(left), mismatch) < MIRROR_LEVEL) and not (on_steps and are_even)

    def cut_across(self, mirrored: bool, cells: Ints) -> bool:
        """Whether tied rows lie in different clusters. A cell is a value's rows in one cluster."""
        if mirrored:
            left, right = (np.bincount(cells[s.rows], s.frequency, len(cells)) for s in self._sides)
            return bool(_mismatch(left, right) > SPLIT_PAIRS * np.count_nonzero(left + right))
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
    """The size of the median row's score, from the scores' sizes."""
    rows = ascending.cumsum()
    return int(ascending[rows.searchsorted(rows[-1] / 2)])


def _merge(distances: Floats, tolerance: float) -> tuple[Ints, Floats]:
    """Give each distance's rank among the distinct values, and those values."""
    order = np.argsort(distances, kind="stable")  # quick on two sorted runs
    ascending = distances[order]
    opens = np.ones(len(order), dtype=bool)
    np.greater(ascending[1:] - ascending[:-1], tolerance, out=opens[1:])
    codes = np.empty(len(order), dtype=np.intp)
    codes[order] = opens.cumsum() - 1
    return codes, ascending[opens]


def _mismatch(left: Floats | Ints, right: Floats | Ints) -> float:
    """Pearson's χ² for the hypothesis that a row is as likely on either side."""
    return float((np.square(right - left) / np.maximum(right + left, 1)).sum())
