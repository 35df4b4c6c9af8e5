"""Shapes of a score that mislead the density's test, and that only the user can mend."""

from fractions import Fraction
from math import lcm

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.score.cells import usual_bandwidth
from rdtest_cli.estimation.score.sides import Side, Sides

SCORES_IN_BIN = 4
"""The check for clumps has one bin for each so many distinct scores."""
FEWEST_BINS, MOST_BINS = 12, 500
"""A side is cut into at most MOST_BINS bins, and is not checked with fewer than FEWEST_BINS."""
CURVE_TERMS = 5
"""The smooth curve is a quartic."""
LAST_QUANTILE = 0.98
"""The bins stop at this quantile of a side's distinct scores, if not before."""
CLEAR_ERRORS = 3.7
"""Clumps must show by this many standard errors, as independent scores do in 1 sample of 10,000."""
FEWEST_IN_PILE = 5
"""A *pile* is a score with at least this many rows."""
FULLEST = 12
"""This many of the fullest piles are compared with fractions. There must be half as many."""
LARGEST_DENOMINATOR = 25
"""A fraction is simple if its denominator is at most this."""
STORED_SHARE = 6e-5
"""A pile lies on a fraction if it is this close to it, which allows for rounding to 4 decimals."""
MOST_FRACTIONS = 0.8
"""At least this share of the fullest piles must lie on simple fractions."""
MIXED_DENOMINATORS = 200
"""Their common denominator must exceed this, or they may just be the steps of one scale."""


def are_clumped(sides: Sides, donut: float) -> bool:
    """Whether neighbouring bins stray together, as they do where rows come in clumps.

    Bins count the distinct scores within twice the count test's window. Each is marked as above or
    below a smooth curve, and for independent scores the products of neighbours' marks average zero.
    """
    reach = 2 * usual_bandwidth(sides)
    marks = [_marks(side, donut, reach) for side in sides]
    products = np.concatenate([mark[1:] * mark[:-1] for mark in marks])
    return bool(products.sum() > CLEAR_ERRORS * np.sqrt(len(products)))


def _marks(side: Side, donut: float, reach: float) -> Floats:
    """Give 1 for the half of the bins that lie highest above the curve, and −1 for the others.

    The innermost tenth is left out, since sorting makes its bins stray together too. So are the
    side's last scores, where a scale ends too steeply for the curve.
    """
    end = min(donut + reach, side.scores[int(LAST_QUANTILE * (side.distinct - 1))])
    start = donut + (end - donut) / 10
    first, last = side.scores.searchsorted([start, end])
    bins = min(int(last - first) // SCORES_IN_BIN, MOST_BINS)
    if bins < FEWEST_BINS:
        return np.zeros(0)
    roots = np.sqrt(np.diff(side.scores.searchsorted(np.linspace(start, end, bins + 1))))
    basis = np.vander(np.linspace(-1, 1, bins), CURVE_TERMS)
    residuals = roots - basis @ np.linalg.solve(basis.T @ basis, roots @ basis)
    return np.where(residuals > np.median(residuals), 1.0, -1.0)


def simple_fractions(sides: Sides, cutoff: float) -> list[Fraction]:
    """Give the fractions on which rows pile up, if the scores look like shares of small counts.

    Shares and margins may be written from 0 to 1 or in per cent. The fullest pile comes first.
    """
    if not any(side.has_ties for side in sides):
        return []
    sizes = np.concatenate([side.group_sizes for side in sides])
    piles = np.flatnonzero(sizes >= FEWEST_IN_PILE)
    if len(piles) < FULLEST / 2:
        return []
    scores = np.concatenate([side.sign * side.scores for side in sides]) + cutoff
    fullest = scores[piles[np.argsort(-sizes[piles], kind="stable")[:FULLEST]]]
    for whole in 1, 100:
        shares = (fullest / whole).tolist()
        nearest = [Fraction(share).limit_denominator(LARGEST_DENOMINATOR) for share in shares]
        found = [
            fraction
            for fraction, share in zip(nearest, shares, strict=True)
            if abs(fraction - share) <= STORED_SHARE and abs(fraction) <= 1
        ]
        is_mixed = lcm(*(fraction.denominator for fraction in found)) > MIXED_DENOMINATORS
        if is_mixed and len(found) >= MOST_FRACTIONS * len(shares):
            return [fraction for fraction in found if fraction.denominator > 1]
    return []
