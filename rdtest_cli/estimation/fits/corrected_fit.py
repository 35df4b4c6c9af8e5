"""The bias-corrected fit on one side (Calonico, Cattaneo and Titiunik 2014).

The conventional fit has order p, at the bandwidth h. Its bias comes from the first term that it
omits, whose coefficient is estimated by a fit of order p + 1 at the bias bandwidth b. With W the
conventional loadings and Q those of that coefficient, the corrected estimate has the loadings

    L = W − (Σ W a^(p+1)) · Q,

where a is the distance. With b = h, these are just the loadings of the fit of order p + 1.
"""

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.power_sums import Responses, WindowSums


class CorrectedFit:
    """Fits of d columns, each with its own h and b. Coefficients are on powers of u = a / h."""

    def __init__(self, responses: Responses, order: int, h: Floats, b: Floats) -> None:
        window = WindowSums(responses, h)
        self._is_same = b is h or np.array_equal(h, b)
        self.higher = LocalFit(window, order + 1) if self._is_same else _at_b(window, order, b)
        """The fit of order p + 1, on the rows of both windows. It gives the residuals."""
        self.conventional = LocalFit(window, order)
        self.side = responses.side
        self.bias_bandwidth = b
        self._to_u = (h / b) ** (order + 1)
        """This turns the coefficient on (a / b)^(p + 1) into that on (a / h)^(p + 1)."""

    @property
    def coefficients(self) -> Floats:
        """The conventional coefficients less their bias, then the omitted term's: d × (p + 2)."""
        if self._is_same:
            return self.higher.coefficients
        omitted = self.higher.coefficients[:, -1] * self._to_u
        bias_factors = [self.conventional.leading_bias(j) for j in range(self.higher.order)]
        corrected = self.conventional.coefficients - (np.array(bias_factors) * omitted).T
        return np.column_stack([corrected, omitted])

    def loadings(self, power: int, factor: Floats | int = 1) -> Floats:
        """Give a coefficient's L times a factor, as d × the rows of both windows."""
        top = self.higher.order
        if self._is_same:
            return self.higher.loadings(power, factor)
        if power == top:
            return self.higher.loadings(top, factor * self._to_u)
        bias_factor = self.conventional.leading_bias(power)
        loadings = self.higher.loadings(top, -factor * bias_factor * self._to_u)
        loadings[:, : self.conventional.width] += self.conventional.loadings(power, factor)
        return loadings

    def orthonormal(self, column: int, power: int) -> tuple[Floats, Floats, Floats]:
        """Give the basis and residuals of the fit at b, and L, as `LocalFit.orthonormal` does.

        Rows beyond b have no part in that fit. So their basis is zero, and their loadings and
        residuals are not scaled by any weight.
        """
        higher = self.higher
        conventional = self.conventional
        if self._is_same:
            return higher.orthonormal(column, power)
        basis, top_loadings, residuals = higher.orthonormal(column, higher.order)
        roots_at_b = higher.roots(column)
        roots_at_h = conventional.roots(column)
        inside = len(roots_at_b)
        rows = max(inside, len(roots_at_h))
        bias_factor = conventional.leading_bias(power) * self._to_u
        # Each fit's loadings come divided by its own roots, which is undone before they are added.
        loadings = np.zeros(rows)
        loadings[:inside] = -bias_factor[column] * top_loadings * roots_at_b
        loadings[: len(roots_at_h)] += conventional.orthonormal(column, power)[1] * roots_at_h
        loadings[:inside] /= roots_at_b
        beyond = higher.residuals(slice(inside, rows))[column]
        return np.pad(basis, ((0, 0), (0, rows - inside))), loadings, np.append(residuals, beyond)


def _at_b(at_h: WindowSums, order: int, b: Floats) -> LocalFit:
    """Give the fit of order p + 1 at b, with residuals on the rows of the wider of h and b."""
    window = WindowSums(at_h.responses, b)
    if (b >= at_h.bandwidth).all():
        return LocalFit(window, order + 1)
    return LocalFit(window, order + 1, WindowSums(at_h.responses, np.maximum(at_h.bandwidth, b)))


class UncorrectedFit(CorrectedFit):
    """The conventional fit in the place of the corrected one, for its own variance.

    As in rdrobust, its residuals are taken on the rows of both windows.
    """

    def __init__(self, responses: Responses, order: int, h: Floats, b: Floats) -> None:
        window = WindowSums(responses, h)
        rows = None if (b <= h).all() else WindowSums(responses, np.maximum(h, b))
        self.conventional = LocalFit(window, order)
        self.higher = LocalFit(window, order, rows) if rows else self.conventional
        self.side = responses.side
        self.bias_bandwidth = b
        self._is_same = True
