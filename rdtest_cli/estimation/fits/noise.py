"""Recognise columns without sampling noise, whose t-statistic would be rounding error."""

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import UnusableColumnError
from rdtest_cli.estimation.fits.local_fit import LocalFit

# Running sums over millions of rows leave errors near 1e-9 of a column's range.
RANGE_TOLERANCE = 1e-8
LEVEL_TOLERANCE = 4 * np.finfo(np.float64).eps
PROBE_ROWS = 64
SAME_IN_UNITS = "the same on both sides within each unit"


def rounding_error(fit: LocalFit) -> Floats:
    """For each column, the size below which a difference in this window means nothing."""
    size = np.abs(fit.coefficients).max(axis=1)
    error: Floats = RANGE_TOLERANCE * size + LEVEL_TOLERANCE * np.abs(fit.responses.origin)
    return error


def may_be_noiseless(fit: LocalFit) -> bool:
    """A glance at the first rows, which clears ordinary columns."""
    rows, tolerance = slice(min(PROBE_ROWS, fit.width - 3)), rounding_error(fit)
    if rows.stop < 2:
        return True
    both = [fit.residuals(rows)]
    if fit.responses.neighbours.wanted:
        both.append(fit.responses.residuals[:, rows])
    return any((np.abs(own).mean(axis=1) <= 1e3 * tolerance).any() for own in both)


def fits_exactly(fit: LocalFit) -> Flags:
    """Whether the polynomial leaves nothing of each column."""
    tolerance = rounding_error(fit)

    def among(rows: int) -> Flags:
        inside = np.arange(rows) < fit.counts[:, None]
        misses = np.abs(fit.residuals(slice(rows))) * inside
        exact: Flags = misses.max(axis=1) <= tolerance
        return exact

    # Ordinary data miss within the first few rows, which saves a pass over the window.
    exact = among(min(PROBE_ROWS, fit.width))
    return among(fit.width) if exact.any() else exact


def without_noise(name: str, jump: float) -> UnusableColumnError:
    return UnusableColumnError(
        name,
        f"jumps by {jump:.4g} at the cutoff with no noise: the score fixes it, as it does the "
        "treatment indicator",
    )
