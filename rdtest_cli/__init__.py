"""One joint test of density and covariate balance for regression discontinuity designs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rdtest_cli.errors import InputError, NotEstimableError, PartialInterrupt, RdtestError
from rdtest_cli.notices import RdtestWarning
from rdtest_cli.version import __version__

if TYPE_CHECKING:
    from rdtest_cli.api.bandwidth import BandwidthResult, bandwidth
    from rdtest_cli.api.equivalence import EquivalenceResult, equivalence
    from rdtest_cli.api.pretest import PretestResult, pretest
    from rdtest_cli.api.simulate import SimulateResult, simulate
    from rdtest_cli.api.test import TestResult, test

__all__ = [
    "BandwidthResult",
    "EquivalenceResult",
    "InputError",
    "NotEstimableError",
    "PartialInterrupt",
    "PretestResult",
    "RdtestError",
    "RdtestWarning",
    "SimulateResult",
    "TestResult",
    "__version__",
    "bandwidth",
    "equivalence",
    "pretest",
    "simulate",
    "test",
]


def __getattr__(name: str) -> Any:
    """Import a command on first use, so that `--help` needs neither numpy nor polars."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    command = name.removesuffix("Result").lower()
    return getattr(import_module(f"rdtest_cli.api.{command}"), name)


def __dir__() -> list[str]:
    return __all__
