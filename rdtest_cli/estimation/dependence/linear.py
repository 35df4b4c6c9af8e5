"""Where fits and variances meet: what a fit gives, and what it gets back."""

from dataclasses import dataclass
from typing import Protocol

from rdtest_cli.arrays import Floats


class Linear(Protocol):
    """d jumps, each a weighted sum of the first rows of side 0, the left, and of side 1."""

    def gains(self, side: int) -> Floats:
        """d × rows: each row's weight in each jump. The caller may overwrite them."""

    def influence(self, side: int, gains: Floats) -> Floats:
        """d rows whose products are the covariance, if this side stood alone."""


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
