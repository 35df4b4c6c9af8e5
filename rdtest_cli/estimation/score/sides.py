"""The rows on each side of the cutoff, sorted outwards, so that every window is a prefix."""

from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.sample import STORED_ERROR, Sample
from rdtest_cli.threads import for_sides, share

MASS_POINT_SHARE = 0.2
"""As in rdrobust, a side has mass points if this share of its rows repeat an earlier score."""
NORMAL_IQR = 1.349


@dataclass(frozen=True)
class Side:
    """All that depends on one side's scores alone. A group is the rows that share a score."""

    sign: int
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
        return float(self.distance[-1])

    @cached_property
    def size(self) -> int:
        """The count of observations, which `frequency` makes more than the rows."""
        return len(self) if self.frequency is None else int(self._observations_before[-1])

    @cached_property
    def unit(self) -> float:
        """A distance in which high powers of the near rows and of the farthest stay in range."""
        return float(np.sqrt(self.distance[len(self) // 2] * self.top)) or self.top or 1.0

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean distance, and the sum of squares around it."""
        total = self.distance.sum() if self.frequency is None else self.distance @ self.frequency
        mean = float(total) / max(self.size, 1)
        gaps = self.distance - mean
        return mean, float(gaps @ self.counted(gaps))

    @cached_property
    def block_rows(self) -> int:
        """The rows between two entries of a table of running sums."""
        return 1 << max(4, len(self).bit_length() // 2)

    @cached_property
    def mass(self) -> Floats | None:
        """Each row's sampling weight times its frequency, which multiplies the kernel."""
        return self.frequency if self.weights is None else self.counted(self.weights)

    def masses(self, count: int) -> Floats:
        """The mass of the first rows, with ones where rows have none."""
        return np.ones(count) if self.mass is None else self.mass[:count]

    @cached_property
    def _observations_before(self) -> Ints:
        assert self.frequency is not None
        return np.append(0, self.frequency.astype(np.intp).cumsum())

    def counted(self, values: Floats) -> Floats:
        """Multiply the first rows' values by the observations that they stand for."""
        return values if self.frequency is None else values * self.frequency[: len(values)]

    def observations_among(self, counts: Ints) -> Ints:
        """How many observations the first `counts` rows hold."""
        return counts if self.frequency is None else self._observations_before[counts]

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
        """How many rows lie no farther out, but for the rounding error of a stored score."""
        return np.asarray(self.distance.searchsorted(distance * (1 + STORED_ERROR), "right"))

    def equal_bins(self, observations: int, count: int) -> Ints:
        """Cut the first observations into bins of about equal counts, which split no score.

        The result has each bin's first row, and last the count of rows.
        """
        rows = np.arange(count + 1) * observations // max(count, 1)
        if not self.has_ties:
            return rows
        if self.frequency is not None:
            rows = self._observations_before.searchsorted(rows)
        return np.unique(self.starts[self.starts.searchsorted(rows)])

    def rows_to_hold(self, scores: int, observations: int) -> int:
        """The fewest first rows that hold so many scores and observations, or else all rows."""
        if self.frequency is not None:
            observations = int(self._observations_before.searchsorted(observations))
        return min(max(int(self.starts[min(scores, self.distinct)]), observations), len(self))

    def just_beyond(self, rows: int) -> float:
        """A bandwidth that holds the first rows: halfway from the last one's score to the next."""
        last, before = float(self.distance[rows - 1]), self.nth_distinct(max(self.distinct - 1, 1))
        if last == self.top:
            return last + (last - before) / 2
        return (last + float(self.distance[self.distance.searchsorted(last, "right")])) / 2

    def nth_distinct(self, rank: int) -> float:
        """The rank-th smallest distinct distance, or the largest if there are fewer."""
        return float(self.distance[self.starts[min(rank, self.distinct) - 1]])

    def nth_observed(self, index: int) -> float:
        """The distance of an observation, counted from 0."""
        if self.frequency is not None:
            index = int(self._observations_before.searchsorted(index, "right")) - 1
        return float(self.distance[index])

    def for_each_row(self, by_group: Ints, count: int) -> Ints:
        """Repeat a value for each group over its rows, for the first `count` rows."""
        if self.distinct == len(self):
            return by_group[:count]
        groups = int(self.starts.searchsorted(count))
        return np.repeat(by_group[:groups], np.diff(self.starts[: groups + 1]))

    def is_constant_within_scores(self, values: Floats | Ints) -> bool:
        """Whether the first rows' values agree within each group, but for missing ones."""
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


Sides = tuple[Side, Side]


def _outwards(scores: Floats, rows: Ints, sign: int) -> tuple[Floats, Ints]:
    """Sort one side's rows by distance, and give both. Ties rank by row along the score.

    numpy sorts values several times faster than it finds an order. So each row's index rides in
    its distance's lowest bits, and a merge sort, quick on nearly sorted input, mends the rounding.
    """
    low_bits = (1 << len(scores).bit_length()) - 1
    reverse = low_bits * (sign < 0)
    keys = scores.take(rows).view(np.int64)
    keys &= (2**63 - 1) ^ low_bits  # without the sign, these rank as the distances do
    keys |= rows
    keys ^= reverse
    keys.sort()
    keys &= low_bits
    keys ^= reverse
    nearly = scores.take(keys)
    mend = np.argsort(np.abs(nearly, out=nearly), kind="stable")
    return nearly.take(mend), keys.take(mend)


def split(sample: Sample, at_cutoff: str) -> Sides:
    """Part the sample at the cutoff, and sort each side."""
    scores, on_right = sample.running, sample.right(at_cutoff)

    def side(sign: int) -> Side:
        distance, rows = _outwards(scores, np.flatnonzero(on_right == (sign > 0)), sign)
        weights = None if sample.weights is None else sample.weights[rows]
        frequency = None if sample.frequency is None else sample.frequency[rows]
        return Side(sign, distance, rows, weights, frequency)

    left, right = share(side, (-1, 1), for_sides(len(scores)))
    return left, right


def total_size(sides: Sides) -> int:
    return sides[0].size + sides[1].size


def has_mass_points(sides: Sides) -> bool:
    return max(side.repeated_share for side in sides) >= MASS_POINT_SHARE


def mean_and_sd(sides: Sides) -> tuple[float, float]:
    """The mean and standard deviation of the signed score."""
    (left, right), count = sides, total_size(sides)
    means, squares = zip(left.moments, right.moments, strict=True)
    between = (means[0] + means[1]) ** 2 * left.size * right.size / count
    mean = (right.size * means[1] - left.size * means[0]) / count
    return mean, ((sum(squares) + between) / (count - 1)) ** 0.5


def interquartile_range(sides: Sides) -> float:
    """The range of the signed score between Hyndman and Fan's type 2 quartiles."""
    left, right = sides

    def ranked(rank: int) -> float:
        beyond = rank - left.size
        return right.nth_observed(beyond) if beyond >= 0 else -left.nth_observed(-1 - beyond)

    def quartile(which: int) -> float:
        rank, rest = divmod(which * total_size(sides), 4)
        return ranked(rank) if rest else (ranked(rank - 1) + ranked(rank)) / 2

    return quartile(3) - quartile(1)


def robust_sd(sides: Sides) -> float:
    """The score's standard deviation, or less where its quartiles say that it has long tails."""
    sd = mean_and_sd(sides)[1]
    return min(sd, interquartile_range(sides) / NORMAL_IQR) or sd
