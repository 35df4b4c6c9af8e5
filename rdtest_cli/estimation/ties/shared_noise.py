"""Noise that the rows of one score share (Lee and Card 2008), which neighbours cannot show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.fits.local_fit import LocalFit, sum_of_squares
from rdtest_cli.estimation.model import CovariateJump, Jump, Strays
from rdtest_cli.estimation.ties.regression import cubic, trust, wide_window


@dataclass(frozen=True)
class SharedNoise:
    """An entry for each column."""

    between: Floats
    """ω², the variance of a score's own disturbance."""
    within: Floats
    """s², the variance of rows about their score's mean."""
    df: Floats
    strays: list[Strays]


def shared_noise(fits: Sequence[LocalFit]) -> SharedNoise:
    """From how far the scores' means stray from a cubic, in a wide window on each side."""
    (left, left_strays), (right, right_strays) = map(_one_side, fits)
    squares, freedom, rows, inside, inside_freedom = left + right
    within = inside / np.maximum(inside_freedom, 1)
    excess = np.maximum(squares - freedom * within, 0)
    with np.errstate(all="ignore"):
        dispersion = np.nan_to_num(squares / (freedom * within), nan=1.0)
        believed = np.array([trust(*pair) for pair in zip(dispersion, freedom, strict=True)])
        df = np.where(believed > 1e-6, freedom / believed**2, np.inf)
    strays = [
        Strays(np.append(-below.scores, above.scores), np.append(below.residuals, above.residuals))
        for below, above in zip(left_strays, right_strays, strict=True)
    ]
    return SharedNoise(believed * excess / np.maximum(rows, 1e-9), within, df, strays)


def with_shared_noise(covariance: Floats, jumps: Sequence[CovariateJump], step: float) -> Floats:
    """Add it to the variances. Its share of each is correlated as the scores' strays are."""
    by_rows = covariance.diagonal()
    total = by_rows + [jump.shared_variance for jump in jumps]
    influence = stray_influence(jumps, total, step)
    rest = total - sum_of_squares(influence)
    factors = np.sqrt(
        np.divide(rest, by_rows, out=np.zeros(len(jumps)), where=(by_rows > 0) & (rest > 0))
    )
    whole: Floats = covariance * np.outer(factors, factors) + influence @ influence.T
    np.fill_diagonal(whole, total)
    return whole


def stray_influence(jumps: Sequence[Jump], variances: Floats, step: float) -> Floats:
    """A row for each jump and a column for each score, whose products are the shared covariance."""
    straying = {k: jump.strays for k, jump in enumerate(jumps) if jump.strays}
    places = {k: np.rint(strays.scores * (64 / step)) for k, strays in straying.items()}
    columns = np.unique(np.concatenate([[], *places.values()]))
    influence = np.zeros((len(jumps), len(columns)))
    for k, strays in straying.items():
        jump = jumps[k]
        all_shared = isinstance(jump, CovariateJump) and not jump.varies_within_scores
        shared = variances[k] if all_shared else max(jump.shared_variance, 0)
        scale = np.sqrt(shared / (strays.residuals @ strays.residuals))
        influence[k, columns.searchsorted(places[k])] = scale * strays.residuals
    return influence


def _one_side(fit: LocalFit) -> tuple[Floats, list[Strays]]:
    """For each column: Q, its degrees of freedom, Σ n(1 − ℓ), and the same two within scores."""
    side = fit.side
    widths = [wide_window(scores) + 1 for scores in side.distinct_among(fit.counts).tolist()]
    stops = np.minimum(widths, side.distinct)
    starts = side.starts[: stops.max() + 1]
    rows = slice(starts[-1])

    def by_score(values: Floats) -> Floats:
        return np.add.reduceat(values, starts[:-1], axis=-1)

    values, counts = fit.responses.values[:, rows], side.group_sizes[: len(starts) - 1]
    mass = None if side.mass is None else side.mass[rows]
    totals = counts.astype(np.float64) if mass is None else by_score(mass)
    means = by_score(values if mass is None else values * mass) / totals
    gaps = np.square(values - np.repeat(means, np.diff(starts), axis=1))
    sizes = totals
    if mass is not None and side.weights is not None:  # as many equal rows as give that variance
        sizes = totals**2 / by_score(mass * side.weights[rows])
    inside = by_score(gaps if mass is None else gaps * mass) * (sizes / totals)

    found = np.zeros((5, len(values)))
    strays = [Strays(np.zeros(0), np.zeros(0))] * len(values)
    for stop in set(stops.tolist()) - {1}:
        chosen, wide = stops == stop, slice(1, stop)
        root = np.sqrt(sizes[wide])
        basis = np.linalg.qr(cubic(side.scores[wide]) * root[:, None])[0]
        residuals = means[chosen, wide] * root
        residuals -= (residuals @ basis) @ basis.T
        for column, own in zip(np.flatnonzero(chosen).tolist(), residuals, strict=True):
            strays[column] = Strays(side.scores[wide], own)
        found[0, chosen] = sum_of_squares(residuals)
        found[1, chosen] = len(basis) - basis.shape[1]
        found[2, chosen] = sizes[wide] @ (1 - sum_of_squares(basis))
        found[3, chosen] = inside[chosen, wide].sum(axis=1)
        found[4, chosen] = (sizes[wide] - 1).sum()
    return found, strays
