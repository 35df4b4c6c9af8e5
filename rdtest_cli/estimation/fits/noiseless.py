"""Recognise columns without sampling noise, whose t-statistic would be rounding error."""

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import UnusableColumnError
from rdtest_cli.estimation.estimates import Skipped
from rdtest_cli.estimation.fits.local_fit import LocalFit

RANGE_TOLERANCE = 1e-8
"""Rounding error as a share of a column's range. Sums over millions of rows leave about 1e-9."""
LEVEL_TOLERANCE = 4 * np.finfo(np.float64).eps
"""Rounding error as a share of a column's level."""
PROBE_ROWS = 64
"""So many rows nearest the cutoff are checked first, since ordinary columns show noise in them."""


def skip_or_refuse(name: str, reason: str, jump: float, is_real: bool) -> Skipped:
    """Skip a column without noise, or raise an error if its jump is more than rounding error."""
    if is_real:
        raise UnusableColumnError(
            name,
            f"jumps by {jump:.4g} at the cutoff with no noise: the score fixes it, as it does the "
            "treatment indicator",
        )
    return Skipped(name, reason)


def rounding_error(fit: LocalFit) -> Floats:
    """Give, for each column, the size below which a difference in this window is rounding error."""
    size = np.abs(fit.coefficients).max(axis=1)
    error: Floats = RANGE_TOLERANCE * size + LEVEL_TOLERANCE * np.abs(fit.responses.origin)
    return error


def may_be_noiseless(fit: LocalFit) -> bool:
    """Whether any column has next to no residuals, by the fit or by neighbours, on its first rows.

    This is a quick screen: if it is false, no column needs the full check.
    """
    rows = slice(min(PROBE_ROWS, fit.width - 3))
    tolerance = rounding_error(fit)
    if rows.stop < 2:
        return True
    residuals = [fit.residuals(rows)]
    if fit.responses.neighbours.wanted:
        residuals.append(fit.responses.residuals[:, rows])
    sizes = np.add.reduce(np.abs(residuals), axis=2)
    return bool(np.count_nonzero(sizes <= 1e3 * rows.stop * tolerance))


def fits_exactly(fit: LocalFit) -> Flags:
    """Flag each column whose residuals in its window are all within rounding error."""
    tolerance = rounding_error(fit)

    def on_first(rows: int) -> Flags:
        misses = np.abs(fit.residuals(slice(rows)))
        misses *= np.arange(rows) < fit.counts[:, None]  # zero beyond each column's window
        exact: Flags = misses.max(axis=1) <= tolerance
        return exact

    # Ordinary data miss within the first few rows, which saves a pass over the window.
    exact = on_first(min(PROBE_ROWS, fit.width))
    return on_first(fit.width) if exact.any() else exact
