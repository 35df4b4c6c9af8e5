"""The predicted outcome (Bicalho, Bouyamourn and Dunning, arXiv:2205.10478).

It is the covariates' part of a regression of the outcome on them and on each side's polynomial.
Small imbalances that all push the outcome one way add up in its jump.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Floats, Ints, Pair
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.fits.controls import COLLINEAR_SHARE, ControlRegression
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.sample import Controls, Method, Sample
from rdtest_cli.wording import quoted

ROWS_PER_COVARIATE = 20
"""Coefficients from fewer rows follow the noise, and the prediction's test rejects too often."""


@dataclass(frozen=True)
class Prediction:
    outcome: str
    explained: float
    """The covariates' adjusted R², once the score and any controls are allowed for."""
    coefficients: Mapping[str, float]
    rows: int
    """The rows of the regression."""
    rows_imputed: int
    """The rows of the sample that lack a covariate, and take its trend in the score instead."""


def predict(
    sample: Sample, name: str, outcome: Floats, window: Pair, method: Method
) -> tuple[Floats, Prediction]:
    """Give each row's prediction. Groups share the coefficients, but not the polynomials."""
    rows, weights, reach = _in_window(sample, outcome, window, method)
    u = sample.running / max(reach)
    blocks = sample.right(method.at_cutoff)[rows] + 2 * (
        sample.groups.of_row[rows] if sample.groups else 0
    )
    places = [np.flatnonzero(blocks == block) for block in np.unique(blocks)]
    model = ControlRegression(
        sample.controls or Controls({}, {}),
        1 if method.window else method.order + 2,
        [(rows[at], weights[at], u[rows[at]]) for at in places],
    )
    root = np.sqrt(weights[np.concatenate(places)] / weights.sum())

    def filled(column: Floats) -> Floats:
        return _with_trend_for_gaps(column, u * (not method.window), rows, weights)

    def residuals(column: Floats) -> Floats:
        """They are zero where the score and the controls leave nothing but rounding error."""
        centred = column[rows] - column[rows[0]]
        left: Floats = np.concatenate(model.fit([centred[at] for at in places])[1]) * root
        return left * bool(left @ left > COLLINEAR_SHARE * np.average(centred**2, weights=weights))

    z, y = np.array([residuals(filled(z)) for z in sample.covariates.values()]), residuals(outcome)
    sizes = np.linalg.norm(z, axis=1)
    z /= np.where(sizes > 0, sizes, np.inf)[:, None]
    standardized, _, rank, _ = np.linalg.lstsq(z @ z.T, z @ y, COLLINEAR_SHARE)
    unexplained = y - standardized @ z
    if unexplained @ unexplained <= COLLINEAR_SHARE * (y @ y):
        raise NotEstimableError(
            f"Near the cutoff, {quoted(name)} is an exact function of the score, controls and "
            "covariates, so its prediction would test the outcome itself. Name fewer of them."
        )
    slopes = standardized / np.where(sizes > 0, sizes, np.inf)
    predicted, is_imputed = np.zeros(len(u)), np.zeros(len(u), dtype=bool)
    for slope, column in zip(slopes, sample.covariates.values(), strict=True):
        predicted += slope * (filled(column) - np.nan_to_num(column[rows[0]]))
        is_imputed |= np.isnan(column)
    predicted += np.average(outcome[rows] - predicted[rows], weights=weights)
    counts = _counts(sample)
    free = weights.sum() ** 2 / (weights**2 / counts[rows]).sum() - model.rank - model.used_levels
    left_over = (unexplained @ unexplained) / (y @ y) * max(free, 1) / max(free - rank, 1e-9)
    coefficients = dict(zip(sample.covariates, slopes.tolist(), strict=True))
    explained = max(0.0, 1 - float(left_over))
    used, imputed = int(counts[rows].sum()), int(counts[is_imputed].sum())
    return predicted, Prediction(name, explained, coefficients, used, imputed)


def _counts(sample: Sample) -> Floats:
    """The observations that each row stands for."""
    if sample.frequency is None:
        return np.broadcast_to(1.0, len(sample.running))
    return sample.frequency


def _in_window(
    sample: Sample, outcome: Floats, window: Pair, method: Method
) -> tuple[Ints, Floats, Pair]:
    """Give the rows and their weights, in a window that is widened until it holds enough."""
    mass = 1.0 * ~np.isnan(outcome)
    for factor in sample.weights, sample.frequency:
        mass *= 1 if factor is None else np.nan_to_num(factor)
    rows = np.flatnonzero(mass)
    if not len(rows):
        raise NotEstimableError("No row has both the outcome and a weight. Check --outcome.")
    u = np.abs(sample.running[rows]) / np.where(sample.running[rows] < 0, *window)
    needed = ROWS_PER_COVARIATE * (len(sample.covariates) + 1)
    nearest = np.argpartition(u, min(needed, len(u)) - 1)[:needed]
    nearest = nearest[np.argsort(u[nearest])]
    observations = _counts(sample)[rows[nearest]].cumsum()
    last = nearest[min(int(observations.searchsorted(needed)), len(nearest) - 1)]
    stretch = max(1.0, 1.01 * float(u[last]))
    kernel = KERNELS["uniform" if method.window else method.kernel]
    weights = kernel.weights(u, np.array([stretch]))[0] * mass[rows]
    return rows[weights > 0], weights[weights > 0], (stretch * window[0], stretch * window[1])


def _with_trend_for_gaps(column: Floats, u: Floats, rows: Ints, weights: Floats) -> Floats:
    """Fill gaps from one line through the window. It has no jump, so the gaps add none."""
    if not (gaps := np.isnan(column)).any():
        return column
    root = np.sqrt(weights) * ~gaps[rows]
    if not root.any():
        return np.zeros(len(column))
    mean = np.average(values := np.nan_to_num(column[rows]), weights=root**2)
    centre = np.average(u[rows], weights=root**2)
    (slope,) = np.linalg.lstsq(((u[rows] - centre) * root)[:, None], (values - mean) * root)[0]
    return np.where(gaps, mean + slope * (u - centre), column)
