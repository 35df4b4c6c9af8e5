"""Recognise columns without sampling noise, whose t-statistic would be rounding error."""

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import UnusableColumnError
from rdtest_cli.estimation.estimates import Skipped
from rdtest_cli.estimation.fits.local_fit import LocalFit

# Running sums over millions of rows leave errors near 1e-9 of a column's range.
RANGE_TOLERANCE = 1e-8
LEVEL_TOLERANCE = 4 * np.finfo(np.float64).eps
PROBE_ROWS = 64


def skip_or_refuse(name: str, reason: str, jump: float, is_real: bool) -> Skipped:
    """The one rule for a column without noise: it is skipped, but a real jump in it is an error."""
    if is_real:
        raise UnusableColumnError(
            name,
            f"jumps by {jump:.4g} at the cutoff with no noise: the score fixes it, as it does the "
            "treatment indicator",
        )
    return Skipped(name, reason)


def rounding_error(fit: LocalFit) -> Floats:
    """For each column, the size below which a difference in this window means nothing."""
    size = np.abs(fit.coefficients).max(axis=1)
    error: Floats = RANGE_TOLERANCE * size + LEVEL_TOLERANCE * np.abs(fit.responses.origin)
    return error


def may_be_noiseless(fit: LocalFit) -> bool:
    """Glance at the first rows, which clears ordinary columns."""
    rows, tolerance = slice(min(PROBE_ROWS, fit.width - 3)), rounding_error(fit)
    if rows.stop < 2:
        return True
    both = [fit.residuals(rows)]
    if fit.responses.neighbours.wanted:
        both.append(fit.responses.residuals[:, rows])
    sizes = np.add.reduce(np.abs(both), axis=2)
    return bool(np.count_nonzero(sizes <= 1e3 * rows.stop * tolerance))


def fits_exactly(fit: LocalFit) -> Flags:
    """Whether the polynomial leaves nothing of each column."""
    tolerance = rounding_error(fit)

    def on_first(rows: int) -> Flags:
        misses = np.abs(fit.residuals(slice(rows))) * (np.arange(rows) < fit.counts[:, None])
        exact: Flags = misses.max(axis=1) <= tolerance
        return exact

    # Ordinary data miss within the first few rows, which saves a pass over the window.
    exact = on_first(min(PROBE_ROWS, fit.width))
    return on_first(fit.width) if exact.any() else exact
