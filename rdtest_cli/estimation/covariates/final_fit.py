"""Both sides' fits of some columns at given bandwidths, and the jumps between their limits."""

from collections.abc import Iterator, Sequence

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import FitError
from rdtest_cli.estimation.covariates.bandwidth import Selection
from rdtest_cli.estimation.estimates import SAME_IN_UNITS, CovariateJump, Limit, Skipped
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.noiseless import fits_exactly, rounding_error, skip_or_refuse
from rdtest_cli.estimation.fits.power_sums import Responses
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.estimation.variance.linear import Regression


class FinalFit:
    """The fits of order p + 1, as a `LinearFit`."""

    def __init__(
        self, sides: Sequence[Responses], chosen: Selection, dependence: Dependence, method: Method
    ) -> None:
        self._chosen, self._dependence, self._deriv = chosen, dependence, method.deriv
        self.names = sides[0].names
        left, right = self.fits = [
            LocalFit.at(responses, method.order + 1, bandwidth)
            for responses, bandwidth in zip(sides, chosen.final, strict=True)
        ]
        for fit in self.fits:
            dependence.require_units(fit)
        # Origins first: their difference is exact where a column has a huge offset.
        self.estimates = right.responses.origin - left.responses.origin
        self.estimates += right.coefficients[:, 0] - left.coefficients[:, 0]
        if method.deriv:
            self.estimates = np.add(*(f.coefficients[:, 1] * f.in_jump(1) for f in self.fits))
        by_side = np.array([*map(rounding_error, self.fits)])
        self.tolerance: Floats = by_side.sum(axis=0)
        self.variance = dependence.jump_variance(self, chosen.widened)
        self._exact = np.array([*map(fits_exactly, self.fits)])
        self.noiseless: Flags = self._exact | (self.variance.residual_sd <= by_side)
        """For each side and column, whether the rows show no noise."""

    def require_precision(self) -> None:
        for fit in self.fits:
            fit.require_precision()

    def loadings(self, side: int) -> Floats:
        return self.fits[side].loadings(self._deriv, self.fits[side].in_jump(self._deriv))

    def values(self, side: int, column: int, rows: int) -> Floats:
        responses = self.fits[side].responses
        values: Floats = responses.values[column, :rows] + responses.origin[column]
        return values

    def influence(self, side: int, loadings: Floats) -> Floats:
        return self._dependence.coefficient_influence(self.fits[side], loadings)

    def regressions(self, column: int) -> Iterator[Regression]:
        for fit in self.fits:
            basis, loadings, residuals = fit.orthonormal(column, self._deriv)
            counts = (0, len(loadings)) if fit.side.index else (len(loadings), 0)
            yield Regression(counts, basis, loadings * fit.in_jump(self._deriv)[column], residuals)

    def screen(self) -> tuple[Flags, list[Skipped]]:
        """Say which columns can be tested, and why the others cannot."""
        keep, skipped = np.ones(len(self.names), dtype=bool), []
        for column in np.flatnonzero(self.noiseless.all(axis=0)).tolist():
            if item := self._skip_noiseless(column):
                keep[column] = False
                skipped.append(item)
        for column in np.flatnonzero(keep & (self.variance.sampling_variances == 0)).tolist():
            if not self.variance.has_score_noise(column):
                raise FitError(
                    f"The window of {self.names[column]!r} reaches a score so far out that "
                    "rounding error hides its noise. If that is a code, give it to --na-values."
                )
        return keep, skipped

    def _skip_noiseless(self, column: int) -> Skipped | None:
        """Skip a column whose rows show no noise, unless its scores show some."""
        jump, tolerance = self.estimates[column], self.tolerance[column]
        jumps = abs(jump) * self.fits[0].bandwidth[column] ** self._deriv > tolerance
        flat = all(np.abs(fit.coefficients[column]).max() <= tolerance for fit in self.fits)
        if self.variance.has_score_noise(column) and not (flat and jumps):
            return None
        if jumps and self._is_seasonal(column):
            return Skipped(self.names[column], "fixed by the score, as a season is")
        reason = f"{'constant' if flat else 'an exact function of the score'} near the cutoff"
        if self._dependence.spans_cutoff and not self._exact[:, column].all():
            reason = SAME_IN_UNITS
        return skip_or_refuse(self.names[column], reason, jump, jumps)

    def _is_seasonal(self, column: int) -> bool:
        """Whether a column on a grid steps up and down again and again, as no treatment does."""
        left, right = (self.values(fit.side.index, column, len(fit.side)) for fit in self.fits)
        changes = np.diff(np.concatenate([left[::-1], right]))
        turns = np.count_nonzero(np.diff(np.sign(changes[changes != 0])))
        return self._dependence.on_grid and bool(turns >= 2)

    def jumps(self, lack_of_fit: Floats) -> list[CovariateJump]:
        variance, widened = self.variance, np.broadcast_to(self._chosen.widened, len(self.names))
        numbers = (values.tolist() for values in (variance.effective_rows, variance.df, widened))
        left, right = map(self._limits, self.fits)
        rows = self.names, self.estimates.tolist(), left, right, *numbers, variance.score_noise
        return [
            CovariateJump(*row, of_slopes=bool(self._deriv), lack_of_fit=p_value)
            for p_value, *row in zip(lack_of_fit.tolist(), *rows, strict=True)
        ]

    def _limits(self, fit: LocalFit) -> list[Limit]:
        side, curves = fit.side, fit.coefficients.copy()
        curves[:, 0] += fit.responses.origin
        units, stages = self._dependence.units_among(side, fit.counts), self._chosen.pilots
        by_stage = {stage: both[side.index].tolist() for stage, both in stages.items()}
        bandwidths, rows = fit.bandwidth.tolist(), fit.observations.tolist()
        distinct = side.distinct_among(fit.counts).tolist()
        return [
            Limit(
                bandwidths[k],
                rows[k],
                distinct[k],
                tuple(curve),
                None if units is None else int(units[k]),
                {stage: pilots[k] for stage, pilots in by_stage.items()},
                side.sign * self._deriv,
            )
            for k, curve in enumerate(curves.tolist())
        ]
