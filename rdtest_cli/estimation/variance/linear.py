"""Where fits and variances meet: what a fit gives, and what it gets back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.estimates import ScoreNoise


@dataclass(frozen=True)
class Regression:
    """One least-squares fit, with each row times the root of its weight."""

    counts: tuple[int, int]
    """Its rows are so many of the left side's first, and then so many of the right's."""
    basis: Floats
    """Q′, whose orthonormal rows span the regressors."""
    loadings: Floats
    residuals: Floats
    absorbed: tuple[Ints, Floats] | None = None
    """A category that is not in the basis: each row's level, and its entry in that column of Q."""


class LinearFit(Protocol):
    """d jumps, each a weighted sum of the first rows of side 0, the left, and of side 1."""

    @property
    def tolerance(self) -> Floats:
        """For each column, the size below which a difference is rounding error."""

    def loadings(self, side: int) -> Floats:
        """Give each row's weight in each jump, as d × rows. The caller may overwrite them."""

    @property
    def values(self) -> Sequence[Floats]:
        """Each side's columns on all its rows, from any origin."""

    def influence(self, side: int, loadings: Floats) -> Floats:
        """Give d rows whose products would be the covariance, if this side stood alone."""

    def regressions(self, column: int) -> Iterator[Regression]:
        """Give the regressions whose estimates add up to one column's jump."""


@dataclass(frozen=True)
class JumpVariance:
    """How d jumps vary from sample to sample."""

    influence: list[Floats]
    """Independent parts, each with a row for each jump. Their products add to the covariance."""
    residual_sd: Floats
    """The size of a residual on each side, as the variance sees it; 2 × d."""
    effective_rows: Floats
    df: Floats
    score_noise: Sequence[ScoreNoise | None] = ()

    def has_score_noise(self, column: int) -> bool:
        noise = self.score_noise[column]
        return bool(noise and noise.variance > 0)

    @property
    def sampling_variances(self) -> Floats:
        return sum((np.vecdot(part, part) for part in self.influence), np.zeros(len(self.df)))
