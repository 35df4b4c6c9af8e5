"""The exact two-sided binomial test, as normal scores."""

import numpy as np
from scipy.special import gammaln, ndtri

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.inference.nulls.normal import SMALLEST_P

REACH = 40
"""P-values are tabulated for counts within so many standard deviations of the mean, plus 1,000.

Further out, every p-value is `SMALLEST_P`.
"""


class Binomial:
    """A table of the p-value of each count of successes.

    A count's p-value is the chance of all counts that are no likelier than it.
    """

    def __init__(self, tosses: int, chance: float) -> None:
        self._mean = tosses * chance
        reach = REACH * (self._mean * (1 - chance)) ** 0.5 + 1000
        self._first = max(0, int(self._mean - reach))
        successes = np.arange(self._first, min(tosses, int(self._mean + reach)) + 1)
        # These are log P(successes), up to a constant that the division by the total removes.
        log_chances = (
            successes * np.log(chance / (1 - chance))
            - gammaln(successes + 1)
            - gammaln(tosses - successes + 1)
        )
        chances = np.exp(log_chances - log_chances.max())
        ascending = np.sort(chances)
        cumulative = ascending.cumsum()
        # Two chances that differ only by rounding count as equal.
        no_likelier = ascending.searchsorted(chances * (1 + 1e-7), "right")
        self._p_values = np.maximum(cumulative[no_likelier - 1] / cumulative[-1], SMALLEST_P)

    def p_values(self, successes: Ints) -> Floats:
        values: Floats = self._p_values.take(successes - self._first, mode="clip")
        return values

    def scores(self, successes: Ints) -> Floats:
        """Give the normal scores with the same two-sided p-values, positive above the mean."""
        values: Floats = np.copysign(ndtri(self.p_values(successes) / 2), successes - self._mean)
        return values
