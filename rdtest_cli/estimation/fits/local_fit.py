"""Local polynomial fits on one side, for many columns at once."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints, blocks
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import FitError, ThinFitError
from rdtest_cli.estimation.fits.power_sums import Responses, WindowSums, powers_of

# Beyond this variance inflation, the normal equations leave fewer than four good digits.
SINGULAR_INFLATION = 1e12
CANCELLED = 1e-9
"""A variance that is less than this share of its terms' sizes is added up row by row instead."""


class LocalFit:
    """Kernel-weighted fits of d columns on powers of u = distance / bandwidth.

    `bandwidth` has one entry, shared by all columns, or d. Coefficients stay in units of u,
    and each is a weighted sum of the data: β_j = Σ_i W_j,i z_i.
    """

    def __init__(self, window: WindowSums, order: int, rows: WindowSums | None = None) -> None:
        """Fit in the window. Residuals and loadings cover any wider window of `rows`."""
        self.window, self.order = window, order
        self.responses, self.side = window.responses, window.responses.side
        self.bandwidth, self.counts = window.bandwidth, window.counts
        self.observations = self.side.observations_among(self.counts)
        if self.side.has_ties or self.counts.min() <= self.order + 1:
            self.require("distinct scores", self.side.distinct_among(self.counts), self.order + 1)
            self.require("rows", self.observations, self.order + 2)
        self._rows = rows or window
        if rows:
            self.counts, self.observations = rows.counts, self.side.observations_among(rows.counts)
        self.width = int(self.counts.max())
        self._inverse, self.singular = invert(window.moments.take(_sums_of_powers(order), axis=1))
        self.coefficients: Floats = np.vecdot(self._inverse, window.products[:, None, : order + 1])
        """They are d × (order + 1), for the columns as measured from their origin."""

    @classmethod
    def at(cls, responses: Responses, order: int, bandwidth: Floats) -> "LocalFit":
        return cls(WindowSums(responses, bandwidth), order)

    def loadings(self, power: int, factor: Floats | int = 1) -> Floats:
        """Give a coefficient's W times a factor: a row for each bandwidth, zero beyond it."""
        loadings = np.empty((len(self.bandwidth), self.width))
        polynomial = (factor * self._inverse[:, power].T).T * self._to_u
        for block, kernel_weights in self.blocks():
            np.multiply(polynomial @ self._powers(block), kernel_weights, out=loadings[:, block])
        return loadings

    def in_jump(self, deriv: int) -> Floats:
        """For each bandwidth, the factor on that coefficient in right minus left."""
        factors: Floats = self.side.sign ** (deriv + 1) / self.bandwidth**deriv
        return factors

    def leading_bias(self, power: int) -> Floats:
        """Σ W u^(order + 1): how much of the first omitted term enters this coefficient."""
        omitted = self.window.moments[:, self.order + 1 : 2 * self.order + 2]
        bias: Floats = np.vecdot(self._inverse[:, power], omitted)
        return bias

    def residuals(self, block: slice) -> Floats:
        """The fit's own residuals on some rows."""
        fitted = (self.coefficients * self._to_u) @ self._powers(block)
        return self.responses.values[:, block] - fitted

    def influence(self, loadings: Floats) -> Floats:
        """Multiply each row's loading by its residual from its neighbours."""
        influence = loadings * self.responses.residuals[:, : self.width]
        rows, at_edge = self._rows.edge
        of_edge = loadings[np.arange(len(loadings))[:, None], rows] * at_edge
        influence[np.arange(len(influence))[:, None], rows] = of_edge
        return influence

    def variance(self, power: int) -> Floats:
        """The influence's sum of squares. W² is a polynomial too, so no row need be visited."""
        row, places = self._inverse[:, power], _sums_of_powers(self.order)
        pairs, (squares, sizes) = row[:, :, None] * row[:, None], self.window.squares
        pairs, places = pairs.reshape(len(row), -1), places.ravel()
        variance: Floats = np.vecdot(pairs, squares.take(places, axis=1))
        least = CANCELLED * np.vecdot(np.abs(pairs), sizes.take(places, axis=1))
        if np.count_nonzero(variance >= least) == len(variance):
            return variance
        return sum_of_squares(self.influence(self.loadings(power)))

    def orthonormal(self, column: int, power: int) -> tuple[Floats, Floats, Floats]:
        """Give one column's Q′, a coefficient's loadings and the residuals, for √weight · row."""
        root = self.roots(column)
        rows = slice(len(root))
        powers = powers_of(self.side.distance[rows] / self.bandwidth[column], self.order + 1)
        powers *= root
        values, vectors = np.linalg.eigh(self._inverse[column])
        turn = (vectors * np.sqrt(np.maximum(values, 0))).T
        on_powers = np.vstack([turn, self._inverse[column, power], -self.coefficients[column]])
        stacked = on_powers @ powers
        stacked[-1] += self.responses.values[column, rows] * root
        return stacked[:-2], stacked[-2], stacked[-1]

    def roots(self, column: int) -> Floats:
        """Give √weight for the rows of one column's window."""
        weights = self.responses.kernel.on_rows(self.side, self.bandwidth[column])
        return np.sqrt(weights, out=weights)

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Go through the window in pieces: rows, and their kernel weights."""
        for block in blocks(self.width, len(self.bandwidth) + self.order):
            weights = self.responses.kernel.weights(self.side.distance[block], self.bandwidth)
            yield block, self.side.weighted(weights, block)

    @cached_property
    def _to_u(self) -> Floats:
        """All columns share the powers of `_powers`; this turns those into powers of u."""
        factors: Floats = (self.side.unit / self.bandwidth[:, None]) ** np.arange(self.order + 1)
        return factors

    def _powers(self, block: slice) -> Floats:
        return powers_of(self.side.distance[block] / self.side.unit, self.order + 1)

    def require(self, what: str, found: Ints, needed: int) -> None:
        """Refuse a window that holds too few of something."""
        worst = int(found.argmin())
        if found[worst] < needed:
            raise ThinFitError(
                f"Too few {what} for {self.responses.names[worst]!r}: found {found[worst]} "
                f"within {self.bandwidth[worst]:.4g} to the {self.side.name} of the cutoff, "
                f"and a fit of order {self.order} needs {needed}."
            )

    def require_precision(self) -> None:
        """Refuse a fit that rounding error dominates. A pilot may do without this."""
        if self.singular.any():
            name = self.responses.names[int(self.singular.argmax())]
            raise FitError(
                f"The scores {self.side.name} of the cutoff are bunched too tightly, for their "
                f"distance from it, to fit a polynomial of order {self.order} to {name!r}."
            )


@cache
def _sums_of_powers(order: int) -> Ints:
    return np.add.outer(np.arange(order + 1), np.arange(order + 1))


def invert(grams: Floats) -> tuple[Floats, Flags]:
    """Invert a stack of Gram matrices, and flag those that needed a pseudo-inverse."""
    try:
        inverse = np.linalg.inv(grams).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:  # one exactly singular matrix fails the whole stack
        regular = np.linalg.slogdet(grams).sign != 0
        inverse = np.zeros(grams.shape)
        inverse[regular] = np.linalg.inv(grams[regular])
    # An inflation is at least 1, so one that is negative or NaN comes from rounding too.
    inflation = inverse.diagonal(0, 1, 2) * grams.diagonal(0, 1, 2)
    singular: Flags = np.zeros(len(grams), dtype=bool)
    if np.count_nonzero(sound := (inflation > 0) & (inflation < SINGULAR_INFLATION)) < sound.size:
        singular = ~sound.min(axis=1)
        scale = np.sqrt(np.maximum(grams[singular].diagonal(0, 1, 2), 1e-200))
        scales = scale[:, :, None] * scale[:, None, :]
        unit = np.linalg.pinv(grams[singular] / scales, 1 / SINGULAR_INFLATION, hermitian=True)
        inverse[singular] = unit / scales
    return inverse, singular


def sum_of_squares(rows: Floats) -> Floats:
    total: Floats = np.vecdot(rows, rows)
    return total
