"""The rows on each side of the cutoff, sorted outwards, so that every window is a prefix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.estimation.model import Sample


@dataclass(frozen=True)
class Side:
    """All that depends on the score alone. A group is the rows that share one score."""

    sign: int
    distance: Floats
    """|x|, ascending."""
    rows: Ints
    """Where each row stands in the sample."""
    weights: Floats | None = None
    clusters: Ints | None = None

    def __len__(self) -> int:
        return len(self.distance)

    @property
    def name(self) -> str:
        return "right" if self.sign > 0 else "left"

    @property
    def top(self) -> float:
        return float(self.distance[-1])

    @cached_property
    def starts(self) -> Ints:
        """The first row of each group, and last the count of rows."""
        opens = np.ones(len(self) + 1, dtype=bool)
        np.not_equal(self.distance[1:], self.distance[:-1], out=opens[1:-1])
        return np.flatnonzero(opens)

    @property
    def distinct(self) -> int:
        return len(self.starts) - 1

    @property
    def repeated_share(self) -> float:
        return (len(self) - self.distinct) / len(self)

    @cached_property
    def _cluster_starts(self) -> Ints:
        assert self.clusters is not None
        first = np.full(self.clusters.max() + 1, len(self))
        np.minimum.at(first, self.clusters, np.arange(len(self)))
        return np.sort(first)

    def distinct_among(self, counts: Ints) -> Ints:
        """How many distinct scores the first `counts` rows hold."""
        return self.starts.searchsorted(counts)

    def clusters_among(self, counts: Ints) -> Ints:
        """How many clusters the first `counts` rows hold."""
        return self._cluster_starts.searchsorted(counts)

    def nth_distinct(self, rank: int) -> float:
        """The rank-th smallest distinct distance, or the largest if there are fewer."""
        return float(self.distance[self.starts[min(rank, self.distinct) - 1]])

    def for_each_row(self, by_group: Ints, count: int) -> Ints:
        """Repeat a value for each group over its rows, for the first `count` rows."""
        if self.distinct == len(self):
            return by_group[:count]
        groups = int(self.starts.searchsorted(count))
        return np.repeat(by_group[:groups], np.diff(self.starts[: groups + 1]))

    def subset(self, keep: Flags) -> "Side":
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        return Side(
            self.sign,
            self.distance[kept],
            self.rows[kept],
            None if self.weights is None else self.weights[kept],
            None if self.clusters is None else self.clusters[kept],
        )


Sides = tuple[Side, Side]


def _sorted(scores: Floats) -> tuple[Ints, Floats]:
    """The order that sorts the scores, and the sorted scores.

    numpy sorts values several times faster than it finds an order. So each row's index rides in
    its score's lowest bits, and a merge sort, quick on nearly sorted input, mends the rounding.
    """
    low_bits = (1 << len(scores).bit_length()) - 1
    bits = scores.view(np.int64)
    order = bits ^ ((bits >> 63) & (2**63 - 1))  # integers that rank as the floats do
    order &= ~low_bits
    order |= np.arange(len(scores))
    order.sort()
    order &= low_bits
    nearly = scores[order]
    mend = np.argsort(nearly, kind="stable")
    return order[mend], nearly[mend]


def split(sample: Sample, at_cutoff: str) -> Sides:
    """Sort the sample once, and part it at the cutoff."""
    order, ascending = _sorted(sample.running)
    first_right = ascending.searchsorted(0.0, "left" if at_cutoff == "right" else "right")

    def side(sign: int, scores: Floats, rows: Ints) -> Side:
        weights = None if sample.weights is None else sample.weights[rows]
        clusters = None if sample.clusters is None else sample.clusters[rows]
        return Side(sign, np.abs(scores), rows.copy(), weights, clusters)

    return (
        side(-1, ascending[:first_right][::-1], order[:first_right][::-1]),
        side(+1, ascending[first_right:], order[first_right:]),
    )


def mean_and_sd(sides: Sides) -> tuple[float, float]:
    """Of the signed score over both sides."""
    count = sum(map(len, sides))
    mean = sum(side.sign * float(side.distance.sum()) for side in sides) / count
    gaps = (side.distance - side.sign * mean for side in sides)
    return mean, (sum(float(np.einsum("i,i", gap, gap)) for gap in gaps) / (count - 1)) ** 0.5


def interquartile_range(sides: Sides) -> float:
    """Of the signed score, with Hyndman and Fan's type 2 quartiles."""
    left, right = sides

    def ranked(rank: int) -> float:
        beyond = rank - len(left)
        return float(right.distance[beyond] if beyond >= 0 else -left.distance[-1 - beyond])

    def quartile(which: int) -> float:
        rank, rest = divmod(which * (len(left) + len(right)), 4)
        return ranked(rank) if rest else (ranked(rank - 1) + ranked(rank)) / 2

    return quartile(3) - quartile(1)
