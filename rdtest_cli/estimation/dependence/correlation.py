"""Jumps that are correlated through units that groups share, or through a grid's shared noise."""

from collections.abc import Sequence

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.model import Jump, Linked, Strays

STRETCHES = 24
"""Strays are added up in this many stretches of a side, for a jump answers to slow noise alone."""
FITTED_TERMS = 8


def link(
    links: Sequence[Ints], influences: Sequence[Sequence[Floats]], variances: Floats
) -> Linked:
    """Add each jump's influence within the linking units, which `links` gives for its parts.

    It keeps the jump's variance, even if a unit joins rows that the group took as independent.
    """
    units, codes = np.unique(np.concatenate(links), return_inverse=True)
    by_part = np.split(codes, np.cumsum([*map(len, links)])[:-1])
    sums = np.zeros((len(influences), len(units)))
    for total, parts in zip(sums, influences, strict=True):
        for own, part in zip(by_part, parts, strict=False):
            total += np.bincount(own[: len(part)], part, len(units))
    own = np.vecdot(sums, sums)
    return Linked(units, sums * np.sqrt(variances / np.where(own, own, np.inf))[:, None])


def covariance_between(first: Linked, second: Linked) -> Floats:
    _, in_first, in_second = np.intersect1d(
        first.units, second.units, assume_unique=True, return_indices=True
    )
    return first.influence[:, in_first] @ second.influence[:, in_second].T


def same_kind(jumps: Sequence[Jump]) -> Floats:
    """The density is asymptotically independent of every covariate (the paper's Theorem 3.1)."""
    kinds = np.array([jump.kind for jump in jumps])
    return np.asarray(kinds[:, None] == kinds, dtype=np.float64)


def with_shared_noise(by_rows: Floats, jumps: Sequence[Jump]) -> Floats:
    """The whole covariance, from that which rows and units show."""
    if not any(jump.shared for jump in jumps):
        return by_rows
    errors = np.sqrt(by_rows.diagonal() + [jump.shared_variance for jump in jumps])
    whole: Floats = blended(correlation_of(by_rows), jumps) * np.outer(errors, errors)
    return whole


def correlation_of(covariance: Floats) -> Floats:
    """What does not vary is uncorrelated."""
    errors = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), np.inf))
    correlation: Floats = covariance / np.outer(errors, errors)
    np.fill_diagonal(correlation, 1)
    return correlation


def blended(by_rows: Floats, jumps: Sequence[Jump]) -> Floats:
    """The rows' correlation, moved towards that of the strays as far as they clearly differ.

    Strays show all noise, but rest on few scores: taken as they are, chance would correlate them.
    """
    straying = {k: j.shared.strays for k, j in enumerate(jumps) if j.shared and j.shared.strays}
    if len(straying) < 2:
        return by_rows
    sums, own = _by_stretch([*straying.values()]), np.ix_([*straying], [*straying])
    lacking = ~np.isin(np.arange(len(jumps)), [*straying])
    by_strays = by_rows * np.outer(lacking, lacking)
    by_strays[own] = correlation_of(sums @ sums.T) * same_kind(jumps)[own]
    pairs = np.triu(same_kind(jumps)[own], 1) > 0
    freedom = np.maximum(np.count_nonzero(sums, axis=1) - FITTED_TERMS, 2)
    by_chance = (np.square(1 - by_strays[own] ** 2) / np.minimum.outer(freedom, freedom))[pairs]
    distance = np.square(by_strays - by_rows)[own][pairs].sum()
    clear = distance - by_chance.sum() - np.sqrt(2 * by_chance @ by_chance)
    if clear <= 0:
        return by_rows
    blend: Floats = by_rows + np.sqrt(clear / distance) * (by_strays - by_rows)
    return blend


def _by_stretch(strays: Sequence[Strays]) -> Floats:
    width = np.median([np.ptp(own.scores) for own in strays]) / (2 * STRETCHES) or 1.0
    # The shift keeps a grid's points off the edges, where rounding would part equal ones.
    places = [np.sign(own.scores) * np.ceil(abs(own.scores) / width + 1 / np.pi) for own in strays]
    stretches = np.unique(np.concatenate(places))
    both = zip(places, strays, strict=True)
    return np.array(
        [np.bincount(stretches.searchsorted(at), s.residuals, len(stretches)) for at, s in both]
    )
