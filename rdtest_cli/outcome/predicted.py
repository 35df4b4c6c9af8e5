"""The predicted outcome (Bicalho, Bouyamourn and Dunning, arXiv:2205.10478).

It is the covariates' part of a regression of the outcome on them and on each side's polynomial.
Small imbalances that all push the outcome one way add up in its jump.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats, Ints, Pair
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.fits.controls import COLLINEAR_SHARE, ControlRegression
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.sample import Controls, Method, Sample
from rdtest_cli.wording import quoted

ROWS_PER_COVARIATE = 20
"""The regression's window is widened to hold so many rows for each covariate, and so many more.

Coefficients from fewer rows follow the noise, and the prediction's test rejects too often.
"""


@dataclass(frozen=True)
class Prediction:
    """A description of the regression that predicts the outcome."""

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
    """Give each row's prediction, Zβ plus a constant, and a description of the regression.

    `outcome` has a value or NaN for each row, and `window` is its left and right bandwidth. Each
    side of each group has its own polynomial, and all share β. The polynomials and any controls
    are first taken out of every column, and β comes from the residuals (Frisch–Waugh–Lovell).
    """
    rows, weights, bandwidths = _in_window(sample, outcome, window, method)
    u = sample.running / max(bandwidths)
    places = _by_side_and_group(sample, rows, method)
    terms = 1 if method.window else method.order + 2  # a constant, or a polynomial of order p + 1
    model = ControlRegression(
        sample.controls or Controls({}, {}),
        terms,
        [(rows[at], weights[at], u[rows[at]]) for at in places],
    )
    root_weights = np.sqrt(weights[np.concatenate(places)] / weights.sum())

    def filled(column: Floats) -> Floats:
        """Fill a covariate's gaps from a line in the score, or under --window with its mean."""
        return _with_trend_for_gaps(column, np.zeros(len(u)) if method.window else u, rows, weights)

    def residuals(column: Floats) -> Floats:
        """Give √weight times what the polynomials and controls leave of a column in the window.

        If that is nothing but rounding error, give zeros.
        """
        centred = column[rows] - column[rows[0]]
        rest: Floats = np.concatenate(model.fit([centred[at] for at in places])[1]) * root_weights
        if rest @ rest > COLLINEAR_SHARE * np.average(centred**2, weights=weights):
            return rest
        return np.zeros(len(rest))

    z = np.array([residuals(filled(z)) for z in sample.covariates.values()])  # covariates × rows
    y = residuals(outcome)
    # Each covariate is scaled to length 1. One with no variation left gets a slope of zero.
    lengths = np.linalg.norm(z, axis=1)
    scales = np.where(lengths > 0, lengths, np.inf)
    z /= scales[:, None]
    standardized, _, rank, _ = np.linalg.lstsq(z @ z.T, z @ y, COLLINEAR_SHARE)
    unexplained = y - standardized @ z
    if unexplained @ unexplained <= COLLINEAR_SHARE * (y @ y):
        raise NotEstimableError(
            f"Near the cutoff, {quoted(name)} is an exact function of the score, controls and "
            "covariates, so its prediction would test the outcome itself.",
            "Name fewer of them.",
        )
    slopes = standardized / scales

    predicted = np.zeros(len(u))
    is_imputed = np.zeros(len(u), dtype=bool)
    for slope, column in zip(slopes, sample.covariates.values(), strict=True):
        predicted += slope * (filled(column) - np.nan_to_num(column[rows[0]]))
        is_imputed |= np.isnan(column)
    # The constant gives the prediction the outcome's weighted mean in the window.
    predicted += np.average(outcome[rows] - predicted[rows], weights=weights)

    # The adjusted R² is 1 − (1 − R²) · df/(df − rank), where df is the effective number of
    # observations, (Σ w)²/Σ w², less the terms of the polynomials and controls.
    counts = _counts(sample)
    effective_rows = weights.sum() ** 2 / (weights**2 / counts[rows]).sum()
    df = effective_rows - model.rank - model.used_levels
    share_unexplained = (unexplained @ unexplained) / (y @ y)
    adjusted_share = share_unexplained * max(df, 1) / max(df - rank, 1e-9)
    return predicted, Prediction(
        outcome=name,
        explained=max(0.0, 1 - float(adjusted_share)),
        coefficients=dict(zip(sample.covariates, slopes.tolist(), strict=True)),
        rows=int(counts[rows].sum()),
        rows_imputed=int(counts[is_imputed].sum()),
    )


def _by_side_and_group(sample: Sample, rows: Ints, method: Method) -> list[Ints]:
    """Give the places in `rows` of each side of each group, leaving out any that has none."""
    groups = sample.groups.of_row[rows] if sample.groups else 0
    codes = sample.right(method.at_cutoff)[rows] + 2 * groups
    return [np.flatnonzero(codes == code) for code in np.unique(codes)]


def _counts(sample: Sample) -> Floats:
    """Give the number of observations that each row stands for."""
    if sample.frequency is None:
        return np.broadcast_to(1.0, len(sample.running))
    return sample.frequency


def _in_window(
    sample: Sample, outcome: Floats, window: Pair, method: Method
) -> tuple[Ints, Floats, Pair]:
    """Give the regression's rows, their weights, and the left and right bandwidths.

    Both bandwidths are stretched by one factor, until the window holds the observations that
    `ROWS_PER_COVARIATE` asks for. Any sampling weights and frequencies multiply the kernel.
    """
    mass = (~np.isnan(outcome)).astype(np.float64)
    for factor in sample.weights, sample.frequency:
        if factor is not None:
            mass *= np.nan_to_num(factor)
    rows = np.flatnonzero(mass)
    if not len(rows):
        raise NotEstimableError(
            "No row has both the outcome and a weight.", f"Check {flag('outcome')}."
        )
    u = np.abs(sample.running[rows]) / np.where(sample.running[rows] < 0, *window)
    needed = ROWS_PER_COVARIATE * (len(sample.covariates) + 1)
    nearest = np.argpartition(u, min(needed, len(u)) - 1)[:needed]
    nearest = nearest[np.argsort(u[nearest])]
    observations = _counts(sample)[rows[nearest]].cumsum()
    last_needed = nearest[min(int(observations.searchsorted(needed)), len(nearest) - 1)]
    stretch = max(1.0, 1.01 * float(u[last_needed]))  # just past that row, so that it has weight
    kernel = KERNELS["uniform" if method.window else method.kernel]
    weights = kernel.weights(u, np.array([stretch]))[0] * mass[rows]
    return rows[weights > 0], weights[weights > 0], (stretch * window[0], stretch * window[1])


def _with_trend_for_gaps(column: Floats, u: Floats, rows: Ints, weights: Floats) -> Floats:
    """Give the column with its missing values filled from one weighted line in u.

    The line is fitted to both sides of the window together. It has no jump, so the filled values
    add none. `column` and `u` cover the whole sample, and `weights` covers the window's `rows`.
    """
    if not (gaps := np.isnan(column)).any():
        return column
    root = np.sqrt(weights) * ~gaps[rows]  # a missing value has no weight
    if not root.any():
        return np.zeros(len(column))
    values = np.nan_to_num(column[rows])
    mean = np.average(values, weights=root**2)
    centre = np.average(u[rows], weights=root**2)
    (slope,) = np.linalg.lstsq(((u[rows] - centre) * root)[:, None], (values - mean) * root)[0]
    return np.where(gaps, mean + slope * (u - centre), column)
