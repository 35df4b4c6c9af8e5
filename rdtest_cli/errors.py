"""The errors that a user can mend. Each message names the cause and the mend."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# These exit codes belong to no error of the user's.
INCONCLUSIVE = 4
BUG = 70
INTERRUPTED = 130
CLOSED_PIPE = 141

COVARIATE_MEND = "Set a wider --bandwidth or a lower --order. Widen a given --bias-bandwidth too."
DENSITY_MEND = "Set a wider --density-bandwidth or a lower --density-order, or use --no-density."


class RdtestError(Exception):
    """Base of every error that is not a bug in this program."""

    exit_code: int


class InputError(RdtestError, ValueError):
    """The call or the file is wrong."""

    exit_code = 2


class NotEstimableError(RdtestError):
    """The data cannot support the estimate."""

    exit_code = 3


class UnusableColumnError(NotEstimableError):
    """One column cannot be estimated. Its arguments are the name and the fault."""

    def __str__(self) -> str:
        return f"{self.args[0]!r} {self.args[1]}. Leave it out of --covariates."


class ThinColumnError(UnusableColumnError):
    """A column has too few rows on a side."""


class FitError(Exception):
    """A window cannot carry its fit. The message gives the cause; the caller knows the mend."""


class ThinFitError(FitError):
    """A window holds too few rows, scores or clusters."""


@contextmanager
def advising(mend: str) -> Iterator[None]:
    """Turn a failed fit into an error that also names the mend."""
    try:
        yield
    except FitError as error:
        raise NotEstimableError(f"{error} {mend}") from None


class PartialInterrupt(KeyboardInterrupt):
    """Ctrl-C during `simulate`. `result` holds the cells that had finished."""

    def __init__(self, result: Any) -> None:
        self.result = result
