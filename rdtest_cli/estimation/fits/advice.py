"""What a user can do about a fit that failed."""

from collections.abc import Iterator
from contextlib import contextmanager

from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.fits.local_fit import FitError

COVARIATE_MEND = "Set a wider --bandwidth or a lower --order."
DENSITY_MEND = "Set a wider --density-bandwidth or a lower --density-order, or use --no-density."


@contextmanager
def advising(mend: str) -> Iterator[None]:
    """Turn a failed fit into an error that also names the mend."""
    try:
        yield
    except FitError as error:
        raise NotEstimableError(f"{error} {mend}") from None
