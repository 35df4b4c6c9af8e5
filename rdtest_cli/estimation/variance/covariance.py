"""The covariance of jumps: from their influence, across groups, and with the scores' noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rdtest_cli.arrays import Floats, Ints, blocks
from rdtest_cli.estimation.estimates import BinResiduals, Estimates, Jump, correlation_of
from rdtest_cli.estimation.fits.regression import block_diagonal

STRETCHES = 24
"""Residuals are added up in about so many stretches a side, as only slow noise moves a jump."""
FITTED_TERMS = 8
"""The degrees of freedom that residuals have lost to a cubic on each side."""


def gram(rows: Sequence[Floats]) -> Floats:
    """Give ΨΨ′, where Ψ stacks rows of influence that are zero beyond their ends."""
    total = np.zeros((len(rows), len(rows)))
    for block in blocks(max(map(len, rows)), len(rows)):
        stacked = np.zeros((len(rows), block.stop - block.start))
        for target, row in zip(stacked, rows, strict=True):
            part = row[block]
            target[: len(part)] = part
        total += stacked @ stacked.T
    return total


def joined(first: Estimates, second: Estimates) -> Estimates:
    """Join densities and covariates, which are independent (the paper's Theorem 3.1)."""
    return Estimates(
        first.jumps + second.jumps,
        block_diagonal(first.covariance, second.covariance),
        block_diagonal(first.sampling_covariance, second.sampling_covariance),
        first.skipped + second.skipped,
    )


def by_link(estimates: Estimates, links: Sequence[Ints]) -> tuple[Ints, Floats]:
    """Give the codes of the units that link groups, and their influence, as jumps × units.

    `links` has the unit at each position of each part of a jump's influence. The sums are rescaled
    to keep each jump's variance, since a unit may join rows that the group took as independent.
    """
    units, codes = np.unique(np.concatenate(links), return_inverse=True)
    by_part = np.split(codes, np.cumsum([*map(len, links)])[:-1])
    sums = np.zeros((len(estimates.jumps), len(units)))
    for total, jump in zip(sums, estimates.jumps, strict=True):
        for unit, part in zip(by_part, jump.influence, strict=False):
            total += np.bincount(unit[: len(part)], part, len(units))
    squares = np.vecdot(sums, sums)
    variances = estimates.sampling_covariance.diagonal()
    return units, sums * np.sqrt(variances / np.where(squares, squares, np.inf))[:, None]


def same_kind(jumps: Sequence[Jump]) -> Floats:
    """Give a k × k matrix with 1 for pairs that may be correlated: densities, or covariates."""
    kinds = np.array([jump.kind for jump in jumps])
    return np.asarray(kinds[:, None] == kinds, dtype=np.float64)


def with_score_noise(estimates: Estimates) -> Estimates:
    """Set the covariance to the sampling covariance with the scores' noise added."""
    jumps = estimates.jumps
    sampling = estimates.sampling_covariance
    if not any(jump.score_noise for jump in jumps):
        return estimates
    errors = np.sqrt(sampling.diagonal() + [jump.noise_variance for jump in jumps])
    correlation = blended(correlation_of(sampling), jumps)
    return replace(estimates, covariance=correlation * np.outer(errors, errors))


def blended(by_rows: Floats, jumps: Sequence[Jump]) -> Floats:
    """Move the rows' k × k correlation towards the bin residuals', as far as they clearly differ.

    Bin residuals show all noise, but they are few, so chance alone would correlate them. Let D be
    the sum of the squared differences between the two, over the pairs of jumps. Chance adds about
    c = (1 − r²)²/df for a pair whose residuals have the correlation r. The correlation moves the
    share √(C/D) of the way, where C = D − Σ c − √(2 Σ c²), if that is positive.
    """
    noises = enumerate(jump.score_noise for jump in jumps)
    residuals = {k: noise.residuals for k, noise in noises if noise and noise.residuals}
    if len(residuals) < 2:
        return by_rows
    sums = _by_stretch([*residuals.values()])
    block = np.ix_([*residuals], [*residuals])
    lacking = ~np.isin(np.arange(len(jumps)), [*residuals])
    by_bins = by_rows * np.outer(lacking, lacking)
    by_bins[block] = correlation_of(sums @ sums.T) * same_kind(jumps)[block]
    pairs = np.triu(same_kind(jumps)[block], 1) > 0
    df = np.maximum(np.count_nonzero(sums, axis=1) - FITTED_TERMS, 2)
    by_chance = (np.square(1 - by_bins[block] ** 2) / np.minimum.outer(df, df))[pairs]
    distance = np.square(by_bins - by_rows)[block][pairs].sum()
    clear = distance - by_chance.sum() - np.sqrt(2 * by_chance @ by_chance)
    if clear <= 0:
        return by_rows
    blend: Floats = by_rows + np.sqrt(clear / distance) * (by_bins - by_rows)
    return blend


def _by_stretch(residuals: Sequence[BinResiduals]) -> Floats:
    """Add up each jump's residuals in stretches of the score of one width: jumps × stretches."""
    width = np.median([np.ptp(r.scores) for r in residuals]) / (2 * STRETCHES) or 1.0
    # The shift keeps a grid's points off the edges, where rounding would part equal ones.
    places = [np.sign(r.scores) * np.ceil(abs(r.scores) / width + 1 / np.pi) for r in residuals]
    stretches = np.unique(np.concatenate(places))
    both = zip(places, residuals, strict=True)
    return np.array(
        [np.bincount(stretches.searchsorted(at), r.values, len(stretches)) for at, r in both]
    )
