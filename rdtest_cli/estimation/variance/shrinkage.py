"""How much of an estimated excess of variance is believed, since chance alone gives some."""

from math import inf, sqrt


def shrinkage_weight(
    dispersion: float, df: float, errors: float = 1, excess: float = 0.25
) -> float:
    """The weight rises from 0 at a dispersion of 1, to 1 at so many standard errors or `excess`."""
    if df < 1:
        return 0.0
    return min(1.0, max(0.0, dispersion - 1) / min(errors * sqrt(2 / df), excess))


def shrunk_df(df: float, weight: float) -> float:
    """The df of an excess with this weight. Satterthwaite's is too large for a moderate excess."""
    return df / weight**2 if weight > 1e-6 else inf
