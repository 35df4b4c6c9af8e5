"""The rows on each side of the cutoff, sorted outwards, so that every window is a prefix."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import is_
from typing import Any

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints, Pair
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.sample import STORED_ERROR, Sample
from rdtest_cli.threads import for_sides, share

MASS_POINT_SHARE = 0.2
"""As in rdrobust, a side has mass points if this share of its rows repeat an earlier score."""
NORMAL_IQR = 1.349
"""The interquartile range of a standard normal."""


@dataclass(frozen=True)
class Side:
    """One side's rows, from the cutoff outwards, and all that depends on their scores alone.

    The "first" rows are those nearest the cutoff. A *group* is the rows that share a score. A row
    stands for `frequency` *observations*, or else for one. Each array field has an entry per row.
    """

    sign: int
    """−1 on the left, and 1 on the right."""
    distance: Floats
    """Each row's |x|, ascending."""
    rows: Ints
    """Where each row stands in the sample."""
    weights: Floats | None = None
    frequency: Floats | None = None
    tolerance: float = 2.0**-26
    """Two gaps between scores that agree to this share are equal."""

    def __len__(self) -> int:
        return len(self.distance)

    @property
    def index(self) -> int:
        return int(self.sign > 0)

    @property
    def name(self) -> str:
        return "right" if self.sign > 0 else "left"

    @property
    def top(self) -> float:
        """The largest distance."""
        return float(self.distance[-1])

    @cached_property
    def size(self) -> int:
        """The count of observations, which `frequency` makes more than the rows."""
        return len(self) if self.frequency is None else int(self._observations_before[-1])

    @cached_property
    def unit(self) -> float:
        """A scale for the distances: the geometric mean of the median and the largest.

        Divided by it, high powers of both the near and the far distances stay in floating range.
        """
        return float(np.sqrt(self.distance[len(self) // 2] * self.top)) or self.top or 1.0

    @cached_property
    def mass(self) -> Floats | None:
        """Each row's sampling weight times its frequency, which multiplies the kernel."""
        return self.frequency if self.weights is None else self.counted(self.weights)

    @cached_property
    def _observations_before(self) -> Ints:
        assert self.frequency is not None
        return np.append(0, self.frequency.astype(np.intp).cumsum())

    def counted(self, values: Floats) -> Floats:
        """Multiply the first rows' values by the observations that they stand for."""
        return values if self.frequency is None else values * self.frequency[: values.shape[-1]]

    def per_observation(self, values: Floats) -> Floats:
        """Divide the first rows' values by the observations that they stand for."""
        return values if self.frequency is None else values / self.frequency[: values.shape[-1]]

    def sum_of_squares(self, values: Floats) -> float:
        """Add up the squares of the first rows' values, once for each observation."""
        return float(self.counted(np.square(values)).sum())

    def masses(self, count: int) -> Floats:
        """The mass of the first `count` rows, which is 1 without weights or frequencies."""
        return self.weighted(np.ones(count), slice(count))

    def weighted(self, values: Floats, rows: Ints | slice) -> Floats:
        """Multiply some rows' values by their mass."""
        return values if self.mass is None else values * self.mass[rows]

    def observations_among(self, counts: Ints) -> Ints:
        """How many observations the first `counts` rows hold."""
        return counts if self.frequency is None else self._observations_before[counts]

    def _rows_for(self, counts: Any) -> Any:
        """The fewest first rows that hold `counts` observations, for a number or an array."""
        return counts if self.frequency is None else self._observations_before.searchsorted(counts)

    @cached_property
    def starts(self) -> Ints:
        """The first row of each group, and last the count of rows."""
        opens = np.ones(len(self) + 1, dtype=bool)
        np.not_equal(self.distance[1:], self.distance[:-1], out=opens[1:-1])
        return np.flatnonzero(opens)

    @cached_property
    def scores(self) -> Floats:
        """Each group's distance."""
        return self.distance[self.starts[:-1]]

    @cached_property
    def group_sizes(self) -> Ints:
        """Each group's count of observations."""
        return np.diff(self.observations_among(self.starts))

    @cached_property
    def distinct(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def has_ties(self) -> bool:
        return self.distinct < self.size

    @property
    def repeated_share(self) -> float:
        return (self.size - self.distinct) / self.size

    def distinct_among(self, counts: Ints) -> Ints:
        """How many distinct scores the first `counts` rows hold."""
        return self.starts.searchsorted(counts)

    def rows_within(self, distance: float) -> Ints:
        """How many rows lie within this distance, allowing for the rounding of stored scores."""
        return np.asarray(self.distance.searchsorted(distance * (1 + STORED_ERROR), "right"))

    def equal_bins(self, observations: int, count: int) -> Ints:
        """Cut the first observations into bins of about equal counts, which split no score.

        The result has each bin's first row, and last the count of rows.
        """
        rows: Ints = self._rows_for(np.arange(count + 1) * observations // max(count, 1))
        return np.unique(self.starts[self.starts.searchsorted(rows)]) if self.has_ties else rows

    def rows_to_hold(self, scores: int, observations: int) -> int:
        """The fewest first rows that hold so many scores and observations, or else all rows."""
        rows = max(self.starts[min(scores, self.distinct)], self._rows_for(observations))
        return min(int(rows), len(self))

    def just_beyond(self, rows: int) -> float:
        """A bandwidth that holds the first rows: halfway from the last one's score to the next."""
        last = float(self.distance[rows - 1])
        if last == self.top:  # no score follows, so the last gap is repeated
            before = self.nth_distinct(max(self.distinct - 1, 1))
            return last + (last - before) / 2
        return (last + float(self.distance[self.distance.searchsorted(last, "right")])) / 2

    def nth_distinct(self, rank: int) -> float:
        """The rank-th smallest distinct distance, or the largest if there are fewer."""
        return float(self.distance[self.starts[min(rank, self.distinct) - 1]])

    def nth_observed(self, index: int) -> float:
        """The distance of an observation, counted from 0."""
        return float(self.distance[self._rows_for(index + 1) - 1])

    def scores_around(self, ranks: Floats) -> tuple[Floats, Floats]:
        """Give the mid-ranks and distances of the scores next to these ranks, from the inside out.

        They are enough to interpolate at those ranks, and need no pass over all rows.
        """
        nearest = self.distinct_among(self._rows_for(ranks.astype(np.intp)))
        groups = np.unique((nearest[:, None] + np.arange(-2, 3)).clip(0, self.distinct - 1))
        before, after = (self.observations_among(self.starts[groups + k]) for k in (0, 1))
        return (before + after) / 2, self.distance[self.starts[groups]]

    def for_each_row(self, by_group: Ints, count: int) -> Ints:
        """Give each of the first `count` rows its group's value."""
        if self.distinct == len(self):
            return by_group[:count]
        groups = int(self.starts.searchsorted(count))
        return np.repeat(by_group[:groups], np.diff(self.starts[: groups + 1]))

    def is_constant_within_scores(self, values: Floats | Ints) -> bool:
        """Whether the first rows' values agree within each group. Missing ones are ignored."""
        present = ~np.isnan(values)
        same_score = np.diff(self.distance[: len(values)][present]) == 0
        return not (same_score & (np.diff(values[present]) != 0)).any()

    def subset(self, keep: Flags) -> "Side":
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        return replace(
            self,
            distance=self.distance[kept],
            rows=self.rows[kept],
            weights=None if self.weights is None else self.weights[kept],
            frequency=None if self.frequency is None else self.frequency[kept],
        )


class Sides(tuple[Side, ...]):
    """The left side and the right, with the statistics of the signed score."""

    @cached_property
    def size(self) -> int:
        return self[0].size + self[1].size

    @cached_property
    def has_mass_points(self) -> bool:
        return max(side.repeated_share for side in self) >= MASS_POINT_SHARE

    @property
    def middle(self) -> float:
        """The signed score halfway between the two innermost scores.

        It is the same point of the scale wherever the cutoff is put between those two.
        """
        return float(self[1].distance[0] - self[0].distance[0]) / 2

    @cached_property
    def mean_and_sd(self) -> Pair:
        left, right = self
        (below, above), squares = zip(*map(_mean_and_squares, self), strict=True)
        # These are mean distances, so the sides' mean scores lie below + above apart.
        between = (below + above) ** 2 * left.size * right.size / self.size
        mean = (right.size * above - left.size * below) / self.size
        return mean, ((sum(squares) + between) / (self.size - 1)) ** 0.5

    @cached_property
    def quartile_sd(self) -> float:
        """The SD of a normal score with these quartiles, which are Hyndman and Fan's type 2."""
        left, right = self

        def ranked(rank: int) -> float:
            """Give the signed score of an observation, counted from 0 at the lowest."""
            beyond = rank - left.size
            return right.nth_observed(beyond) if beyond >= 0 else -left.nth_observed(-1 - beyond)

        def quartile(which: int) -> float:
            rank, rest = divmod(which * self.size, 4)
            return ranked(rank) if rest else (ranked(rank - 1) + ranked(rank)) / 2

        return (quartile(3) - quartile(1)) / NORMAL_IQR

    @cached_property
    def robust_sd(self) -> float:
        """The standard deviation, or less where the quartiles say that the tails are long."""
        return min(self.mean_and_sd[1], self.quartile_sd) or self.mean_and_sd[1]

    def subset(self, keep: Iterable[Flags]) -> "Sides":
        kept = Sides(map(Side.subset, self, keep))
        return self if all(map(is_, kept, self)) else kept


def _mean_and_squares(side: Side) -> Pair:
    """Give a side's mean distance, and the sum of the squared deviations from it."""
    total = side.distance.sum() if side.frequency is None else side.distance @ side.frequency
    mean = float(total) / max(side.size, 1)
    gaps = side.distance - mean
    return mean, float(gaps @ side.counted(gaps))


def _outwards(scores: Floats, rows: Ints, sign: int) -> tuple[Floats, Ints]:
    """Give one side's distances in ascending order, and its `rows` of `scores` in that order.

    Tied rows keep the sample's order on the right, and reverse it on the left.

    numpy sorts values several times faster than it finds their order. So each row's index replaces
    the lowest bits of its distance, and those keys are sorted. Distances that differ only in those
    bits may then be out of order. A merge sort, which is quick on nearly sorted input, mends that.
    """
    low_bits = (1 << len(scores).bit_length()) - 1
    reverse = low_bits if sign < 0 else 0  # flipping the index's bits reverses the order of ties
    keys = scores.take(rows).view(np.int64)
    keys &= (2**63 - 1) ^ low_bits  # without the sign, these rank as the distances do
    keys |= rows
    keys ^= reverse
    keys.sort()
    keys &= low_bits
    keys ^= reverse  # the keys are now the rows' indices again
    nearly_sorted = scores.take(keys)
    order = np.argsort(np.abs(nearly_sorted, out=nearly_sorted), kind="stable")
    return nearly_sorted.take(order), keys.take(order)


def split(sample: Sample, at_cutoff: str) -> Sides:
    """Part the sample at the cutoff, and sort each side."""
    scores = sample.running
    on_right = sample.right(at_cutoff)

    def side(sign: int) -> Side:
        distance, rows = _outwards(scores, np.flatnonzero(on_right == (sign > 0)), sign)
        weights = None if sample.weights is None else sample.weights[rows]
        frequency = None if sample.frequency is None else sample.frequency[rows]
        return Side(sign, distance, rows, weights, frequency)

    return Sides(share(side, (-1, 1), for_sides(len(scores))))
