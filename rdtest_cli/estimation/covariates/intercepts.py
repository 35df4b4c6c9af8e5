"""Both sides' fits of some columns at given bandwidths, and the jumps between their limits."""

from collections.abc import Iterator, Sequence

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.estimation.covariates.bandwidth import Selection
from rdtest_cli.estimation.dependence.linear import Regression
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import FitError, LocalFit
from rdtest_cli.estimation.fits.noise import (
    SAME_IN_UNITS,
    fits_exactly,
    rounding_error,
    without_noise,
)
from rdtest_cli.estimation.fits.responses import Responses
from rdtest_cli.estimation.model import CovariateJump, Limit, Skipped
from rdtest_cli.estimation.sample import Method


class Intercepts:
    """A `Linear`."""

    def __init__(
        self, responses: Sequence[Responses], chosen: Selection, among: Dependence, method: Method
    ) -> None:
        self._chosen, self._dependence, self._deriv = chosen, among, method.deriv
        self.names = responses[0].names
        self.fits = [
            LocalFit.at(columns, KERNELS[method.kernel], method.order + 1, bandwidth)
            for columns, bandwidth in zip(responses, chosen.final, strict=True)
        ]
        left, right = self.fits
        for fit in self.fits:
            among.require_units(fit)
        # Origins first: their difference is exact where a column has a huge offset.
        self.estimates = (right.responses.origin - left.responses.origin) + (
            right.coefficients[:, 0] - left.coefficients[:, 0]
        )
        if method.deriv:
            self.estimates = np.add(*(f.coefficients[:, 1] * f.in_jump(1) for f in self.fits))
        by_side = np.array([*map(rounding_error, self.fits)])
        self.tolerance: Floats = by_side.sum(axis=0)
        self.spread = among.spread(self, chosen.widened)
        self._exact = np.array([*map(fits_exactly, self.fits)])
        self.noiseless: Flags = self._exact | (self.spread.typical <= by_side)
        """2 × d: whether the rows show no noise."""

    def gains(self, side: int) -> Floats:
        return self.fits[side].weights(self._deriv, self.fits[side].in_jump(self._deriv))

    def values(self, side: int, column: int, rows: int) -> Floats:
        responses = self.fits[side].responses
        values: Floats = responses.values[column, :rows] + responses.origin[column]
        return values

    def influence(self, side: int, gains: Floats) -> Floats:
        return self._dependence.of_coefficient(self.fits[side], gains)

    def regressions(self, column: int) -> Iterator[Regression]:
        for fit in self.fits:
            basis, gains, residuals = fit.orthonormal(column, self._deriv)
            counts = (0, len(gains)) if fit.side.index else (len(gains), 0)
            yield Regression(counts, basis, gains * fit.in_jump(self._deriv)[column], residuals)

    def screen(self) -> tuple[Flags, list[Skipped]]:
        """Which columns can be tested. One that jumps without any noise is an error."""
        keep, skipped = np.ones(len(self.names), dtype=bool), []
        for index in np.flatnonzero(self.noiseless.all(axis=0)).tolist():
            if reason := self._silence(index):
                keep[index] = False
                skipped.append(Skipped(self.names[index], reason))
        for index in np.flatnonzero(keep & (self.spread.by_rows == 0)).tolist():
            if not self.spread.has_shared_noise(index):
                raise FitError(
                    f"The window of {self.names[index]!r} reaches a score so far out that rounding "
                    "error hides its noise. If that is a code, give it to --na-values."
                )
        return keep, skipped

    def _silence(self, index: int) -> str | None:
        """Why a column whose rows show no noise is not tested; None if its scores show some."""
        jump, tolerance = self.estimates[index], self.tolerance[index]
        jumps = abs(jump) * self.fits[0].bandwidth[index] ** self._deriv > tolerance
        flat = all(np.abs(fit.coefficients[index]).max() <= tolerance for fit in self.fits)
        if self.spread.has_shared_noise(index) and not (flat and jumps):
            return None
        if jumps and not self._comes_and_goes(index):
            raise without_noise(self.names[index], jump)
        if jumps:
            return "fixed by the score, as a season is"
        if self._dependence.spans_cutoff and not self._exact[:, index].all():
            return SAME_IN_UNITS
        return f"{'constant' if flat else 'an exact function of the score'} near the cutoff"

    def _comes_and_goes(self, index: int) -> bool:
        """Whether a column on a grid steps up and down again and again, as no treatment does."""
        left, right = (self.values(fit.side.index, index, len(fit.side)) for fit in self.fits)
        changes = np.diff(np.concatenate([left[::-1], right]))
        turns = np.count_nonzero(np.diff(np.sign(changes[changes != 0])))
        return self._dependence.on_grid and bool(turns >= 2)

    def jumps(self, lack_of_fit: Floats) -> list[CovariateJump]:
        spread, widened = self.spread, np.broadcast_to(self._chosen.widened, len(self.names))
        numbers = (own.tolist() for own in (spread.effective, spread.df, widened))
        left, right = map(self._limits, self.fits)
        rows = self.names, self.estimates.tolist(), left, right, *numbers, spread.shared
        return [
            CovariateJump(*row, of_slopes=bool(self._deriv), lack_of_fit=p_value)
            for p_value, *row in zip(lack_of_fit.tolist(), *rows, strict=True)
        ]

    def _limits(self, fit: LocalFit) -> list[Limit]:
        side = fit.side
        curves = fit.coefficients.copy()
        curves[:, 0] += fit.responses.origin
        distinct = side.distinct_among(fit.counts)
        units, pilots = self._dependence.units_among(side, fit.counts), self._chosen.pilots
        return [
            Limit(
                bandwidth=float(fit.bandwidth[k]),
                rows=int(fit.observations[k]),
                distinct=int(distinct[k]),
                clusters=None if units is None else int(units[k]),
                curve=tuple(curve),
                pilots={stage: float(both[side.index, k]) for stage, both in pilots.items()},
                slope_sign=side.sign * self._deriv,
            )
            for k, curve in enumerate(curves.tolist())
        ]
