"""How a density was estimated, and why. The estimate carries these, and reports print them."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from rdtest_cli.arrays import Floats
from rdtest_cli.references import LOCAL_DENSITY, OWN


@dataclass(frozen=True)
class Estimator:
    """One way to estimate the density's jump."""

    key: str
    """What the JSON calls it."""
    description: str
    """What reports say of it, after the words "The density test"."""
    credit: str = ""
    """Whose method it is. It is empty for a textbook's."""
    peer: str = ""
    """The call of another package that gives the same numbers, if there is one."""


def rddensity(order: int, *, at_given_bandwidths: bool) -> Estimator:
    description = "fits local polynomials"
    if at_given_bandwidths:
        description += " at given bandwidths"
    peer = f"rddensity with p={order}"
    return Estimator("rddensity", description, LOCAL_DENSITY.in_parentheses, peer)


COUNT_TEST = Estimator("counts", "compares counts at equal distances from the cutoff", OWN)
EXACT_BINOMIAL = Estimator("binomial", "is an exact binomial test")
SLOPED_BINOMIAL = Estimator("binomial", "is binomial, allowing for its slope", OWN)
GROUP_SHARES = Estimator(
    "shares", "takes the jump in a group's share of its own and the base's rows", OWN
)


class Reason(StrEnum):
    """The one reason why a density has its estimator. The values stand in the JSON."""

    DEFAULT = "default"
    """Nothing spoke against rddensity's fit."""
    OPTION = "option"
    """An option, such as --density-test or --deriv, or the command itself asked for it."""
    GRID = "grid"
    HEAPS = "heaps"
    FAR_ROWS = "far_rows"
    """Outliers stretched rddensity's window."""
    ROUGH_COUNTS = "rough_counts"
    """The counts in rddensity's window stray from its curve by more than sampling explains."""
    CLOSER_LOOK = "closer_look"
    """The rows near the cutoff show a clear jump, which the usual window smooths."""

    @property
    def overrules_rddensity(self) -> bool:
        """Whether the data spoke against rddensity on a score that it is made for."""
        return self not in (Reason.DEFAULT, Reason.OPTION, Reason.GRID)


@dataclass(frozen=True)
class CountedCurve:
    """A density that was fitted to the rows in cells, with those cells.

    Each field with sides has the left one first, and runs outwards from the cutoff. Densities are
    unweighted, and in shares of the rows for each unit of the score.
    """

    step: float
    """The width of a cell."""
    scores: Sequence[Floats]
    """Each side's cells' scores, less the cutoff. They run on beyond the window."""
    counts: Sequence[Floats]
    """The rows in those cells."""
    per_row: float
    """What one row adds to the density in its cell."""
    log_heaps: Sequence[Floats]
    """The log of the factor by which recurring heaps multiply each of those cells."""
    heap_period: int
    """The cells from one heap to the next; 1 where there are none."""
    dispersion: float
    """The counts' variance over that of sampling alone."""
    fitted: Floats
    """2 × cells in the window: the fitted density, heaps included."""
    smooth: Floats
    """The same with the heaps divided out, which is the curve that ends in the limits."""
    log_errors: Floats
    """2 × (1 + cells): the standard errors of the log of each limit, and then of `smooth`."""

    @property
    def pairs(self) -> int:
        """How many cells the window holds on each side."""
        return len(self.smooth[0])
