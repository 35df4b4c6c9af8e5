"""From a sample to all jumps and their covariance. Every command starts here."""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from rdtest_cli import progress
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.balance import balance
from rdtest_cli.estimation.covariates.covariance import align, gram
from rdtest_cli.estimation.covariates.shared_rows import by_shared_rows
from rdtest_cli.estimation.density.jump import density_jump
from rdtest_cli.estimation.fits.advice import COVARIATE_MEND, DENSITY_MEND, advising
from rdtest_cli.estimation.model import Estimates, Jump, Method, Sample, Skipped
from rdtest_cli.estimation.sides import Sides, split

BATCH_ELEMENTS = 2**25
"""Covariates are fitted in batches of at most this many values, which bounds working memory."""


def estimate(sample: Sample, method: Method) -> Estimates:
    progress.report("Estimating", 0, 1)
    sides = split(sample, method.at_cutoff)
    _check_sides(sides, sample, method)
    with advising(COVARIATE_MEND):
        jumps, covariance, skipped = _covariate_jumps(sample, sides, method)
    if method.density:
        with advising(DENSITY_MEND):
            jump, variance = density_jump(sides, method)
        jumps.insert(0, jump)
        # The density is asymptotically independent of every covariate (the paper's Theorem 3.1).
        covariance = np.pad(covariance, (1, 0))
        covariance[0, 0] = variance
    if not jumps:
        causes = "; ".join(f"{item.name!r} is {item.reason}" for item in skipped[:3])
        raise NotEstimableError(
            f"Nothing is left to test: {causes}. Name other --covariates, or drop --no-density."
        )
    shares = sides[0].repeated_share, sides[1].repeated_share
    return Estimates(tuple(jumps), covariance, tuple(skipped), shares)


def _check_sides(sides: Sides, sample: Sample, method: Method) -> None:
    """Refuse a side on which even the widest window is too thin."""
    orders = [
        method.order + (1 if name in method.bandwidths else 3) for name in sample.covariates
    ] + [method.density_order + (1 if method.density_bandwidth else 2)] * method.density
    needed = max(orders, default=0) + 1
    for side in sides:
        if side.distinct < needed:
            raise NotEstimableError(
                f"Too few distinct scores to the {side.name} of the cutoff: found {side.distinct} "
                f"in {len(side):,} rows, and the fits need {needed}. Check --running and --cutoff; "
                "given bandwidths (--bandwidth, --density-bandwidth) and lower orders need fewer."
            )


def _covariate_jumps(
    sample: Sample, sides: Sides, method: Method
) -> tuple[list[Jump], Floats, list[Skipped]]:
    jumps: list[Jump] = []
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
    position = {name: index for index, name in enumerate(sample.covariates)}
    skipped.sort(key=lambda item: position[item.name])
    if not jumps:
        return [], np.zeros((0, 0)), skipped
    order = np.argsort([position[jump.name] for jump in jumps])
    covariance = gram(pieces[0]) + gram(pieces[1])
    return [jumps[index] for index in order], covariance[np.ix_(order, order)], skipped


def _batches(names: Sequence[str], rows: int, method: Method) -> Iterator[Sequence[str]]:
    size = max(1, BATCH_ELEMENTS // rows)
    for given in (False, True):
        alike = [name for name in names if (name in method.bandwidths) == given]
        count = ceil(len(alike) / size)
        for batch in range(count):
            yield alike[batch * len(alike) // count : (batch + 1) * len(alike) // count]
