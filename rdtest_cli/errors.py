"""The errors that a user can mend. Each message names the cause and the mend."""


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
