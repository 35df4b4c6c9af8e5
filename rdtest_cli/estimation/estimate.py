"""From a sample to all jumps and their covariance. Every command starts here."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from rdtest_cli import progress
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.balance import balance
from rdtest_cli.estimation.covariates.covariance import align, gram
from rdtest_cli.estimation.covariates.shared_rows import by_shared_rows
from rdtest_cli.estimation.density.distribution import DENSITY
from rdtest_cli.estimation.density.jump import density_jump
from rdtest_cli.estimation.fits.advice import COVARIATE_MEND, DENSITY_MEND, advising
from rdtest_cli.estimation.model import (
    CovariateJump,
    Estimates,
    Jump,
    Method,
    Sample,
    Score,
    Skipped,
)
from rdtest_cli.estimation.sides import Sides
from rdtest_cli.estimation.ties.cells import count_cells
from rdtest_cli.estimation.ties.collapse import collapse, is_fixed_by_score, with_rows
from rdtest_cli.estimation.ties.count_test import FEWEST_PAIRS, count_jump
from rdtest_cli.estimation.ties.kinds import Arranged, arrange
from rdtest_cli.estimation.ties.shared_noise import with_shared_noise

BATCH_ELEMENTS = 2**25
"""Covariates are fitted in batches of at most this many values, which bounds working memory."""
CELLS = "uninformative (evenly spaced scores all have the same number of rows)"


def estimate(sample: Sample, method: Method, arranged: Arranged | None = None) -> Estimates:
    """A caller that has arranged the sample already can pass that on."""
    progress.report("Estimating", 0, 1)
    arranged = arranged or arrange(sample, method)
    density = method.density and not arranged.are_cells
    _check_sides(arranged, sample, method, density)
    with advising(COVARIATE_MEND):
        covariates, covariance, skipped = _covariate_jumps(sample, arranged.sides, method)
    jumps: list[Jump] = [*covariates]
    score = Score(arranged.kind, arranged.steps.size if arranged.steps else None)
    if density:
        with advising(DENSITY_MEND):
            if arranged.steps:
                cells = count_cells(arranged.sides, arranged.steps, method)
                counted, variance = count_jump(cells, method)
                jumps.insert(0, counted)
                score = replace(score, period=counted.period)
            else:
                jump, variance = density_jump(arranged.sides, method)
                jumps.insert(0, jump)
        # The density is asymptotically independent of every covariate (the paper's Theorem 3.1).
        covariance = np.pad(covariance, (1, 0))
        covariance[0, 0] = variance
    elif method.density:
        skipped.insert(0, Skipped(DENSITY, CELLS))
    if not jumps:
        causes = "; ".join(f"{item.name!r} is {item.reason}" for item in skipped[:3])
        mend = "Name other --covariates, or drop --no-density."
        if method.density:
            mend = "If each row is a cell, name the column of its counts with --frequency."
        raise NotEstimableError(f"Nothing is left to test: {causes}. {mend}")
    return Estimates(tuple(jumps), covariance, tuple(skipped), score)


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
                "given bandwidths (--bandwidth, --density-bandwidth) and lower orders need fewer."
            )


def _covariate_jumps(
    sample: Sample, sides: Sides, method: Method
) -> tuple[list[CovariateJump], Floats, list[Skipped]]:
    """In the sample's order."""
    columns = sample.covariates
    fixed = {n: z for n, z in columns.items() if sides[0].on_grid and is_fixed_by_score(z, sides)}
    varying = {name: column for name, column in columns.items() if name not in fixed}
    jumps, covariance, skipped = _on_rows(replace(sample, covariates=varying), sides, method)
    if fixed:
        more, block, silent = _on_rows(*collapse(replace(sample, covariates=fixed), sides), method)
        covariance = np.pad(covariance, (0, len(more)))
        covariance[len(jumps) :, len(jumps) :] = block
        jumps += [with_rows(jump, fixed[jump.name], sides) for jump in more]
        skipped += silent
    if sides[0].on_grid and jumps:
        covariance = with_shared_noise(covariance, jumps)
    position = {name: index for index, name in enumerate(columns)}
    skipped.sort(key=lambda item: position[item.name])
    order = np.argsort([position[jump.name] for jump in jumps])
    return [jumps[index] for index in order], covariance[np.ix_(order, order)], skipped


def _on_rows(
    sample: Sample, sides: Sides, method: Method
) -> tuple[list[CovariateJump], Floats, list[Skipped]]:
    jumps: list[CovariateJump] = []
    skipped: list[Skipped] = []
    pieces: tuple[list[Floats], list[Floats]] = [], []
    for shared in by_shared_rows(sample, sides, method):
        for names in _batches(shared.names, len(sample.running), method):
            found = balance(shared, {name: sample.covariates[name] for name in names}, method)
            progress.report("Estimating", len(jumps) + len(names), len(sample.covariates) + 1)
            jumps += found.jumps
            skipped += found.skipped
            for index, influence in enumerate(found.influence):
                pieces[index].append(align(influence, shared.neighbours[index].side, sides[index]))
    if not jumps:
        return [], np.zeros((0, 0)), skipped
    return jumps, gram(pieces[0]) + gram(pieces[1]), skipped


def _batches(names: Sequence[str], rows: int, method: Method) -> Iterator[Sequence[str]]:
    size = max(1, BATCH_ELEMENTS // rows)
    for given in (False, True):
        alike = [name for name in names if (name in method.bandwidths) == given]
        count = ceil(len(alike) / size)
        for batch in range(count):
            yield alike[batch * len(alike) // count : (batch + 1) * len(alike) // count]
