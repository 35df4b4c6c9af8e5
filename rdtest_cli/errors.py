"""The errors that a user can mend. Each message names the cause and the mend."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rdtest_cli.advice import as_typed, flag

# These exit codes belong to no error of the user's.
INCONCLUSIVE = 4
BUG = 70
INTERRUPTED = 130
CLOSED_PIPE = 141


class RdtestError(Exception):
    """Base of every error that is not a bug in this program."""

    exit_code: int


class InputError(RdtestError, ValueError):
    """The call or the file is wrong."""

    exit_code = 2


class NotEstimableError(RdtestError):
    """The data cannot support the estimate.

    `cause` is one sentence, which a paper's reader can be told. `lacking` is what the data have too
    few of, if that is the cause: rows, scores or clusters.
    """

    exit_code = 3

    def __init__(self, cause: str, mend: str = "", lacking: str | None = None) -> None:
        super().__init__(f"{cause} {mend}" if mend else cause)
        self.cause = cause
        self.lacking = lacking


class UnusableColumnError(NotEstimableError):
    """One column cannot be estimated."""

    def __init__(self, name: str, fault: str) -> None:
        super().__init__(f"{name!r} {fault}.", f"Leave it out of {flag('covariates')}.")
        self.name = name
        self.fault = fault

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.fault)


class ThinColumnError(UnusableColumnError):
    """A column has too few rows on a side."""


class FitError(Exception):
    """A window cannot carry its fit. The message gives the cause; the caller knows the mend."""

    def __init__(self, cause: str, lacking: str | None = None) -> None:
        super().__init__(cause)
        self.lacking = lacking


class ThinFitError(FitError):
    """A window holds too few rows, scores or clusters."""


@contextmanager
def advising(mend: str) -> Iterator[None]:
    """Turn a failed fit into an error that also names the mend."""
    try:
        yield
    except FitError as error:
        raise NotEstimableError(str(error), mend, error.lacking) from None


def covariate_mend() -> str:
    return (
        f"Set a wider {flag('bandwidth')} or a lower {flag('order')}. Widen a given "
        f"{flag('bias_bandwidth')} too."
    )


def density_mend() -> str:
    return (
        f"Set a wider {flag('density_bandwidth')} or a lower {flag('density_order')}, or use "
        f"{as_typed(no_density=True)}."
    )


class PartialInterrupt(KeyboardInterrupt):
    """Ctrl-C during `simulate`. `result` holds the cells that had finished."""

    def __init__(self, result: Any) -> None:
        self.result = result
