"""The formulas of docs/method/, written slowly and plainly, to hold the variances to.

Arrays of counts have an entry for each of `POINTS`, and the cutoff lies between −1 and 0.
"""

import numpy as np
import polars as pl
from made_up import POINTS
from scipy import optimize, special

CENTRED = POINTS + 0.5


def cells(counts):
    return pl.DataFrame({"x": CENTRED, "n": counts})


def tally(x):
    return np.array([(x == point).sum() for point in CENTRED])


def roughened(means, dispersion, seed=0):
    """Whole counts whose scatter beside a window of 10 has about this dispersion."""
    noise = np.random.default_rng(seed).normal(size=len(means)) * np.sqrt(means)
    return (means + noise * np.sqrt(dispersion / scatter(means + noise)[0])).round()


def households(means, seed=0):
    """Rows in clusters g of one to six, whose scores are at most a point apart."""
    random = np.random.default_rng(seed)
    homes = CENTRED.repeat(random.poisson(means))
    g = np.arange(len(homes)).repeat(random.integers(1, 7, len(homes)))
    return pl.DataFrame({"x": homes[g] + (random.random(len(g)) < 0.1), "g": g})


def poisson_fit(basis, counts, weights=1, offsets=0):
    coefficients = np.linalg.lstsq(basis, np.log(counts) - offsets)[0]
    for _ in range(10):
        means = np.exp(basis @ coefficients + offsets)
        score = basis.T @ (weights * (counts - means))
        coefficients = coefficients + np.linalg.solve(basis.T * weights * means @ basis, score)
    return coefficients


def count_test(counts, pairs=10, log_heaps=0 * POINTS):
    """Give θ, its variance for independent rows, and what a further row at each point adds to θ."""
    right, left = np.arange(60, 60 + pairs), np.arange(59, 59 - pairs, -1)
    distance, totals = CENTRED[right] / pairs, counts[right] + counts[left]
    basis, kernel = distance[:, None] ** [0, 1, 3], 1 - distance
    coefficients = np.zeros(3)
    for _ in range(10):
        p = special.expit(basis @ coefficients + log_heaps[right] - log_heaps[left])
        information = totals * p * (1 - p)
        gains = np.linalg.solve(basis.T * kernel * information @ basis, basis.T * kernel)
        coefficients = coefficients + gains @ (counts[right] - totals * p)
    effects = np.zeros(len(counts))
    effects[right], effects[left] = gains[0] * (1 - p), -gains[0] * p
    return coefficients[0], gains[0] ** 2 @ information, effects


def delta_method(estimator, counts):
    """The variance of a function of Poisson counts, from its numerical derivatives."""
    steps = 0.01 * np.eye(len(counts))
    slopes = [(estimator(counts + step) - estimator(counts - step)) / 0.02 for step in steps]
    return np.square(slopes) @ counts


def beside_the_first(count=15):
    """Each side's points in the wide window. A window of 10 has 15 of them."""
    return [(side * CENTRED > 1) & (side * CENTRED < count + 1) for side in (-1, 1)]


def scatter(counts):
    """The dispersion of the counts' roots about a cubic on each side, and its df."""
    squares, df = 0, 0
    for side in beside_the_first():
        x, roots = CENTRED[side], 2 * np.sqrt(counts[side] + 3 / 8)
        squares += np.square(roots - np.polyval(np.polyfit(x, roots, 3), x)).sum()
        df += len(x) - 4
    return squares / df, df


def shrunk(dispersion, df, clear=None):
    """The weight of an excess, and its df. The clear excess is the counts' unless it is given."""
    weight = np.clip((dispersion - 1) / (clear or min(1 / 4, np.sqrt(2 / df))), 0, 1)
    return weight, df / weight**2 if weight else np.inf


def tail_df(shares):
    """Solve df · log(1 + 6/df) = Σ log(1 + 6s)."""
    wanted = np.log(1 + 6 * shares / shares.sum()).sum()
    return optimize.brentq(lambda df: df * np.log(1 + 6 / df) - wanted, 0.5, 1e9)


def clustered(effects, clusters):
    """The variance of a sum over rows, whose effects are centred and added within clusters."""
    return np.square(np.bincount(clusters, effects - effects.mean())).sum()


def design_effect(effects, clusters):
    """Give the density's design effect and its df."""
    factor = clustered(effects, clusters) / (effects @ effects)
    return factor, shrunk(factor, tail_df(np.bincount(clusters, np.abs(effects)) ** 2))[1]


def loadings(x, bandwidth, order=2, power=0):
    """Each row's weight in the right side's coefficient less the left's, by a triangular kernel."""
    powers, kernel = x[:, None] ** np.arange(order + 1), np.maximum(1 - np.abs(x) / bandwidth, 0)
    basis = np.hstack([powers * (x >= 0)[:, None], powers])
    return np.linalg.solve(basis.T * kernel @ basis, basis.T * kernel)[power]
