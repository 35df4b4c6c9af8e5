"""The jumps of a batch of covariates: bias-corrected fits, at the best bandwidth for order p."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import FitError, NotEstimableError
from rdtest_cli.estimation.covariates.bandwidth import (
    AtPilot,
    Selection,
    select,
    select_as_rdrobust,
)
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.estimates import CONSTANT, SAME_IN_UNITS, CovariateJump, Limit, Skipped
from rdtest_cli.estimation.fits.corrected_fit import CorrectedFit, UncorrectedFit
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


def balance(
    cases: CompleteCases,
    columns: Mapping[str, Floats],
    theirs: CompleteCases | None,
    *,
    fixed: bool,
) -> Balance:
    """Estimate the jumps of columns that all have a given bandwidth, or all need one selected.

    Columns are `fixed` if they do not vary within a grid's scores. Their bandwidths are then
    selected on one row for each score. `theirs` is for one column that is to have rdrobust's
    bandwidths, and has its rows as rdrobust sees them.
    """
    names = list(columns)
    method = cases.method
    p = method.order
    responses = cases.gather(names, list(columns.values()))
    chosen = None
    if names[0] in method.bandwidths:
        chosen = Selection(np.array([method.bandwidths[name] for name in names]).T, {})
    elif theirs:
        at_pilot = _at_pilot(theirs.gather(names, list(columns.values())), theirs.pilot)
        chosen = select_as_rdrobust(at_pilot, theirs, cases)
    if not chosen:
        source, to_select = collapsed(responses, method) if fixed else (cases, responses)
        at_pilot = _at_pilot(to_select, source.pilot)
        # On a grid, a column without noise gets the narrowest window instead.
        is_doubtful = not cases.dependence.on_grid and any(map(may_be_noiseless, at_pilot(p + 1)))
        if is_doubtful and (skipped := _without_noise_at_pilot(responses, cases)):
            rest = {name: column for name, column in columns.items() if name not in skipped}
            return skipped | (balance(cases, rest, None, fixed=fixed) if rest else {})
        chosen = select(at_pilot, source, len(names)).with_enough_units(cases)
    final = FinalFit(responses, chosen.with_bias(names, cases), cases)
    final.require_precision()
    skipped = final.skipped()
    jumps = final.jumps(final.lack_of_fit(), varying=not fixed)
    return {jump.name: jump for jump in jumps} | skipped


def _at_pilot(sides: Sequence[Responses], pilot: float) -> AtPilot:
    windows = [WindowSums(side, np.array([pilot])) for side in sides]
    return cache(lambda order: [LocalFit(window, order) for window in windows])


def collapsed(sides: Sequence[Responses], method: Method) -> tuple[CompleteCases, list[Responses]]:
    """Give the cases and columns with one row for each score, which has all its rows' weight.

    If a column is constant within scores, further rows of a score say nothing of its noise.
    """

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
    """Skip the columns without noise in the pilot window, since selection needs a variance."""
    names = responses[0].names
    trial = FinalFit(responses, Selection(np.full((2, len(names)), cases.pilot), {}), cases)
    skipped = trial.skipped()
    if not cases.method.selects_each_side:
        return skipped
    for side, column in np.argwhere(trial.noiseless):
        if names[column] not in skipped:
            raise NotEstimableError(
                f"{names[column]!r} does not vary just {responses[side].side.name} of the cutoff, "
                "so that side has no bandwidth of its own.",
                f"Use {as_typed(bwselect='mserd')}, or set {flag('bandwidth')}.",
            )
    return skipped


def corrected_fits(
    sides: Sequence[Responses], chosen: Selection, method: Method
) -> list[CorrectedFit]:
    """Give the left side's fit and the right's."""
    fit = CorrectedFit if method.corrects_bias else UncorrectedFit
    fits = []
    for k, responses in enumerate(sides):
        h = chosen.final[k]
        fits.append(fit(responses, method.order, h, h if chosen.bias is None else chosen.bias[k]))
    return fits


class FinalFit:
    """Both sides' bias-corrected fits, as a `LinearFit`."""

    def __init__(self, sides: Sequence[Responses], chosen: Selection, cases: CompleteCases) -> None:
        dependence = cases.dependence
        method = cases.method
        self._chosen = chosen
        self._dependence = dependence
        self._deriv = method.deriv
        self.names = sides[0].names
        self.values = [side.values for side in sides]
        self._corrected = corrected_fits(sides, chosen, method)
        self.fits = [fit.higher for fit in self._corrected]
        """Each side's fit of order p + 1, which gives the residuals."""
        self._in_jump = [fit.conventional.in_jump(method.deriv) for fit in self._corrected]
        for fit in self.fits:
            dependence.require_units(fit)
        self.estimates = self._jumps([fit.coefficients for fit in self._corrected])
        self.conventional = self._jumps([fit.conventional.coefficients for fit in self._corrected])
        rounding_errors = np.array([*map(rounding_error, self.fits)])
        self.tolerance: Floats = rounding_errors.sum(axis=0)
        self.variance = dependence.jump_variance(self, chosen.widened)
        with_loadings = (
            self.fits if method.corrects_bias else [f.conventional for f in self._corrected]
        )
        self._exact = np.array([*map(fits_exactly, with_loadings)])
        self.noiseless: Flags = self._exact | (self.variance.residual_sd <= rounding_errors)
        """Whether the rows show no noise, for each side and column: 2 × d."""

    def _jumps(self, coefficients: Sequence[Floats]) -> Floats:
        """Give the d jumps, from each side's coefficients as d × terms."""
        left, right = (
            c[:, self._deriv] * f for c, f in zip(coefficients, self._in_jump, strict=True)
        )
        if self._deriv:
            return left + right
        # The origins are subtracted first, so that a huge offset in a column costs no digits.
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
        """Whether both sides' polynomials fit a column to within rounding error."""
        return bool(self._exact[:, column].all())

    def skipped(self, *, treatment: int | None = None) -> Balance:
        """Give the columns that cannot be tested, with the reasons.

        Under perfect compliance the score fixes the column `treatment`, which is no such reason.
        """
        is_other = np.arange(len(self.names)) != treatment
        is_asked = is_other | ~self._exact.all(axis=0)
        noiseless = np.flatnonzero(self.noiseless.all(axis=0) & is_asked).tolist()
        skipped: Balance = {s.name: s for s in map(self._skip_noiseless, noiseless) if s}
        for column in np.flatnonzero(self._constant_within_h() & is_other).tolist():
            name = self.names[column]
            jump = self.conventional[column]
            if name not in skipped:
                skipped[name] = skip_or_refuse(
                    name, CONSTANT, jump, abs(jump) > self.tolerance[column]
                )
        for column in np.flatnonzero((self.variance.sampling_variances == 0) & is_asked).tolist():
            if not (self.names[column] in skipped or self.variance.has_score_noise(column)):
                raise FitError(
                    f"The window of {self.names[column]!r} reaches a score so far out that "
                    "rounding error hides its noise. If that is a code, give it to "
                    f"{flag('na_values')}."
                )
        return skipped

    def _constant_within_h(self) -> Flags:
        """Flag the columns that vary only beyond h, so that the bias term is all of their jump."""
        fits = [fit.conventional for fit in self._corrected]
        sizes = np.max([np.abs(fit.coefficients).max(axis=1) for fit in fits], axis=0)
        constant: Flags = (sizes <= self.tolerance) & (self._chosen.bias is not None)
        for column in np.flatnonzero(constant):
            inside = (fit.responses.values[column, : fit.counts[column]] for fit in fits)
            constant[column] = all(np.ptp(values) <= self.tolerance[column] for values in inside)
        return constant

    def _skip_noiseless(self, column: int) -> Skipped | None:
        """Skip a column whose rows show no noise, unless its scores show some."""
        jump = self.estimates[column]
        tolerance = self.tolerance[column]
        is_real = abs(jump) * self.fits[0].bandwidth[column] ** self._deriv > tolerance
        flat = all(np.abs(fit.coefficients[column]).max() <= tolerance for fit in self.fits)
        if self.variance.has_score_noise(column) and not (flat and is_real):
            return None
        if is_real and self._is_seasonal(column):
            return Skipped(self.names[column], "fixed by the score, as a season is")
        reason = CONSTANT if flat else "an exact function of the score near the cutoff"
        if self._dependence.spans_cutoff and not self.is_exact(column):
            reason = SAME_IN_UNITS
        return skip_or_refuse(self.names[column], reason, jump, is_real)

    def _is_seasonal(self, column: int) -> bool:
        """Whether a column on a grid changes direction at least twice, as no treatment does."""
        left, right = (f.responses.values[column] + f.responses.origin[column] for f in self.fits)
        changes = np.diff(np.concatenate([left[::-1], right]))
        turns = np.count_nonzero(np.diff(np.sign(changes[changes != 0])))
        return self._dependence.on_grid and bool(turns >= 2)

    def jumps(self, lack_of_fit: Floats, *, varying: bool = True) -> list[CovariateJump]:
        """Give each column's jump. `lack_of_fit` has the columns' p-values from that check."""
        variance = self.variance
        widened = np.full(len(self.names), self._chosen.widened)
        left, right = map(self._limits, self._corrected)
        influence = self._dependence.aligned(variance.influence)
        return [
            CovariateJump(
                name,
                float(self.estimates[k]),
                left[k],
                right[k],
                effective_rows=float(variance.effective_rows[k]),
                df=float(variance.df[k]),
                widened=bool(widened[k]),
                score_noise=variance.score_noise[k],
                conventional=float(self.conventional[k]),
                of_slopes=bool(self._deriv),
                rows_used=self._dependence.sides.size,
                influence=[part[k] for part in influence],
                varies_within_scores=varying,
                lack_of_fit=float(lack_of_fit[k]),
            )
            for k, name in enumerate(self.names)
        ]

    def _limits(self, corrected: CorrectedFit) -> list[Limit]:
        """Give each column's limit on one side."""
        fit = corrected.conventional
        side = fit.side
        curves = corrected.coefficients.copy()
        curves[:, 0] += fit.responses.origin
        units = self._dependence.units_among(side, fit.counts)
        by_stage = {stage: both[side.index].tolist() for stage, both in self._chosen.pilots.items()}
        bandwidths = fit.bandwidth.tolist()
        bias_bandwidths = corrected.bias_bandwidth.tolist()
        rows = fit.observations.tolist()
        distinct = side.distinct_among(fit.counts).tolist()
        return [
            Limit(
                bandwidths[k],
                rows[k],
                distinct[k],
                tuple(curve),
                clusters=None if units is None else int(units[k]),
                pilots={stage: pilots[k] for stage, pilots in by_stage.items()},
                slope_sign=side.sign if self._deriv else 0,
                bias_bandwidth=bias_bandwidths[k],
            )
            for k, curve in enumerate(curves.tolist())
        ]
