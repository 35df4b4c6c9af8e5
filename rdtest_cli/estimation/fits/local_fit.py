"""Local polynomial fits on one side, for many columns at once."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints, blocks
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import FitError, ThinFitError
from rdtest_cli.estimation.fits.power_sums import Responses, WindowSums, powers_of

SINGULAR_INFLATION = 1e12
"""Beyond this variance inflation, the normal equations leave fewer than four good digits."""
CANCELLED = 1e-9
"""A variance below this share of its terms' sizes has lost digits, and is summed row by row."""


class LocalFit:
    """Kernel-weighted fits of d columns on powers of u = distance / bandwidth.

    `bandwidth` has one entry, shared by all columns, or d. Coefficients stay in units of u, and
    each is a weighted sum of the data. With r = (1, u, …, u^order) and K the kernel times the row's
    sampling weight and frequency,

        β_j = Σ_i W_j,i z_i,  where  W_j,i = (G⁻¹ r_i)_j K_i  and  G = Σ_i K_i r_i r_i′.

    `counts` has the number of rows that each bandwidth covers, and `width` is the largest count.
    """

    def __init__(self, window: WindowSums, order: int, rows: WindowSums | None = None) -> None:
        """Fit in `window`. If `rows`, a wider window, is given, residuals and loadings cover it."""
        self.window = window
        self.order = order
        self.responses = window.responses
        self.side = window.responses.side
        self.bandwidth = window.bandwidth
        self.counts = window.counts
        self.observations = self.side.observations_among(self.counts)
        if self.side.has_ties or self.counts.min() <= self.order + 1:
            self.require("scores", self.side.distinct_among(self.counts), self.order + 1)
            self.require("rows", self.observations, self.order + 2)
        self._rows = rows or window
        if rows:
            self.counts = rows.counts
            self.observations = self.side.observations_among(rows.counts)
        self.width = int(self.counts.max())
        grams = window.moments.take(_sums_of_powers(order), axis=1)
        self._inverse, self.singular = invert(grams)
        self.coefficients: Floats = np.vecdot(self._inverse, window.products[:, None, : order + 1])
        """β, as d × (order + 1). The intercepts are measured from `responses.origin`."""

    @classmethod
    def at(cls, responses: Responses, order: int, bandwidth: Floats) -> "LocalFit":
        return cls(WindowSums(responses, bandwidth), order)

    def loadings(self, power: int, factor: Floats | int = 1) -> Floats:
        """Give factor · W for one coefficient, as bandwidths × width. It is 0 beyond a window."""
        loadings = np.empty((len(self.bandwidth), self.width))
        polynomial = (factor * self._inverse[:, power].T).T * self._to_u
        for block, kernel_weights in self.blocks():
            np.multiply(polynomial @ self._powers(block), kernel_weights, out=loadings[:, block])
        return loadings

    def in_jump(self, deriv: int) -> Floats:
        """Give sign^(deriv + 1) / bandwidth^deriv, the factor on β_deriv in right minus left."""
        factors: Floats = self.side.sign ** (deriv + 1) / self.bandwidth**deriv
        return factors

    def leading_bias(self, power: int) -> Floats:
        """Give Σ W u^(order + 1) for each bandwidth: the bias per unit of the omitted term."""
        omitted = self.window.moments[:, self.order + 1 : 2 * self.order + 2]
        bias: Floats = np.vecdot(self._inverse[:, power], omitted)
        return bias

    def residuals(self, block: slice) -> Floats:
        """Give z less the fitted polynomial on a block of rows, as d × rows."""
        fitted = (self.coefficients * self._to_u) @ self._powers(block)
        return self.responses.values[:, block] - fitted

    def influence(self, loadings: Floats) -> Floats:
        """Give each row's loading times its nearest-neighbour residual, as d × width."""
        influence = loadings * self.responses.residuals[:, : self.width]
        # The last rows' residuals are replaced by those from neighbours inside the window.
        rows, at_edge = self._rows.edge
        of_edge = loadings[np.arange(len(loadings))[:, None], rows] * at_edge
        influence[np.arange(len(influence))[:, None], rows] = of_edge
        return influence

    def variance(self, power: int) -> Floats:
        """Give each column's variance of one coefficient, Σ (W e)², with neighbours' residuals e.

        With g that coefficient's row of G⁻¹, this is Σ_jk g_j g_k Σ K² u^(j + k) e². The window
        has the inner sums, so the rows are visited only if too many digits cancel.
        """
        g = self._inverse[:, power]
        pairs = (g[:, :, None] * g[:, None]).reshape(len(g), -1)
        exponents = _sums_of_powers(self.order).ravel()
        squares, sizes = self.window.squares
        variance: Floats = np.vecdot(pairs, squares.take(exponents, axis=1))
        least = CANCELLED * np.vecdot(np.abs(pairs), sizes.take(exponents, axis=1))
        if np.count_nonzero(variance >= least) == len(variance):
            return variance
        return sum_of_squares(self.influence(self.loadings(power)))

    def orthonormal(self, column: int, power: int) -> tuple[Floats, Floats, Floats]:
        """Give one column's fit as ordinary least squares, on its rows multiplied by √K.

        The results are an orthonormal basis Q′, as (order + 1) × rows, the loadings W/√K of the
        coefficient on u^power, and the fit's own residuals times √K.
        """
        root = self.roots(column)
        rows = slice(len(root))
        powers = powers_of(self.side.distance[rows] / self.bandwidth[column], self.order + 1)
        powers *= root
        values, vectors = np.linalg.eigh(self._inverse[column])
        inverse_root = (vectors * np.sqrt(np.maximum(values, 0))).T
        # One product gives the basis, the loadings, and minus the fitted values.
        polynomials = [inverse_root, self._inverse[column, power], -self.coefficients[column]]
        stacked = np.vstack(polynomials) @ powers
        stacked[-1] += self.responses.values[column, rows] * root
        return stacked[:-2], stacked[-2], stacked[-1]

    def roots(self, column: int) -> Floats:
        """Give √K for the rows of one column's window."""
        weights = self.responses.kernel.on_rows(self.side, self.bandwidth[column])
        return np.sqrt(weights, out=weights)

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Give each block of the window's rows, with its K as bandwidths × rows."""
        for block in blocks(self.width, len(self.bandwidth) + self.order):
            weights = self.responses.kernel.weights(self.side.distance[block], self.bandwidth)
            yield block, self.side.weighted(weights, block)

    @cached_property
    def _to_u(self) -> Floats:
        """The factors that turn `_powers` into powers of u, as bandwidths × (order + 1)."""
        factors: Floats = (self.side.unit / self.bandwidth[:, None]) ** np.arange(self.order + 1)
        return factors

    def _powers(self, block: slice) -> Floats:
        """Give the powers of distance / `side.unit`, which all bandwidths share."""
        return powers_of(self.side.distance[block] / self.side.unit, self.order + 1)

    def require(self, what: str, found: Ints, needed: int) -> None:
        """Refuse the fit if any window holds fewer than `needed` rows, scores or clusters."""
        worst = int(found.argmin())
        if found[worst] < needed:
            counted = "distinct scores" if what == "scores" else what
            raise ThinFitError(
                f"Too few {counted} for {self.responses.names[worst]!r}: found {found[worst]} "
                f"within {self.bandwidth[worst]:.4g} to the {self.side.name} of the cutoff, "
                f"and a fit of order {self.order} needs {needed}.",
                lacking=what,
            )

    def require_precision(self) -> None:
        """Refuse a fit that rounding error dominates. Pilot fits need not pass this check."""
        if self.singular.any():
            name = self.responses.names[int(self.singular.argmax())]
            raise FitError(
                f"The scores {self.side.name} of the cutoff are bunched too tightly, for their "
                f"distance from it, to fit a polynomial of order {self.order} to {name!r}."
            )


@cache
def _sums_of_powers(order: int) -> Ints:
    """Give the matrix of j + k, for j and k up to the order: G_jk is the moment of that power."""
    return np.add.outer(np.arange(order + 1), np.arange(order + 1))


def invert(grams: Floats) -> tuple[Floats, Flags]:
    """Invert a stack of Gram matrices, n × terms × terms, and flag those that are singular.

    A matrix that is singular, or nearly so, gets a pseudo-inverse.
    """
    try:
        inverse = np.linalg.inv(grams).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:  # one exactly singular matrix fails the whole stack
        regular = np.linalg.slogdet(grams).sign != 0
        inverse = np.zeros(grams.shape)
        inverse[regular] = np.linalg.inv(grams[regular])
    # An inflation is at least 1, so one that is negative or NaN comes from rounding too.
    inflation = inverse.diagonal(0, 1, 2) * grams.diagonal(0, 1, 2)
    singular: Flags = np.zeros(len(grams), dtype=bool)
    sound = (inflation > 0) & (inflation < SINGULAR_INFLATION)
    if np.count_nonzero(sound) < sound.size:
        singular = ~sound.min(axis=1)
        scale = np.sqrt(np.maximum(grams[singular].diagonal(0, 1, 2), 1e-200))
        scales = scale[:, :, None] * scale[:, None, :]
        unit = np.linalg.pinv(grams[singular] / scales, 1 / SINGULAR_INFLATION, hermitian=True)
        inverse[singular] = unit / scales
    return inverse, singular


def sum_of_squares(rows: Floats) -> Floats:
    total: Floats = np.vecdot(rows, rows)
    return total
