"""The variance of a weighted sum of a series, whose noise is partly independent and partly drifts.

The drift has the correlation ρ^|i − j|. Its ρ and its share of the noise are weighed by restricted
likelihood, on a ladder. Cosines are nearly that covariance's eigenvectors whatever ρ is, so one
transform serves every rung, and no matrix is as large as the series.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rdtest_cli.arrays import Floats

_LONG_RUN_FACTORS = np.geomspace(1.4, 400, 18)
"""(1 + ρ)/(1 − ρ): what the drift multiplies the variance of a long mean by."""
_SHARES = np.array([1, 0.85, 0.65, 0.45, 0.27, 0.13, 0.05])
PERSISTENCE = np.append(0, np.tile((_LONG_RUN_FACTORS - 1) / (_LONG_RUN_FACTORS + 1), len(_SHARES)))
SHARE = np.append(0, _SHARES.repeat(len(_LONG_RUN_FACTORS)))
NO_DRIFT = 0.9
"""The weight of the first rung, before the data are seen. Of the others, slow ones get less."""
_PRIOR = np.tile(_LONG_RUN_FACTORS**-0.5, len(_SHARES))
_LOG_PRIOR = np.log(np.append(NO_DRIFT, (1 - NO_DRIFT) * _PRIOR / _PRIOR.sum()))


@dataclass(frozen=True)
class Drift:
    variance: float
    df: float
    scale: float
    """The variance of the series' noise. This and the next two are of the likeliest rung."""
    share: float
    persistence: float


def drift(residuals: Floats, basis: Floats, independent: float, loadings: Floats) -> Drift:
    """Estimate the sum's variance, from residuals on the orthonormal rows of `basis`.

    If all noise were independent, the sum's variance would be `independent` times the series'.
    `loadings` are the sum's on the drift.
    """
    terms, length = basis.shape
    precisions, log_determinants = _ladder(length)
    table = _cosines(np.vstack([basis, residuals]))
    products = (table[:, None] * table).reshape(-1, length)
    grams = (precisions @ products.T).reshape(-1, terms + 1, terms + 1)
    # The last pivot is the residuals' weighted sum of squares, once they are fitted anew.
    pivots = np.square(np.linalg.cholesky(grams).diagonal(axis1=1, axis2=2))
    df = length - terms
    scales = pivots[:, -1] / df
    fit = log_determinants + np.log(pivots[:, :-1]).sum(axis=1) + df * np.log(scales)
    logs = _LOG_PRIOR - fit / 2
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()

    by_lag = np.correlate(loadings, loadings, "full")[len(loadings) - 1 :]
    by_lag[1:] *= 2
    rungs = PERSISTENCE[: len(_LONG_RUN_FACTORS) + 1]
    drifting = np.vander(rungs, len(by_lag), increasing=True) @ by_lag
    drifting = np.append(0, np.tile(drifting[1:], len(_SHARES)))
    log_variances = np.log(scales * ((1 - SHARE) * independent + SHARE * drifting))
    mean = weights @ log_variances
    doubt = weights @ np.square(log_variances - mean)
    best = int(weights[1:].argmax()) + 1 if weights[0] < 0.5 else 0
    return Drift(
        float(np.exp(mean)),
        float(2 / (2 / df + doubt)),
        float(scales[best]),
        float(SHARE[best]),
        float(PERSISTENCE[best]),
    )


@lru_cache(maxsize=8)
def _ladder(length: int) -> tuple[Floats, Floats]:
    """For each rung, the inverse of the spectrum at each cosine, and the sum of its logs."""
    rho, share = PERSISTENCE[:, None], SHARE[:, None]
    cosines = np.cos(np.pi * np.arange(length) / length)
    spectra = 1 - share + share * (1 - rho**2) / (1 + rho**2 - 2 * rho * cosines)
    return 1 / spectra, np.log(spectra).sum(axis=1)


def _cosines(rows: Floats) -> Floats:
    """The orthonormal cosine transform. Importing scipy.fft would cost more than a typical run."""
    length = rows.shape[1]
    turned = np.fft.rfft(rows, 2 * length)[:, :length]
    cosines: Floats = (turned * np.exp(-0.5j * np.pi * np.arange(length) / length)).real
    cosines[:, 0] /= 2**0.5
    cosines *= (2 / length) ** 0.5
    return cosines
