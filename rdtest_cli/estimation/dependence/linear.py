"""Where fits and variances meet: what a fit gives, and what it gets back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.model import Shared


@dataclass(frozen=True)
class Regression:
    """One least-squares fit, with each row times the root of its weight."""

    counts: tuple[int, int]
    """Its rows are so many of the left side's first, and then so many of the right's."""
    basis: Floats
    """Q′: orthonormal rows that span the regressors."""
    gains: Floats
    residuals: Floats
    absorbed: tuple[Ints, Floats] | None = None
    """A category that is not in the basis: each row's level, and its entry in that column of Q."""


class Weighted(Protocol):
    """d jumps, each a weighted sum of the first rows of side 0, the left, and of side 1."""

    @property
    def tolerance(self) -> Floats:
        """For each column, the size below which a difference is rounding error."""

    def gains(self, side: int) -> Floats:
        """d × rows: each row's weight in each jump. The caller may overwrite them."""

    def values(self, side: int, column: int, rows: int) -> Floats:
        """One column on a side's first rows, which may reach beyond the window."""


class Linear(Weighted, Protocol):
    """Such jumps, where a regression gave them."""

    def influence(self, side: int, gains: Floats) -> Floats:
        """d rows whose products are the covariance, if this side stood alone."""

    def regressions(self, column: int) -> Iterator[Regression]:
        """Those whose estimates add up to one column's jump."""


@dataclass(frozen=True)
class Spread:
    """How d jumps vary from sample to sample."""

    influence: list[Floats]
    """Independent parts, each with a row for each jump. Their products add to the covariance."""
    typical: Floats
    """2 × d: the size of a residual on each side, as the variance sees it."""
    effective: Floats
    """How many rows or units a standard error rests on, in effect."""
    df: Floats
    shared: Sequence[Shared | None]

    def has_shared_noise(self, column: int) -> bool:
        own = self.shared[column]
        return bool(own and own.variance > 0)

    @property
    def by_rows(self) -> Floats:
        """The variances, without the noise that scores share."""
        return sum((np.vecdot(part, part) for part in self.influence), np.zeros(len(self.df)))
