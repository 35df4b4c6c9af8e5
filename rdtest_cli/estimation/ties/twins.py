"""Rows that are equally far from the cutoff: a unit's copies, or the two candidates of one race."""

from math import sqrt

import numpy as np
from scipy.special import chdtr

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.sample import STORED_ERROR
from rdtest_cli.estimation.sides import Sides, spread

FEWEST_NEAR, MOST_NEAR = 5, 20_000
"""Scores on a side."""
SAME_GAP = 0.01
"""Of the mean gap. In a large sample, distinct scores are closer than rounding error would be."""
FINEST_GAPS, CHANCE_STEPS = 0.02, 5
LEAST_EXCESS, CLEAR_ERRORS = 0.08, 3
"""Less than this moves a size by about a point, and is not worth leaving the peers' numbers."""
UNMATCHED, MIRROR_LEVEL = 0.1, 1e-4


class Twins:
    """The values of |x| within one spread of the cutoff, and each side's rows at them."""

    def __init__(self, sides: Sides) -> None:
        self._sides, reach = sides, spread(sides)
        distances, sizes = [], []
        for side in sides:
            near = int(side.distinct_among(side.distance.searchsorted([reach]))[0])
            starts = side.starts[: min(max(near, FEWEST_NEAR), MOST_NEAR) + 1]
            distances.append(side.distance[starts[:-1]])
            sizes.append(np.diff(side.observations_among(starts)))
        both = np.concatenate(distances)
        self._tolerance = min(STORED_ERROR * reach, SAME_GAP * np.ptp(both) / len(both))
        codes, self._values = _merge(both, self._tolerance)
        self._left, self._right = (
            np.bincount(own, counts, len(self._values)).astype(np.float64)
            for own, counts in zip(np.split(codes, [len(sizes[0])]), sizes, strict=True)
        )

    @property
    def exceed_chance(self) -> bool:
        """Whether copies would add clearly more to a variance than ties from rounding do."""
        sizes = self._left + self._right
        if sizes.max() < 2:
            return False
        sizes[np.argsort(sizes)[-2:]] = 0  # a lone pile may be sorting
        rows, values = sizes.sum() or 1, self._values
        copies = sizes @ (sizes - 1) / rows
        if copies < LEAST_EXCESS:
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

    def units(self) -> Ints:
        """A code for each row of the sample."""
        left, right = self._sides
        codes = np.empty(len(left) + len(right), dtype=np.intp)
        codes[np.append(left.rows, right.rows)] = _merge(
            np.append(left.distance, right.distance), self._tolerance
        )[0]
        return codes


def _merge(distances: Floats, tolerance: float) -> tuple[Ints, Floats]:
    """Each one's rank among the distinct values, and those values."""
    order = np.argsort(distances, kind="stable")  # quick on two sorted runs
    ascending = distances[order]
    opens = np.append(True, np.diff(ascending) > tolerance)
    codes = np.empty(len(order), dtype=np.intp)
    codes[order] = opens.cumsum() - 1
    return codes, ascending[opens]


def _mismatch(left: Floats, right: Floats) -> float:
    """χ², if a row were as likely on either side."""
    return float((np.square(right - left) / np.maximum(right + left, 1)).sum())
