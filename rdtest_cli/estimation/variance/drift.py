"""The variance of a weighted sum of a series, whose noise is partly independent and partly drifts.

With a the drift's share of the noise and ρ its persistence, the model is

    Cov(u_i, u_j) = σ² · ((1 − a) · 1[i = j] + a · ρ^|i − j|).

A fixed list of pairs (a, ρ) is the *ladder*, and each pair is a *rung*. The first rung has no
drift. Rungs are weighed by their restricted likelihood times a prior. Cosines are nearly the
covariance's eigenvectors whatever ρ is, so one cosine transform serves every rung, and no matrix of
length × length is needed.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rdtest_cli.arrays import Floats

_LONG_RUN_FACTORS = np.geomspace(1.4, 400, 18)
"""(1 + ρ)/(1 − ρ): what the drift multiplies the variance of a long mean by."""
_SHARES = np.array([1, 0.85, 0.65, 0.45, 0.27, 0.13, 0.05])
PERSISTENCE = np.append(0, np.tile((_LONG_RUN_FACTORS - 1) / (_LONG_RUN_FACTORS + 1), len(_SHARES)))
"""Each rung's ρ."""
SHARE = np.append(0, _SHARES.repeat(len(_LONG_RUN_FACTORS)))
"""Each rung's a."""
NO_DRIFT = 0.9
"""The prior weight of the first rung. Among the others, a more persistent drift gets less."""
_PRIOR = np.tile(_LONG_RUN_FACTORS**-0.5, len(_SHARES))
_LOG_PRIOR = np.log(np.append(NO_DRIFT, (1 - NO_DRIFT) * _PRIOR / _PRIOR.sum()))


@dataclass(frozen=True)
class Drift:
    """The sum's variance and its df, with the σ², a and ρ of one rung.

    That rung is the first if it has half of the weight or more, and else the heaviest of the rest.
    """

    variance: float
    df: float
    scale: float
    share: float
    persistence: float


def drift(residuals: Floats, basis: Floats, independent: float, loadings: Floats) -> Drift:
    """Estimate the sum's variance, as the weighted geometric mean of its variances on the rungs.

    `residuals` are the series' residuals on `basis`, which is terms × length with orthonormal rows.
    With w the sum's `loadings` on the drift, at consecutive positions, a rung gives the variance

        σ² · ((1 − a) · independent + a · Σ_ij w_i w_j ρ^|i − j|).

    With f the residual df, and v the weighted variance of those variances' logs, df = 2/(2/f + v).
    """
    terms, length = basis.shape
    precisions, log_determinants = _ladder(length)
    table = _cosines(np.vstack([basis, residuals]))
    products = (table[:, None] * table).reshape(-1, length)
    grams = (precisions @ products.T).reshape(-1, terms + 1, terms + 1)
    # On each rung, the last pivot is the residual sum of squares of generalized least squares.
    # The product of the others is the determinant of the basis's Gram matrix.
    pivots = np.square(np.linalg.cholesky(grams).diagonal(axis1=1, axis2=2))
    df = length - terms
    scales = pivots[:, -1] / df
    # This is −2 times the log of the restricted likelihood, up to a constant.
    deviance = log_determinants + np.log(pivots[:, :-1]).sum(axis=1) + df * np.log(scales)
    log_posterior = _LOG_PRIOR - deviance / 2
    weights = np.exp(log_posterior - log_posterior.max())
    weights /= weights.sum()

    drifting = _variance_of_drift(loadings)
    log_variances = np.log(scales * ((1 - SHARE) * independent + SHARE * drifting))
    mean = weights @ log_variances
    variance_of_log = weights @ np.square(log_variances - mean)
    best = int(weights[1:].argmax()) + 1 if weights[0] < 0.5 else 0
    return Drift(
        variance=float(np.exp(mean)),
        df=float(2 / (2 / df + variance_of_log)),
        scale=float(scales[best]),
        share=float(SHARE[best]),
        persistence=float(PERSISTENCE[best]),
    )


def _variance_of_drift(loadings: Floats) -> Floats:
    """Give Σ_ij w_i w_j ρ^|i − j| for each rung, but 0 for the first, which has no drift."""
    by_lag = np.correlate(loadings, loadings, "full")[len(loadings) - 1 :]
    by_lag[1:] *= 2  # for (i, j) and (j, i)
    distinct_rho = PERSISTENCE[: len(_LONG_RUN_FACTORS) + 1]
    by_rho = np.vander(distinct_rho, len(by_lag), increasing=True) @ by_lag
    return np.append(0, np.tile(by_rho[1:], len(_SHARES)))


@lru_cache(maxsize=8)
def _ladder(length: int) -> tuple[Floats, Floats]:
    """Give 1 / spectrum at each cosine, as rungs × length, and each rung's Σ log spectrum."""
    rho = PERSISTENCE[:, None]
    share = SHARE[:, None]
    cosines = np.cos(np.pi * np.arange(length) / length)
    spectra = 1 - share + share * (1 - rho**2) / (1 + rho**2 - 2 * rho * cosines)
    return 1 / spectra, np.log(spectra).sum(axis=1)


def _cosines(rows: Floats) -> Floats:
    """Give each row's orthonormal cosine transform (DCT-II).

    It is built from numpy's FFT, since importing scipy.fft would take longer than a typical run.
    """
    length = rows.shape[1]
    fourier = np.fft.rfft(rows, 2 * length)[:, :length]
    cosines: Floats = (fourier * np.exp(-0.5j * np.pi * np.arange(length) / length)).real
    cosines[:, 0] /= 2**0.5
    cosines *= (2 / length) ** 0.5
    return cosines
