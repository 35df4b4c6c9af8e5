"""The covariance of jumps: from their influence, across groups, and with the scores' noise."""

from collections.abc import Sequence

import numpy as np

from rdtest_cli.arrays import Floats, Ints, blocks
from rdtest_cli.estimation.estimates import BinResiduals, Jump, LinkedInfluence

STRETCHES = 24
"""Residuals are added up in so many stretches of a side: a jump answers to slow noise alone."""
FITTED_TERMS = 8


def gram(pieces: Sequence[Floats]) -> Floats:
    """Give ΨΨ′, where Ψ stacks the pieces of influence and each is zero beyond its last column."""
    height = sum(map(len, pieces))
    total = np.zeros((height, height))
    for block in blocks(max(piece.shape[1] for piece in pieces), height):
        stacked = np.zeros((height, block.stop - block.start))
        top = 0
        for piece in pieces:
            part = piece[:, block]
            stacked[top : top + len(part), : part.shape[1]] = part
            top += len(part)
        total += stacked @ stacked.T
    return total


def link(
    links: Sequence[Ints], influences: Sequence[Sequence[Floats]], variances: Floats
) -> LinkedInfluence:
    """Add each jump's influence within the linking units, which `links` gives for its parts.

    It keeps the jump's variance, even if a unit joins rows that the group took as independent.
    """
    units, codes = np.unique(np.concatenate(links), return_inverse=True)
    by_part = np.split(codes, np.cumsum([*map(len, links)])[:-1])
    sums = np.zeros((len(influences), len(units)))
    for total, parts in zip(sums, influences, strict=True):
        for unit, part in zip(by_part, parts, strict=False):
            total += np.bincount(unit[: len(part)], part, len(units))
    squares = np.vecdot(sums, sums)
    return LinkedInfluence(
        units, sums * np.sqrt(variances / np.where(squares, squares, np.inf))[:, None]
    )


def covariance_between(first: LinkedInfluence, second: LinkedInfluence) -> Floats:
    _, in_first, in_second = np.intersect1d(
        first.units, second.units, assume_unique=True, return_indices=True
    )
    return first.influence[:, in_first] @ second.influence[:, in_second].T


def same_kind(jumps: Sequence[Jump]) -> Floats:
    """The density is asymptotically independent of every covariate (the paper's Theorem 3.1)."""
    kinds = np.array([jump.kind for jump in jumps])
    return np.asarray(kinds[:, None] == kinds, dtype=np.float64)


def with_score_noise(sampling: Floats, jumps: Sequence[Jump]) -> Floats:
    """Give the whole covariance, from the one that rows and units show."""
    if not any(jump.score_noise for jump in jumps):
        return sampling
    errors = np.sqrt(sampling.diagonal() + [jump.noise_variance for jump in jumps])
    covariance: Floats = blended(correlation_of(sampling), jumps) * np.outer(errors, errors)
    return covariance


def correlation_of(covariance: Floats) -> Floats:
    """Give the correlation matrix, in which what does not vary is uncorrelated."""
    errors = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), np.inf))
    correlation: Floats = covariance / np.outer(errors, errors)
    np.fill_diagonal(correlation, 1)
    return correlation


def blended(by_rows: Floats, jumps: Sequence[Jump]) -> Floats:
    """Move the rows' correlation towards the bin residuals', as far as the two clearly differ.

    Bin residuals show all noise, but they are few: taken as they are, chance would correlate them.
    """
    noises = enumerate(jump.score_noise for jump in jumps)
    residuals = {k: noise.residuals for k, noise in noises if noise and noise.residuals}
    if len(residuals) < 2:
        return by_rows
    sums, block = _by_stretch([*residuals.values()]), np.ix_([*residuals], [*residuals])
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
    width = np.median([np.ptp(r.scores) for r in residuals]) / (2 * STRETCHES) or 1.0
    # The shift keeps a grid's points off the edges, where rounding would part equal ones.
    places = [np.sign(r.scores) * np.ceil(abs(r.scores) / width + 1 / np.pi) for r in residuals]
    stretches = np.unique(np.concatenate(places))
    both = zip(places, residuals, strict=True)
    return np.array(
        [np.bincount(stretches.searchsorted(at), r.values, len(stretches)) for at, r in both]
    )
