"""Welch's t for many columns and many splits at once. A split only picks among sums made once."""

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints

SEPARATED = 1e6
"""Stands for the t of a split that leaves no noise on either side."""


class Welch:
    """Weighted, and with the rows of a unit taken together. For plain rows it is Welch's own."""

    def __init__(self, values: Floats, weights: Floats, units: Ints) -> None:
        def by_unit(rows: Floats) -> Floats:
            return np.array([np.bincount(units, row) for row in rows], dtype=np.float64)

        self._mass, self._sums = mass, sums = by_unit(weights), by_unit(weights * values)
        terms = [mass, sums, sums * sums, sums * mass, mass * mass, mass > 0]
        # Rows that count equally make most of these the same, and each is multiplied only once.
        stacked = np.concatenate(terms)
        seen: dict[bytes, int] = {}
        firsts = [seen.setdefault(row.tobytes(), k) for k, row in enumerate(stacked)]
        distinct, self._places = np.unique(firsts, return_inverse=True)
        self._terms = np.ascontiguousarray(stacked[distinct].T)
        self._tiny = 1e-13 * (sums * sums).sum(axis=1) / mass.sum(axis=1) ** 2

    def sides(self, right: Flags) -> tuple[Floats, Floats, Floats]:
        """Means, their variances and the units: each 2 sides × splits × columns."""
        above = right.astype(np.float64) @ self._terms
        both = np.array([self._terms.sum(axis=0) - above, above])[:, :, self._places]
        mass, sums, squares, cross, mass_squares, units = np.split(both, 6, axis=2)
        with np.errstate(divide="ignore", invalid="ignore"):
            means = sums / mass
            spread = np.maximum(squares - 2 * means * cross + means**2 * mass_squares, 0)
            variances = np.where(units > 1.5, spread / mass**2 * units / (units - 1), np.nan)
        return means, variances, units

    def t(self, right: Flags) -> Floats:
        """Columns × splits. Zero where a split leaves a side with fewer than two units."""
        means, variances, _ = self.sides(right)
        difference, variance = means[1] - means[0], variances.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where(
                variance <= self._tiny,
                SEPARATED * np.sign(difference),
                difference / np.sqrt(variance),
            )
        found: Floats = np.nan_to_num(t).T
        return found

    def correlation(self, right: Flags) -> Floats:
        influence = np.zeros(self._sums.shape)
        for side in ~right, right:
            mass, sums = self._mass[:, side], self._sums[:, side]
            total = mass.sum(axis=1, keepdims=True)
            influence[:, side] = (sums - mass * sums.sum(axis=1, keepdims=True) / total) / total
        influence /= np.maximum(np.linalg.norm(influence, axis=1, keepdims=True), 1e-300)
        correlation = influence @ influence.T
        np.fill_diagonal(correlation, 1)
        return correlation
