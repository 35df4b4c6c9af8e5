"""The errors that a user can mend. Each message names the cause and the mend."""

from typing import Any

BUG, INTERRUPTED, CLOSED_PIPE = 70, 130, 141
"""The exit codes that belong to no error of the user's."""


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
    """It has too few rows on a side."""


class UntestableDensityError(Exception):
    """The density is to be skipped. The message gives the reason."""


class PartialInterrupt(KeyboardInterrupt):
    """Ctrl-C during `simulate`. `result` holds the cells that had finished."""

    def __init__(self, result: Any) -> None:
        self.result = result
