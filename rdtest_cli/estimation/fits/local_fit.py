"""Local polynomial fits on one side, for many columns at once."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints, blocks
from rdtest_cli.estimation.fits.kernels import Kernel
from rdtest_cli.estimation.fits.responses import Responses

# Beyond this variance inflation, the normal equations leave fewer than four good digits.
SINGULAR_INFLATION = 1e12


class FitError(Exception):
    """A window cannot carry its fit. The message gives the cause; the caller knows the mend."""


class LocalFit:
    """Kernel-weighted fits of d columns on powers of u = distance / bandwidth.

    `bandwidth` has one entry, shared by all columns, or d. Coefficients stay in units of u,
    and each is a weighted sum of the data: β_j = Σ_i W_j,i z_i.
    """

    def __init__(self, responses: Responses, kernel: Kernel, order: int, bandwidth: Floats) -> None:
        self.responses = responses
        self.side = responses.side
        self.kernel = kernel
        self.order = order
        self.bandwidth = bandwidth
        self.counts: Ints = self.side.distance.searchsorted(bandwidth, kernel.edge)
        self.observations = self.side.observations_among(self.counts)
        self.width = int(self.counts.max())
        self._check_windows()

        # All columns share the powers of distance / reach; `_to_u` turns those into powers of u.
        self._reach = float(self.side.distance[self.width - 1])
        self._to_u = (self._reach / bandwidth[:, None]) ** np.arange(2 * order + 2)
        self._moments, products = self._accumulate()
        terms = np.arange(order + 1)
        self._inverse, self.singular = invert(self._moments[:, terms[:, None] + terms])
        self.coefficients: Floats = (self._inverse @ products[:, :, None])[:, :, 0]
        """d × (order + 1), for the columns as measured from their origin."""

    def weights(self, power: int) -> Floats:
        """W of one coefficient: a row for each bandwidth, zero beyond that row's window."""
        weights = np.empty((len(self.bandwidth), self.width))
        for block, part in self._weight_blocks(power):
            weights[:, block] = part
        return weights

    def _weight_blocks(self, power: int) -> Iterator[tuple[slice, Floats]]:
        polynomial = self._inverse[:, power] * self._to_u[:, : self.order + 1]
        for block, powers, kernel_weights in self.blocks(self.order + 1):
            weights = polynomial @ powers[: self.order + 1]
            weights *= kernel_weights
            yield block, weights

    def leading_bias(self, power: int) -> Floats:
        """Σ W u^(order + 1): how much of the first omitted term enters this coefficient."""
        bias: Floats = (self._inverse[:, power] * self._moments[:, self.order + 1 :]).sum(axis=1)
        return bias

    def residuals(self, block: slice) -> Floats:
        """The fit's own residuals on some rows."""
        polynomial = self.coefficients * self._to_u[:, : self.order + 1]
        return self.responses.values[:, block] - polynomial @ self._powers(block, self.order + 1)

    def influence(self, weights: Floats) -> Floats:
        """d rows whose products estimate the covariances of the coefficient with these weights.

        There is a column for each row of the window, or else for each cluster.
        """
        if self.side.clusters is None:
            with self.responses.residuals_within(self.counts) as residuals:
                return weights * residuals
        scores = np.empty((len(self.coefficients), self.width))
        for block in blocks(self.width, len(scores)):
            np.multiply(weights[:, block], self.residuals(block), out=scores[:, block])
        rows, clusters = self.observations, self.side.clusters_among(self.counts)
        correction = (rows - 1) / (rows - self.order - 1) * clusters / (clusters - 1)
        sums = self.sum_by_cluster(scores)
        sums *= np.sqrt(correction)[:, None]
        return sums

    def variance(self, power: int) -> Floats:
        if self.side.clusters is not None:
            return sum_of_squares(self.influence(self.weights(power)))
        # The same sum, block by block: a pilot's influence is never needed whole.
        total = np.zeros(len(self.coefficients))
        with self.responses.residuals_within(self.counts) as residuals:
            for block, weights in self._weight_blocks(power):
                total += sum_of_squares(weights * residuals[:, block])
        return total

    def sum_by_cluster(self, by_row: Floats) -> Floats:
        if self.side.clusters is None:
            return by_row
        codes = self.side.clusters[: self.width]
        return np.array([np.bincount(codes, weights=row) for row in by_row], dtype=np.float64)

    def blocks(self, terms: int = 1) -> Iterable[tuple[slice, Floats, Floats]]:
        """The window in pieces: rows, `terms` or more shared powers, and kernel weights."""
        small = self.width * len(self.responses.values) <= 2**17
        return self._kept_blocks if small else self._fresh_blocks(terms)

    @cached_property
    def _kept_blocks(self) -> list[tuple[slice, Floats, Floats]]:
        return list(self._fresh_blocks(2 * self.order + 2))

    def _fresh_blocks(self, terms: int) -> Iterator[tuple[slice, Floats, Floats]]:
        for block in blocks(self.width, max(len(self.responses.values), 2 * self.order + 2)):
            kernel_weights = self.kernel.weights(self.side.distance[block], self.bandwidth)
            if self.side.mass is not None:
                kernel_weights *= self.side.mass[block]
            yield block, self._powers(block, terms), kernel_weights

    def _powers(self, block: slice, count: int) -> Floats:
        scaled = self.side.distance[block] / (self._reach or 1.0)
        powers = np.empty((count, len(scaled)))
        powers[0] = 1.0
        for power in range(1, count):
            np.multiply(powers[power - 1], scaled, out=powers[power])
        return powers

    def _accumulate(self) -> tuple[Floats, Floats]:
        """Σ K u^j for j ≤ 2·order + 1, and Σ K u^j z for j ≤ order."""
        values, terms = self.responses.values, self.order + 1
        moments, products = np.zeros(self._to_u.shape), np.zeros((len(values), terms))
        for block, powers, kernel_weights in self.blocks(2 * terms):
            moments += kernel_weights @ powers.T
            if len(self.bandwidth) == 1:
                products += values[:, block] @ (kernel_weights * powers[:terms]).T
            else:
                products += (kernel_weights * values[:, block]) @ powers[:terms].T
        return moments * self._to_u, products * self._to_u[:, :terms]

    def _check_windows(self) -> None:
        needs = [
            ("distinct scores", self.side.distinct_among(self.counts), self.order + 1),
            ("rows", self.observations, self.order + 2),
        ]
        if self.side.clusters is not None:
            needs.append(("clusters", self.side.clusters_among(self.counts), 2))
        for what, found, needed in needs:
            worst = int(found.argmin())
            if found[worst] < needed:
                raise FitError(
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


def invert(grams: Floats) -> tuple[Floats, Flags]:
    """Invert a stack of Gram matrices, and flag those that needed a pseudo-inverse."""
    scale = np.sqrt(np.maximum(grams.diagonal(axis1=1, axis2=2), 1e-200))
    scales = scale[:, :, None] * scale[:, None, :]
    unit = grams / scales
    try:
        inverse = np.linalg.inv(unit)
    except np.linalg.LinAlgError:  # one exactly singular matrix fails the whole stack
        inverse = np.linalg.inv(unit + np.eye(unit.shape[1]) * 1e-15)
    inflation = inverse.diagonal(axis1=1, axis2=2)
    singular = ~np.all((inflation > 0) & (inflation < SINGULAR_INFLATION), axis=1)
    if singular.any():
        inverse[singular] = np.linalg.pinv(unit[singular], 1 / SINGULAR_INFLATION, hermitian=True)
    return inverse / scales, singular


def sum_of_squares(rows: Floats) -> Floats:
    total: Floats = np.einsum("ij,ij->i", rows, rows)
    return total
