"""From a sample to all jumps and their covariance. Every command starts here."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rdtest_cli import progress
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.together import covariate_jumps, threads_for
from rdtest_cli.estimation.density.distribution import DENSITY
from rdtest_cli.estimation.density.jump import density_jump
from rdtest_cli.estimation.fits.advice import COVARIATE_MEND, DENSITY_MEND, advising
from rdtest_cli.estimation.links import link
from rdtest_cli.estimation.model import (
    Estimates,
    Jump,
    Linked,
    Method,
    Sample,
    Score,
    Skipped,
)
from rdtest_cli.estimation.ties.cells import count_cells
from rdtest_cli.estimation.ties.count_test import FEWEST_PAIRS, count_jump
from rdtest_cli.estimation.ties.kinds import Arranged, arrange
from rdtest_cli.threads import meanwhile

CELLS = "uninformative (evenly spaced scores all have the same number of rows)"


def estimate(sample: Sample, method: Method, arranged: Arranged | None = None) -> Estimates:
    """A caller that has arranged the sample already can pass that on."""
    progress.report("Estimating", 0, 1)
    arranged = arranged or arrange(sample, method)
    density = method.density and not arranged.are_cells
    _check_sides(arranged, sample, method, density)
    continuous = None
    if density and not arranged.steps:
        work = partial(density_jump, arranged.dependence, method)
        continuous = meanwhile(work, worth_it=threads_for(sample) > 1)
    with advising(COVARIATE_MEND):
        found, covariance = covariate_jumps(sample, arranged, method)
    position = {name: index for index, name in enumerate(sample.covariates)}
    skipped = sorted(found.skipped, key=lambda item: position[item.name])
    order = sorted(range(len(found.jumps)), key=lambda k: position[found.jumps[k].name])
    jumps: list[Jump] = [found.jumps[k] for k in order]
    covariance, period, effects = covariance[np.ix_(order, order)], None, None
    if density:
        with advising(DENSITY_MEND):
            if arranged.steps:
                cells = count_cells(arranged.sides, arranged.steps, method)
                counted, variance = count_jump(cells, method)
                jumps.insert(0, counted)
                period = counted.period
            elif continuous:
                jump, variance, effects = continuous()
                jumps.insert(0, jump)
        # The density is asymptotically independent of every covariate (the paper's Theorem 3.1).
        whole = np.zeros((len(jumps), len(jumps)))
        whole[0, 0], whole[1:, 1:] = variance, covariance
        covariance = whole
    linked = None
    if sample.links is not None:
        linked = link(sample.links, arranged.dependence, found.influence, order, effects, density)
    return assemble(jumps, covariance, skipped, arranged, method, period, linked)


def assemble(
    jumps: Sequence[Jump],
    covariance: Floats,
    skipped: Sequence[Skipped],
    arranged: Arranged,
    method: Method,
    period: int | None = None,
    linked: Linked | None = None,
) -> Estimates:
    skipped = [*[Skipped(DENSITY, CELLS)] * (method.density and arranged.are_cells), *skipped]
    if not jumps:
        causes = "; ".join(f"{item.name!r} is {item.reason}" for item in skipped[:3])
        mend = "Name other --covariates, or drop --no-density."
        if method.density:
            mend = "If each row is a cell, name the column of its counts with --frequency."
        raise NotEstimableError(f"Nothing is left to test: {causes}. {mend}")
    score = Score(arranged.kind, arranged.steps.size if arranged.steps else None, period)
    return Estimates(tuple(jumps), covariance, tuple(skipped), score, linked)


def _check_sides(arranged: Arranged, sample: Sample, method: Method, density: bool) -> None:
    """Refuse a side on which even the widest window is too thin."""
    selecting = 0 if arranged.steps else 2
    orders = [
        method.order + 1 + selecting * (n not in method.bandwidths) for n in sample.covariates
    ]
    if density and not arranged.steps:
        orders.append(method.density_order + (1 if method.density_bandwidth else 2))
    elif density and not method.density_bandwidth:
        orders.append(FEWEST_PAIRS - 1)
    needed = max(orders, default=0) + 1
    for side in arranged.sides:
        if side.distinct < needed:
            raise NotEstimableError(
                f"Too few distinct scores to the {side.name} of the cutoff: found {side.distinct} "
                f"in {side.size:,} rows, and the fits need {needed}. Check --running and --cutoff; "
                "given bandwidths and lower orders need fewer. With so few scores, `rdtest test "
                f"--window {max(own.nth_distinct(1) for own in arranged.sides):.6g}` compares the "
                "nearest ones without any fit."
            )
