"""One batch's jumps: bias-corrected fits, at the bandwidth that is optimal for order p."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import FitError, NotEstimableError
from rdtest_cli.estimation.covariates.bandwidth import Selection, select
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.estimates import SAME_IN_UNITS, CovariateJump, Limit, Skipped
from rdtest_cli.estimation.fits.corrected_fit import CorrectedFit
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.noiseless import (
    fits_exactly,
    may_be_noiseless,
    rounding_error,
    skip_or_refuse,
)
from rdtest_cli.estimation.fits.power_sums import Responses, WindowSums
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.sides import Side, Sides
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.estimation.variance.linear import Regression

Balance = dict[str, CovariateJump | Skipped]
"""Each covariate's jump, or the reason why it has none."""


def balance(cases: CompleteCases, columns: Mapping[str, Floats], *, fixed: bool) -> Balance:
    """Estimate columns that either all have a given bandwidth, or all need one selected.

    Columns that are `fixed` by a grid's score have theirs selected on one row for each score.
    """
    names, method, p = list(columns), cases.method, cases.method.order
    responses = cases.gather(names, list(columns.values()))
    if names[0] in method.bandwidths:
        chosen = Selection(np.array([method.bandwidths[name] for name in names]).T, {})
    else:
        source, to_select = collapsed(responses, method) if fixed else (cases, responses)
        windows = [WindowSums(side, np.array([source.pilot])) for side in to_select]
        at_pilot = cache(lambda order: [LocalFit(window, order) for window in windows])
        # On a grid, a column without noise gets the narrowest window instead.
        is_doubtful = not cases.dependence.on_grid and any(map(may_be_noiseless, at_pilot(p + 1)))
        if is_doubtful and (skipped := _without_noise_at_pilot(responses, cases)):
            rest = {name: column for name, column in columns.items() if name not in skipped}
            return skipped | (balance(cases, rest, fixed=fixed) if rest else {})
        chosen = select(at_pilot, source, len(names)).with_enough_units(cases)
    final = FinalFit(responses, chosen.with_bias(names, cases), cases)
    final.require_precision()
    skipped = final.skipped()
    jumps = final.jumps(final.lack_of_fit(), varying=not fixed)
    return {jump.name: jump for jump in jumps} | skipped


def collapsed(sides: Sequence[Responses], method: Method) -> tuple[CompleteCases, list[Responses]]:
    """Keep a row for each score, weighted by its rows, which say nothing of a column's noise."""

    def one_each(side: Side, first: int) -> Side:
        weights = np.add.reduceat(side.masses(len(side)), side.starts[:-1])
        rows = first + np.arange(side.distinct)
        return Side(side.sign, side.scores, rows, weights, tolerance=side.tolerance)

    left, right = sides
    scores = Sides([one_each(left.side, 0), one_each(right.side, left.side.distinct)])
    values = np.hstack([columns.values[:, columns.side.starts[:-1]] for columns in sides])
    cases = CompleteCases(left.names[0], values[0], Dependence(sides=scores, on_grid=True), method)
    return cases, cases.gather(left.names, [*values])


def _without_noise_at_pilot(responses: Sequence[Responses], cases: CompleteCases) -> Balance:
    """Skip the columns that lack the noise in the pilot window that selection needs."""
    names = responses[0].names
    trial = FinalFit(responses, Selection(np.full((2, len(names)), cases.pilot), {}), cases)
    skipped = trial.skipped()
    for side, column in np.argwhere(trial.noiseless * cases.method.selects_each_side):
        if names[column] not in skipped:
            raise NotEstimableError(
                f"{names[column]!r} does not vary just {responses[side].side.name} of the cutoff, "
                "so that side has no bandwidth of its own. Use --bwselect mserd, or set "
                "--bandwidth."
            )
    return skipped


def corrected_fits(sides: Sequence[Responses], chosen: Selection, order: int) -> list[CorrectedFit]:
    """Give the left side's fit and the right's."""
    fits = []
    for k, responses in enumerate(sides):
        h = chosen.final[k]
        fits.append(CorrectedFit(responses, order, h, h if chosen.bias is None else chosen.bias[k]))
    return fits


class FinalFit:
    """Both sides' bias-corrected fits, as a `LinearFit`."""

    def __init__(self, sides: Sequence[Responses], chosen: Selection, cases: CompleteCases) -> None:
        dependence, method = cases.dependence, cases.method
        self._chosen, self._dependence, self._deriv = chosen, dependence, method.deriv
        self.names, self.values = sides[0].names, [side.values for side in sides]
        self._corrected = corrected_fits(sides, chosen, method.order)
        self.fits = [fit.higher for fit in self._corrected]
        """The fits whose residuals show the noise."""
        self._in_jump = [fit.conventional.in_jump(method.deriv) for fit in self._corrected]
        for fit in self.fits:
            dependence.require_units(fit)
        self.estimates = self._jumps([fit.coefficients for fit in self._corrected])
        self.conventional = self._jumps([fit.conventional.coefficients for fit in self._corrected])
        by_side = np.array([*map(rounding_error, self.fits)])
        self.tolerance: Floats = by_side.sum(axis=0)
        self.variance = dependence.jump_variance(self, chosen.widened)
        self._exact = np.array([*map(fits_exactly, self.fits)])
        self.noiseless: Flags = self._exact | (self.variance.residual_sd <= by_side)
        """For each side and column, whether the rows show no noise."""

    def _jumps(self, coefficients: Sequence[Floats]) -> Floats:
        left, right = (
            c[:, self._deriv] * f for c, f in zip(coefficients, self._in_jump, strict=True)
        )
        if self._deriv:
            return left + right
        # The origins' difference is exact where a column has a huge offset.
        return self.fits[1].responses.origin - self.fits[0].responses.origin + (left + right)

    def require_precision(self) -> None:
        for fit in self._corrected:
            fit.higher.require_precision()
            fit.conventional.require_precision()

    def loadings(self, side: int) -> Floats:
        return self._corrected[side].loadings(self._deriv, self._in_jump[side])

    def influence(self, side: int, loadings: Floats) -> Floats:
        return self._dependence.coefficient_influence(self.fits[side], loadings)

    def regressions(self, column: int) -> Iterator[Regression]:
        for fit, in_jump in zip(self._corrected, self._in_jump, strict=True):
            basis, loadings, residuals = fit.orthonormal(column, self._deriv)
            counts = (0, len(loadings)) if fit.side.index else (len(loadings), 0)
            yield Regression(counts, basis, loadings * in_jump[column], residuals)

    def lack_of_fit(self) -> Floats:
        """Give each column's p-value for the hypothesis that nearby rows share no noise."""
        return self._dependence.lack_of_fit(self.values)

    def is_exact(self, column: int) -> bool:
        """Whether each side's polynomial leaves nothing of a column."""
        return bool(self._exact[:, column].all())

    def skipped(self, *, unless: int | None = None) -> Balance:
        """Say which columns cannot be tested, and why. One column may be spared the question."""
        is_asked = np.arange(len(self.names)) != unless
        noiseless = np.flatnonzero(self.noiseless.all(axis=0) & is_asked).tolist()
        skipped: Balance = {s.name: s for s in map(self._skip_noiseless, noiseless) if s}
        for column in np.flatnonzero((self.variance.sampling_variances == 0) & is_asked).tolist():
            if not (self.names[column] in skipped or self.variance.has_score_noise(column)):
                raise FitError(
                    f"The window of {self.names[column]!r} reaches a score so far out that "
                    "rounding error hides its noise. If that is a code, give it to --na-values."
                )
        return skipped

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
        if self._dependence.spans_cutoff and not self.is_exact(column):
            reason = SAME_IN_UNITS
        return skip_or_refuse(self.names[column], reason, jump, jumps)

    def _is_seasonal(self, column: int) -> bool:
        """Whether a column on a grid steps up and down again and again, as no treatment does."""
        left, right = (f.responses.values[column] + f.responses.origin[column] for f in self.fits)
        changes = np.diff(np.concatenate([left[::-1], right]))
        turns = np.count_nonzero(np.diff(np.sign(changes[changes != 0])))
        return self._dependence.on_grid and bool(turns >= 2)

    def jumps(self, lack_of_fit: Floats, *, varying: bool = True) -> list[CovariateJump]:
        variance, widened = self.variance, np.full(len(self.names), self._chosen.widened)
        numbers = (values.tolist() for values in (variance.effective_rows, variance.df, widened))
        left, right = map(self._limits, self._corrected)
        rows = self.names, self.estimates.tolist(), left, right, *numbers, variance.score_noise
        influence = zip(*self._dependence.aligned(variance.influence), strict=True)
        shared = partial(CovariateJump, of_slopes=bool(self._deriv), varies_within_scores=varying)
        columns = zip(
            lack_of_fit.tolist(), self.conventional.tolist(), influence, *rows, strict=True
        )
        return [
            shared(*row, lack_of_fit=p, conventional=conventional, influence=[*parts])
            for p, conventional, parts, *row in columns
        ]

    def _limits(self, corrected: CorrectedFit) -> list[Limit]:
        fit, curves = corrected.conventional, corrected.coefficients.copy()
        side, for_bias = fit.side, corrected.bias_bandwidth.tolist()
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
                for_bias[k],
            )
            for k, curve in enumerate(curves.tolist())
        ]
