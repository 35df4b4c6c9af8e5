"""Covariate jumps: the fit of order p + 1, at the bandwidth that is optimal for order p."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import NotEstimableError, UnusableColumnError
from rdtest_cli.estimation.covariates.bandwidth import Selection, chooses_each_side, select
from rdtest_cli.estimation.covariates.shared_rows import SharedRows
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import LocalFit, sum_of_squares
from rdtest_cli.estimation.fits.noise import is_noiseless, rounding_error
from rdtest_cli.estimation.fits.responses import Responses
from rdtest_cli.estimation.model import CovariateJump, Jump, Limit, Method, Skipped


@dataclass(frozen=True)
class Balance:
    """The jumps of some covariates, and on each side a row of influence for each jump."""

    jumps: list[Jump]
    influence: list[Floats]
    skipped: list[Skipped]


class Intercepts:
    """Both sides' fits of some columns at given bandwidths."""

    def __init__(self, responses: Sequence[Responses], bandwidths: Floats, method: Method) -> None:
        self.names = responses[0].names
        self.fits = [
            LocalFit(columns, KERNELS[method.kernel], method.order + 1, bandwidth)
            for columns, bandwidth in zip(responses, bandwidths, strict=True)
        ]
        left, right = self.fits
        # Origins first: their difference is exact where a column has a huge offset.
        self.estimates = (right.responses.origin - left.responses.origin) + (
            right.coefficients[:, 0] - left.coefficients[:, 0]
        )
        self.influence: list[Floats] = []
        noiseless, sums, squares = [], [], []
        for fit in self.fits:
            weights = fit.weights(0)
            influence = fit.influence(weights)
            shares = fit.sum_by_cluster(np.square(weights, out=weights))
            sums.append(shares.sum(axis=1))
            squares.append(sum_of_squares(shares))
            noiseless.append(is_noiseless(fit, np.sqrt(sum_of_squares(influence) / sums[-1])))
            self.influence.append(influence)
        self.noiseless: Flags = np.array(noiseless)
        self.degrees_of_freedom = (sums[0] + sums[1]) ** 2 / (squares[0] + squares[1])

    def screen(self) -> tuple[Flags, list[Skipped]]:
        """Which columns can be tested. One that jumps without any noise is an error."""
        silent = self.noiseless[0] & self.noiseless[1]
        skipped = []
        for index in np.flatnonzero(silent).tolist():
            name, jump = self.names[index], self.estimates[index]
            tolerance = sum(rounding_error(fit)[index] for fit in self.fits)
            if abs(jump) > tolerance:
                raise UnusableColumnError(
                    name,
                    f"jumps by {jump:.4g} at the cutoff with no noise: the score fixes it, as it "
                    "does the treatment indicator",
                )
            flat = all(np.abs(fit.coefficients[index]).max() <= tolerance for fit in self.fits)
            reason = "constant" if flat else "an exact function of the score"
            skipped.append(Skipped(name, f"{reason} near the cutoff"))
        return ~silent, skipped

    def jumps(self, pilots: Mapping[str, Floats]) -> list[Jump]:
        left, right = (
            _limits(fit, {stage: both[side] for stage, both in pilots.items()})
            for side, fit in enumerate(self.fits)
        )
        estimates, freedom = self.estimates.tolist(), self.degrees_of_freedom.tolist()
        return [
            CovariateJump(name, estimates[k], left[k], right[k], freedom[k])
            for k, name in enumerate(self.names)
        ]


def balance(shared: SharedRows, columns: Mapping[str, Floats], method: Method) -> Balance:
    """Estimate columns that either all have a given bandwidth, or all need one selected."""
    names = list(columns)
    responses = shared.gather(names, list(columns.values()))
    skipped: list[Skipped] = []
    if names[0] in method.bandwidths:
        selection = Selection(np.array([method.bandwidths[name] for name in names]).T, {})
    else:
        keep, skipped = screen_pilot(responses, shared, method)
        if not keep.any():
            return Balance([], [], skipped)
        responses = [side.subset(keep) for side in responses]
        selection = select(lambda _: responses, shared.pilot, method)
    final = Intercepts(responses, selection.final, method)
    for fit in final.fits:
        fit.require_precision()
    keep, silent = final.screen()
    return Balance(
        [jump for jump, kept in zip(final.jumps(selection.pilots), keep, strict=True) if kept],
        [side if keep.all() else side[keep] for side in final.influence],
        skipped + silent,
    )


def screen_pilot(
    responses: Sequence[Responses], shared: SharedRows, method: Method
) -> tuple[Flags, list[Skipped]]:
    """Which columns have the noise in the pilot window that selection needs."""
    trial = Intercepts(responses, np.full((2, 1), shared.pilot.bandwidth), method)
    keep, skipped = trial.screen()
    one_sided = trial.noiseless & keep
    if chooses_each_side(method) and one_sided.any():
        side, index = np.argwhere(one_sided)[0]
        raise NotEstimableError(
            f"{trial.names[index]!r} does not vary just {responses[side].side.name} of the cutoff, "
            "so that side has no bandwidth of its own. Use --bwselect mserd, or set --bandwidth."
        )
    return keep, skipped


def _limits(fit: LocalFit, pilots: Mapping[str, Floats]) -> list[Limit]:
    side = fit.side
    curves = fit.coefficients.copy()
    curves[:, 0] += fit.responses.origin
    distinct = side.distinct_among(fit.counts)
    clusters = None if side.clusters is None else side.clusters_among(fit.counts)
    return [
        Limit(
            bandwidth=float(fit.bandwidth[k]),
            rows=int(fit.counts[k]),
            distinct=int(distinct[k]),
            clusters=None if clusters is None else int(clusters[k]),
            curve=tuple(curve),
            pilots={stage: float(values[k]) for stage, values in pilots.items()},
        )
        for k, curve in enumerate(curves.tolist())
    ]
