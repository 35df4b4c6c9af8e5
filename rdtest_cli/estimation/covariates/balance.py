"""Covariate jumps: the fit of order p + 1, at the bandwidth that is optimal for order p."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.bandwidth import Selection, chooses_each_side, select
from rdtest_cli.estimation.covariates.intercepts import Intercepts
from rdtest_cli.estimation.covariates.shared_rows import SharedRows
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.noise import (
    may_be_noiseless,
)
from rdtest_cli.estimation.fits.responses import Responses
from rdtest_cli.estimation.fits.window_sums import WindowSums
from rdtest_cli.estimation.model import CovariateJump, Skipped
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.sides import Side


@dataclass(frozen=True)
class Balance:
    """The jumps of some covariates, and their influence in the parts that a `Spread` has."""

    jumps: list[CovariateJump]
    influence: list[Floats]
    skipped: list[Skipped]


def balance(
    shared: SharedRows, columns: Mapping[str, Floats], method: Method, *, fixed: bool
) -> Balance:
    """Estimate columns that either all have a given bandwidth, or all need one selected.

    Columns that are `fixed` by a grid's score have theirs selected on one row for each score.
    """
    names = list(columns)
    responses = shared.gather(names, list(columns.values()))
    skipped: list[Skipped] = []
    if names[0] in method.bandwidths:
        chosen = Selection(np.array([method.bandwidths[name] for name in names]).T, {})
    else:
        source, own = _collapsed(responses, method) if fixed else (shared, responses)
        at_pilot = _pilot_fits(own, source, method)
        # On a grid, a column without noise gets the narrowest window instead.
        if not shared.dependence.on_grid and any(map(may_be_noiseless, at_pilot(method.order + 1))):
            keep, skipped = screen_pilot(responses, shared, method)
            if not keep.any():
                return Balance([], [], skipped)
            responses = [side.subset(keep) for side in responses]
            at_pilot = _pilot_fits(responses, shared, method)
        chosen = select(at_pilot, source.pilot, method, len(responses[0].names))
        chosen = chosen.with_enough_units(shared.dependence, method)
    final = Intercepts(responses, chosen, shared.dependence, method)
    for fit in final.fits:
        fit.require_precision()
    keep, silent = final.screen()
    p_values = shared.dependence.lack_of_fit([side.values for side in responses])
    jumps = [jump for jump, kept in zip(final.jumps(p_values), keep, strict=True) if kept]
    return Balance(
        [replace(jump, varies_within_scores=False) for jump in jumps] if fixed else jumps,
        [part if keep.all() else part[keep] for part in final.spread.influence],
        skipped + silent,
    )


def _collapsed(
    responses: Sequence[Responses], method: Method
) -> tuple[SharedRows, list[Responses]]:
    """A row for each score, weighted by its rows, which say nothing of such a column's noise."""

    def one_each(side: Side, first: int) -> Side:
        weights = side.group_sizes.astype(np.float64)
        if side.mass is not None:
            weights = np.add.reduceat(side.mass, side.starts[:-1])
        rows = first + np.arange(side.distinct)
        return Side(side.sign, side.scores, rows, weights, tolerance=side.tolerance)

    left, right = responses
    sides = one_each(left.side, 0), one_each(right.side, left.side.distinct)
    shared = SharedRows(left.names, Dependence(sides=sides, on_grid=True), None, method)
    values = np.hstack([own.values[:, own.side.starts[:-1]] for own in responses])
    return shared, shared.gather(left.names, [*values])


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
    at_pilot = Selection(np.full((2, len(responses[0].names)), shared.pilot.bandwidth), {})
    trial = Intercepts(responses, at_pilot, shared.dependence, method)
    keep, skipped = trial.screen()
    one_sided = trial.noiseless & keep
    if chooses_each_side(method) and one_sided.any():
        side, index = np.argwhere(one_sided)[0]
        raise NotEstimableError(
            f"{trial.names[index]!r} does not vary just {responses[side].side.name} of the cutoff, "
            "so that side has no bandwidth of its own. Use --bwselect mserd, or set --bandwidth."
        )
    return keep, skipped
