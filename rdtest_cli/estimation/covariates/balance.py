"""One batch's jumps: the fit of order p + 1, at the bandwidth that is optimal for order p."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import compress
from operator import itemgetter

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.bandwidth import Selection, chooses_each_side, select
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.covariates.final_fit import FinalFit
from rdtest_cli.estimation.estimates import CovariateJump, Skipped
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.fits.noiseless import may_be_noiseless
from rdtest_cli.estimation.fits.power_sums import Responses, WindowSums
from rdtest_cli.estimation.sample import Method
from rdtest_cli.estimation.score.sides import Side, Sides
from rdtest_cli.estimation.variance.covariance import gram
from rdtest_cli.estimation.variance.independent import Dependence


@dataclass
class Balance:
    """The jumps of some covariates, in the order in which they were fitted."""

    jumps: list[CovariateJump] = field(default_factory=list)
    influence: list[list[Floats]] = field(default_factory=list)
    """For each batch, the independent parts of its influence, which are zero beyond their ends."""
    skipped: list[Skipped] = field(default_factory=list)

    def extend(self, other: "Balance") -> None:
        self.jumps += other.jumps
        self.influence += other.influence if other.jumps else []
        self.skipped += other.skipped

    def sampling_covariance(self) -> Floats:
        empty = np.zeros((len(self.jumps), len(self.jumps)))
        return sum(map(gram, zip(*self.influence, strict=True)), empty)

    @property
    def sampling_variances(self) -> Floats:
        return self.sampling_covariance().diagonal()


def balance(
    cases: CompleteCases, columns: Mapping[str, Floats], method: Method, *, fixed: bool
) -> Balance:
    """Estimate columns that either all have a given bandwidth, or all need one selected.

    Columns that are `fixed` by a grid's score have theirs selected on one row for each score.
    """
    names = list(columns)
    responses = cases.gather(names, list(columns.values()))
    skipped: list[Skipped] = []
    if names[0] in method.bandwidths:
        chosen = Selection(np.array([method.bandwidths[name] for name in names]).T, {})
    else:
        source, to_select = _collapsed(responses, method) if fixed else (cases, responses)
        at_pilot = _pilot_fits(to_select, source, method)
        # On a grid, a column without noise gets the narrowest window instead.
        if not cases.dependence.on_grid and any(map(may_be_noiseless, at_pilot(method.order + 1))):
            keep, skipped = _screen_pilot(responses, cases, method)
            if not keep.any():
                return Balance(skipped=skipped)
            kept = [*compress(names, keep)]
            responses = [side.mapped(kept, itemgetter(keep)) for side in responses]
            at_pilot = _pilot_fits(responses, cases, method)
        chosen = select(at_pilot, source.pilot, method, len(responses[0].names))
        chosen = chosen.with_enough_units(cases.dependence, method)
    final = FinalFit(responses, chosen, cases.dependence, method)
    final.require_precision()
    keep, noiseless = final.screen()
    p_values = cases.dependence.lack_of_fit([side.values for side in responses])
    jumps = [jump for jump, kept in zip(final.jumps(p_values), keep, strict=True) if kept]
    return Balance(
        [replace(jump, varies_within_scores=False) for jump in jumps] if fixed else jumps,
        [[part if keep.all() else part[keep] for part in final.variance.influence]],
        skipped + noiseless,
    )


def _collapsed(sides: Sequence[Responses], method: Method) -> tuple[CompleteCases, list[Responses]]:
    """Keep a row for each score, weighted by its rows, which say nothing of a column's noise."""

    def one_each(side: Side, first: int) -> Side:
        weights = np.add.reduceat(side.masses(len(side)), side.starts[:-1])
        rows = first + np.arange(side.distinct)
        return Side(side.sign, side.scores, rows, weights, tolerance=side.tolerance)

    left, right = sides
    collapsed = Sides([one_each(left.side, 0), one_each(right.side, left.side.distinct)])
    cases = CompleteCases(left.names, Dependence(sides=collapsed, on_grid=True), None, method)
    values = np.hstack([columns.values[:, columns.side.starts[:-1]] for columns in sides])
    return cases, cases.gather(left.names, [*values])


def _pilot_fits(
    responses: Sequence[Responses], cases: CompleteCases, method: Method
) -> Callable[[int], list[LocalFit]]:
    """Give the pilot window's fits by their order. All of them share its sums."""
    windows = [WindowSums(side, np.array([cases.pilot.bandwidth])) for side in responses]
    return cache(lambda order: [LocalFit(window, order) for window in windows])


def _screen_pilot(
    responses: Sequence[Responses], cases: CompleteCases, method: Method
) -> tuple[Flags, list[Skipped]]:
    """Say which columns have the noise in the pilot window that selection needs."""
    at_pilot = Selection(np.full((2, len(responses[0].names)), cases.pilot.bandwidth), {})
    trial = FinalFit(responses, at_pilot, cases.dependence, method)
    keep, skipped = trial.screen()
    one_sided = trial.noiseless & keep
    if chooses_each_side(method) and one_sided.any():
        side, index = np.argwhere(one_sided)[0]
        raise NotEstimableError(
            f"{trial.names[index]!r} does not vary just {responses[side].side.name} of the cutoff, "
            "so that side has no bandwidth of its own. Use --bwselect mserd, or set --bandwidth."
        )
    return keep, skipped
