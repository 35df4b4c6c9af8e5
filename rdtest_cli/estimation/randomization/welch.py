"""Welch's t for many columns and many splits at once.

A *split* assigns the window's rows to the two sides. Every sum that t needs is made once, so that
a batch of splits costs one matrix product.
"""

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.estimation.estimates import correlation_of

SEPARATED = 1e6
"""This stands for the t of a split that leaves no noise on either side."""


class Welch:
    """A weighted t for the difference of two means, in which a unit's rows count together.

    For independent rows of equal weight, it is Welch's t. A *part* is a unit's rows on one side.
    Its *partner* is the same unit's part on the other side, or else the part itself. Below, m is a
    part's sum of weights, and s its weighted sum of values.

    `values` and `weights` are columns × rows. `parts` gives each row's part, and `partners` each
    part's partner.
    """

    def __init__(self, values: Floats, weights: Floats, parts: Ints, partners: Ints) -> None:
        def by_part(rows: Floats) -> Floats:
            return np.array([np.bincount(parts, row) for row in rows], dtype=np.float64)

        self._mass = mass = by_part(weights)  # m, as columns × parts
        self._sums = sums = by_part(weights * values)  # s, as columns × parts
        self._partners = partners
        paired = partners != np.arange(len(partners))
        terms = [mass, sums, sums * sums, sums * mass, mass * mass, mass > 0]
        if paired.any():
            # With s′ and m′ for the partner's, these terms are ss′, sm′, ms′ and mm′.
            others = sums[:, partners] * paired, mass[:, partners] * paired
            terms += [term * other for term in (sums, mass) for other in others]
        # With equal weights, many terms are identical. Only the distinct ones are kept, as parts ×
        # terms, and `_places` finds each original term among them.
        stacked = np.concatenate(terms)
        seen: dict[bytes, int] = {}
        firsts = [seen.setdefault(row.tobytes(), k) for k, row in enumerate(stacked)]
        distinct, self._places = np.unique(firsts, return_inverse=True)
        self._terms = np.ascontiguousarray(stacked[distinct].T)
        self.tiny = 1e-13 * (sums * sums).sum(axis=1) / mass.sum(axis=1) ** 2
        """For each column, the variance at or below which it is mere rounding error."""

    def sides(self, right: Flags) -> tuple[Floats, Floats, Floats, Floats]:
        """Give the means, their variances, their counts of parts, and their difference's variance.

        `right` is splits × parts, and flags the parts on the right. The first three results are
        2 × splits × columns, with the left side first. The last is splits × columns.

        Over a side's n parts, the mean is Σ s/Σ m. With e = s − mean · m, its variance is
        n/(n − 1) · Σ e²/(Σ m)². The means' covariance comes likewise from Σ e·e′ over partners.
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
                left_mean, right_mean = means
                # Summing over the parts on the right takes each pair of partners once.
                ss, sm, ms, mm = (term[1] for term in terms[6:])
                products = ss - left_mean * sm - right_mean * ms + left_mean * right_mean * mm
                scale = np.sqrt((parts / (parts - 1)).prod(axis=0)) / mass.prod(axis=0)
                variance = np.maximum(variance - 2 * products * scale, 0)
        return means, variances, parts, variance

    def t(self, right: Flags) -> Floats:
        """Give t as columns × splits, from the splits × parts flags of the right side.

        It is 0 where a side has fewer than two parts.
        """
        means, _, _, variance = self.sides(right)
        difference = means[1] - means[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            t = difference / np.sqrt(variance)
        bounded: Floats = np.where(variance <= self.tiny, SEPARATED * np.sign(difference), t)
        return np.nan_to_num(bounded).T

    def correlation(self, right: Flags) -> Floats:
        """Give the columns × columns correlation of the differences, for the parts' one split.

        A part's influence is ±(s − mean · m)/Σ m, and partners' influences are added.
        """
        influence = np.zeros(self._sums.shape)
        units = np.minimum(self._partners, np.arange(len(right)))
        for sign, side in (-1, ~right), (1, right):
            mass = self._mass[:, side]
            sums = self._sums[:, side]
            total = mass.sum(axis=1, keepdims=True)
            gaps = sums - mass * sums.sum(axis=1, keepdims=True) / total
            influence[:, units[side]] += sign * gaps / total
        return correlation_of(influence @ influence.T)
