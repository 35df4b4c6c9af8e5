"""The exact two-sided binomial test, as normal scores."""

import numpy as np
from scipy.special import gammaln, ndtri

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.inference.nulls.normal import SMALLEST_P

REACH = 40
"""In standard deviations. Beyond it, every p-value is at its floor."""


class Binomial:
    """A count's p-value is the chance of all counts that are no likelier than it."""

    def __init__(self, tosses: int, chance: float) -> None:
        self._mean = tosses * chance
        reach = REACH * (self._mean * (1 - chance)) ** 0.5 + 1000
        self._first = max(0, int(self._mean - reach))
        successes = np.arange(self._first, min(tosses, int(self._mean + reach)) + 1)
        logs = (
            successes * np.log(chance / (1 - chance))
            - gammaln(successes + 1)
            - gammaln(tosses - successes + 1)
        )
        chances = np.exp(logs - logs.max())
        ascending = np.sort(chances)
        below = ascending.cumsum()
        tails = below[ascending.searchsorted(chances * (1 + 1e-7), "right") - 1] / below[-1]
        self._p_values = np.maximum(tails, SMALLEST_P)

    def p_values(self, successes: Ints) -> Floats:
        values: Floats = self._p_values.take(successes - self._first, mode="clip")
        return values

    def scores(self, successes: Ints) -> Floats:
        values: Floats = np.copysign(ndtri(self.p_values(successes) / 2), successes - self._mean)
        return values
