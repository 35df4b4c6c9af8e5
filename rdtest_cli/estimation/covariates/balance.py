"""Covariate jumps: the fit of order p + 1, at the bandwidth that is optimal for order p."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.bandwidth import Selection, chooses_each_side, select
from rdtest_cli.estimation.covariates.shared_rows import SharedRows
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import LocalFit, sum_of_squares
from rdtest_cli.estimation.fits.noise import (
    is_noiseless,
    may_be_noiseless,
    rounding_error,
    without_noise,
)
from rdtest_cli.estimation.fits.responses import Responses
from rdtest_cli.estimation.fits.window_sums import WindowSums
from rdtest_cli.estimation.model import CovariateJump, Limit, Method, Skipped, Strays
from rdtest_cli.estimation.ties.shared_noise import shared_noise


@dataclass(frozen=True)
class Balance:
    """The jumps of some covariates, and on each side a row of influence for each jump."""

    jumps: list[CovariateJump]
    influence: list[Floats]
    skipped: list[Skipped]


class Intercepts:
    """Both sides' fits of some columns at given bandwidths."""

    def __init__(
        self, responses: Sequence[Responses], bandwidths: Floats, among: Dependence, method: Method
    ) -> None:
        self._dependence = among
        self.names = responses[0].names
        self.fits = [
            LocalFit.at(columns, KERNELS[method.kernel], method.order + 1, bandwidth)
            for columns, bandwidth in zip(responses, bandwidths, strict=True)
        ]
        left, right = self.fits
        # Origins first: their difference is exact where a column has a huge offset.
        self.estimates = (right.responses.origin - left.responses.origin) + (
            right.coefficients[:, 0] - left.coefficients[:, 0]
        )
        spread = among.spread(self)
        self.pieces, self.effective_rows, self.df = spread.influence, spread.effective, spread.df
        self.noiseless: Flags = np.array([*map(is_noiseless, self.fits, spread.typical)])
        self.shared_variance = np.zeros(len(self.names))
        self.shared_sd = np.zeros(len(self.names))
        self.strays: Sequence[Strays | None] = [None] * len(self.names)
        if among.on_grid:
            self._allow_for_shared_noise(*sum(map(_squared_gains, self.fits), np.zeros(())))

    def gains(self, side: int) -> Floats:
        return self.fits[side].weights(0, 2 * side - 1)

    def influence(self, side: int, gains: Floats) -> Floats:
        return self._dependence.of_coefficient(self.fits[side], gains)

    @property
    def row_variance(self) -> Floats:
        return sum_of_squares(self.pieces[0]) + sum_of_squares(self.pieces[1])

    def _allow_for_shared_noise(self, by_row: Floats, by_score: Floats) -> None:
        """The arguments are Σ W², and the same once W is added up within each score."""
        noise, side = shared_noise(self.fits), self.fits[0].side
        real = np.sqrt(noise.between) > sum(map(rounding_error, self.fits))
        for influence in self.pieces:  # rounding error must not pass for a correlation
            influence[self.noiseless.all(axis=0)] = 0
        self.noiseless &= ~real
        self.shared_variance = np.where(real, noise.between * by_score, 0)
        self.shared_sd = np.sqrt(real * noise.between)
        self.df = np.where(real, noise.df, np.inf)
        self.strays = [own if kept else None for own, kept in zip(noise.strays, real, strict=True)]
        if not self._dependence.by_neighbours or side.size == side.distinct:
            # Clusters, or neighbours in other scores, see some of that noise already.
            whole = noise.within * by_row + self.shared_variance
            # The neighbours see the slope too, which matters only for a column that is all slope.
            least = self.row_variance * (0.25 if self._dependence.by_neighbours else 1)
            self.shared_variance = np.maximum(whole, least) - self.row_variance
            self.shared_variance[(self._dependence.by_neighbours) & ~real] = 0
            trusted = real & (self._dependence.by_neighbours)
            self.df = np.where(trusted, self.df, np.minimum(self.df, self.effective_rows))

    def screen(self) -> tuple[Flags, list[Skipped]]:
        """Which columns can be tested. One that jumps without any noise is an error."""
        silent = self.noiseless[0] & self.noiseless[1]
        skipped = []
        for index in np.flatnonzero(silent).tolist():
            name, jump = self.names[index], self.estimates[index]
            tolerance = sum(rounding_error(fit)[index] for fit in self.fits)
            if abs(jump) > tolerance:
                if self._comes_and_goes(index):
                    skipped.append(Skipped(name, "fixed by the score, as a season is"))
                    continue
                raise without_noise(name, jump)
            flat = all(np.abs(fit.coefficients[index]).max() <= tolerance for fit in self.fits)
            reason = "constant" if flat else "an exact function of the score"
            skipped.append(Skipped(name, f"{reason} near the cutoff"))
        return ~silent, skipped

    def _comes_and_goes(self, index: int) -> bool:
        """Whether a column on a grid steps up and down again and again, as no treatment does."""
        left, right = (fit.responses for fit in self.fits)
        if not self._dependence.on_grid:
            return False
        values = [side.values[index] + side.origin[index] for side in (left, right)]
        changes = np.diff(np.concatenate([values[0][::-1], values[1]]))
        return int(np.count_nonzero(np.diff(np.sign(changes[changes != 0])))) >= 2

    def jumps(self, selection: Selection) -> list[CovariateJump]:
        left, right = (
            _limits(
                fit,
                self._dependence,
                {stage: both[side] for stage, both in selection.pilots.items()},
            )
            for side, fit in enumerate(self.fits)
        )
        widened = np.broadcast_to(selection.widened, len(self.names))
        # Off a grid, a panel's units or a widened window are too few for the normal distribution.
        thin = widened & (not self._dependence.on_grid)
        df = np.where(thin, self.effective_rows, self.df)
        columns = self.estimates, self.effective_rows, df, widened, self.shared_variance
        rows = zip(*(column.tolist() for column in columns), self.strays, strict=True)
        sds = self.shared_sd.tolist()
        return [
            CovariateJump(
                self.names[k],
                estimate,
                left[k],
                right[k],
                effective,
                own_df,
                wide,
                shared,
                strays,
                shared_sd=sds[k],
            )
            for k, (estimate, effective, own_df, wide, shared, strays) in enumerate(rows)
        ]


def balance(shared: SharedRows, columns: Mapping[str, Floats], method: Method) -> Balance:
    """Estimate columns that either all have a given bandwidth, or all need one selected."""
    names = list(columns)
    responses = shared.gather(names, list(columns.values()))
    skipped: list[Skipped] = []
    if names[0] in method.bandwidths:
        selection = Selection(np.array([method.bandwidths[name] for name in names]).T, {})
    else:
        at_pilot = _pilot_fits(responses, shared, method)
        # On a grid, a column without noise gets the narrowest window instead.
        if not shared.dependence.on_grid and any(map(may_be_noiseless, at_pilot(method.order + 1))):
            keep, skipped = screen_pilot(responses, shared, method)
            if not keep.any():
                return Balance([], [], skipped)
            responses = [side.subset(keep) for side in responses]
            at_pilot = _pilot_fits(responses, shared, method)
        selection = select(at_pilot, shared.pilot, method, len(responses[0].names))
    final = Intercepts(responses, selection.final, shared.dependence, method)
    for fit in final.fits:
        fit.require_precision()
    keep, silent = final.screen()
    return Balance(
        [jump for jump, kept in zip(final.jumps(selection), keep, strict=True) if kept],
        [side if keep.all() else side[keep] for side in final.pieces],
        skipped + silent,
    )


def _pilot_fits(
    responses: Sequence[Responses], shared: SharedRows, method: Method
) -> Callable[[int], list[LocalFit]]:
    """Fits of all orders share the pilot window's sums."""
    kernel, bandwidth = KERNELS[method.kernel], np.array([shared.pilot.bandwidth])
    windows = [WindowSums(side, kernel, bandwidth) for side in responses]
    fits: dict[int, list[LocalFit]] = {}

    def at_pilot(order: int) -> list[LocalFit]:
        if order not in fits:
            fits[order] = [LocalFit(window, order) for window in windows]
        return fits[order]

    return at_pilot


def screen_pilot(
    responses: Sequence[Responses], shared: SharedRows, method: Method
) -> tuple[Flags, list[Skipped]]:
    """Which columns have the noise in the pilot window that selection needs."""
    trial = Intercepts(
        responses, np.full((2, 1), shared.pilot.bandwidth), shared.dependence, method
    )
    keep, skipped = trial.screen()
    one_sided = trial.noiseless & keep
    if chooses_each_side(method) and one_sided.any():
        side, index = np.argwhere(one_sided)[0]
        raise NotEstimableError(
            f"{trial.names[index]!r} does not vary just {responses[side].side.name} of the cutoff, "
            "so that side has no bandwidth of its own. Use --bwselect mserd, or set --bandwidth."
        )
    return keep, skipped


def _squared_gains(fit: LocalFit) -> Floats:
    """Σ W², and the same once W is added up within each score."""
    side, weights = fit.side, fit.weights(0)
    starts = side.starts[: side.distinct_among(np.array(fit.width))]
    by_score = sum_of_squares(np.add.reduceat(weights, starts, axis=1))
    counts = 1 if side.frequency is None else side.frequency[: fit.width]
    return np.array([(np.square(weights) / counts).sum(axis=1), by_score])


def _limits(fit: LocalFit, among: Dependence, pilots: Mapping[str, Floats]) -> list[Limit]:
    side = fit.side
    curves = fit.coefficients.copy()
    curves[:, 0] += fit.responses.origin
    distinct = side.distinct_among(fit.counts)
    clusters = among.units_among(side, fit.counts)
    return [
        Limit(
            bandwidth=float(fit.bandwidth[k]),
            rows=int(fit.observations[k]),
            distinct=int(distinct[k]),
            clusters=None if clusters is None else int(clusters[k]),
            curve=tuple(curve),
            pilots={stage: float(values[k]) for stage, values in pilots.items()},
        )
        for k, curve in enumerate(curves.tolist())
    ]
