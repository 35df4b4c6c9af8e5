"""Covariates leave rdrobust's variance only where its assumption clearly fails, and it matters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.model import CovariateJump

LEVEL = 0.003
"""How often independent rows fail the check, over all covariates."""
LEAST_GROWTH = 1.5
"""Of a variance. Less is not worth leaving the peers' numbers."""


class CovariateEstimates(Protocol):
    @property
    def jumps(self) -> Sequence[CovariateJump]: ...
    @property
    def by_rows(self) -> Floats:
        """The jumps' variances, as rows and units give them."""


Found = TypeVar("Found", bound=CovariateEstimates)


def failing(jumps: Sequence[CovariateJump]) -> set[str]:
    """The covariates whose nearby rows clearly share noise."""
    return {jump.name for jump in jumps if jump.lack_of_fit * len(jumps) < LEVEL}


def checked(estimate: Callable[[Dependence], Found], dependence: Dependence) -> Found:
    """The estimates from rows and units, unless one covariate shows that those are not enough.

    Noise along the score is then measured in all covariates, as the check misses it in some.
    """
    plain = estimate(dependence)
    if not (names := failing(plain.jumps)):
        return plain
    binned = estimate(replace(dependence, in_bins=True))
    both = zip(binned.jumps, binned.by_rows, strict=True)
    grown = {j.name for j, variance in both if j.shared_variance >= (LEAST_GROWTH - 1) * variance}
    return binned if names & grown else plain
