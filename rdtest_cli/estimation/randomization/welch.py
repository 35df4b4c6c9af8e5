"""Welch's t for many columns and many splits at once. A split only picks among sums made once."""

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.estimation.estimates import correlation_of

SEPARATED = 1e6
"""This stands for the t of a split that leaves no noise on either side."""


class Welch:
    """The statistic is weighted, and takes a unit's rows together. For plain rows it is Welch's.

    A part is a unit's rows on one side. Its partner is the rest of that unit, or else itself.
    """

    def __init__(self, values: Floats, weights: Floats, parts: Ints, partners: Ints) -> None:
        def by_part(rows: Floats) -> Floats:
            return np.array([np.bincount(parts, row) for row in rows], dtype=np.float64)

        self._mass, self._sums = mass, sums = by_part(weights), by_part(weights * values)
        self._partners, paired = partners, partners != np.arange(len(partners))
        terms = [mass, sums, sums * sums, sums * mass, mass * mass, mass > 0]
        if paired.any():
            others = sums[:, partners] * paired, mass[:, partners] * paired
            terms += [term * other for term in (sums, mass) for other in others]
        # Rows that count equally make most of these the same, and each is multiplied only once.
        stacked = np.concatenate(terms)
        seen: dict[bytes, int] = {}
        firsts = [seen.setdefault(row.tobytes(), k) for k, row in enumerate(stacked)]
        distinct, self._places = np.unique(firsts, return_inverse=True)
        self._terms = np.ascontiguousarray(stacked[distinct].T)
        self.tiny = 1e-13 * (sums * sums).sum(axis=1) / mass.sum(axis=1) ** 2
        """A variance below this is rounding error."""

    def sides(self, right: Flags) -> tuple[Floats, Floats, Floats, Floats]:
        """Give the means, their variances, their counts of parts, and their difference's variance.

        Each is splits × columns, and the first three have that for each side.
        """
        above = right.astype(np.float64) @ self._terms
        both = np.array([self._terms.sum(axis=0) - above, above])[:, :, self._places]
        terms = np.split(both, both.shape[2] // len(self._sums), axis=2)
        mass, sums, squares, cross, mass_squares, parts = terms[:6]
        with np.errstate(divide="ignore", invalid="ignore"):
            means = sums / mass
            scatter = np.maximum(squares - 2 * means * cross + means**2 * mass_squares, 0)
            variances = np.where(parts > 1.5, scatter / mass**2 * parts / (parts - 1), np.nan)
            variance = variances.sum(axis=0)
            if terms[6:]:
                (below, beyond), (ss, sm, ms, mm) = means, (term[1] for term in terms[6:])
                products = ss - below * sm - beyond * ms + below * beyond * mm
                scale = np.sqrt((parts / (parts - 1)).prod(axis=0)) / mass.prod(axis=0)
                variance = np.maximum(variance - 2 * products * scale, 0)
        return means, variances, parts, variance

    def t(self, right: Flags) -> Floats:
        """Give t as columns × splits. It is 0 where a side has fewer than two units."""
        means, _, _, variance = self.sides(right)
        difference = means[1] - means[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            t = difference / np.sqrt(variance)
        bounded: Floats = np.where(variance <= self.tiny, SEPARATED * np.sign(difference), t)
        return np.nan_to_num(bounded).T

    def correlation(self, right: Flags) -> Floats:
        influence = np.zeros(self._sums.shape)
        units = np.minimum(self._partners, np.arange(len(right)))
        for sign, side in (-1, ~right), (1, right):
            mass, sums = self._mass[:, side], self._sums[:, side]
            total = mass.sum(axis=1, keepdims=True)
            gaps = sums - mass * sums.sum(axis=1, keepdims=True) / total
            influence[:, units[side]] += sign * gaps / total
        return correlation_of(influence @ influence.T)
