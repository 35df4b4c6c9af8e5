"""The interface between fits and variances: what a fit must give, and the variance it gets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.estimates import ScoreNoise


@dataclass(frozen=True)
class Regression:
    """One weighted least-squares fit, as ordinary least squares on rows multiplied by √weight."""

    counts: tuple[int, int]
    """How many of each side's first rows it has. The left side's come first in every array."""
    basis: Floats
    """Q′, as terms × rows. Its rows are orthonormal, and span the regressors."""
    loadings: Floats
    """Each row's loading on the jump, divided by √weight."""
    residuals: Floats
    """Each row's residual, multiplied by √weight."""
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
        """Each side's d × rows values, on all its rows. They may be shifted by a constant."""

    def influence(self, side: int, loadings: Floats) -> Floats:
        """Give one side's influence Ψ, as d × rows or clusters. Its covariance alone is ΨΨ′."""

    def regressions(self, column: int) -> Iterator[Regression]:
        """Give the regressions whose estimates add up to one column's jump."""


@dataclass(frozen=True)
class JumpVariance:
    """How d jumps vary from sample to sample."""

    influence: list[Floats]
    """Independent parts Ψ, each d × rows or units. The sum of their ΨΨ′ is the covariance."""
    residual_sd: Floats
    """The standard deviation of a residual that the variance implies on each side, as 2 × d."""
    effective_rows: Floats
    """How many rows or units each of the d standard errors rests on, in effect."""
    df: Floats
    score_noise: Sequence[ScoreNoise | None] = ()

    def has_score_noise(self, column: int) -> bool:
        noise = self.score_noise[column]
        return bool(noise and noise.variance > 0)

    @property
    def sampling_variances(self) -> Floats:
        return sum((np.vecdot(part, part) for part in self.influence), np.zeros(len(self.df)))
