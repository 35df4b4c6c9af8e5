"""One joint test of density and covariate balance for regression discontinuity designs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rdtest_cli.errors import InputError, NotEstimableError, PartialInterrupt, RdtestError
from rdtest_cli.notices import RdtestWarning
from rdtest_cli.version import __version__

if TYPE_CHECKING:
    from rdtest_cli.commands.bandwidth.function import bandwidth
    from rdtest_cli.commands.bandwidth.result import BandwidthResult
    from rdtest_cli.commands.bounds.function import bounds
    from rdtest_cli.commands.bounds.result import BoundsResult
    from rdtest_cli.commands.effect.function import effect
    from rdtest_cli.commands.effect.result import EffectResult
    from rdtest_cli.commands.equivalence.function import equivalence
    from rdtest_cli.commands.equivalence.result import EquivalenceResult
    from rdtest_cli.commands.pretest.function import pretest
    from rdtest_cli.commands.pretest.result import PretestResult
    from rdtest_cli.commands.run.function import run
    from rdtest_cli.commands.run.result import RunResult
    from rdtest_cli.commands.simulate.function import simulate
    from rdtest_cli.commands.simulate.result import SimulateResult
    from rdtest_cli.commands.test.function import test
    from rdtest_cli.commands.test.result import TestResult

__all__ = [
    "BandwidthResult",
    "BoundsResult",
    "EffectResult",
    "EquivalenceResult",
    "InputError",
    "NotEstimableError",
    "PartialInterrupt",
    "PretestResult",
    "RdtestError",
    "RdtestWarning",
    "RunResult",
    "SimulateResult",
    "TestResult",
    "__version__",
    "bandwidth",
    "bounds",
    "effect",
    "equivalence",
    "pretest",
    "run",
    "simulate",
    "test",
]

_HOMES = {
    "test": "rdtest_cli.commands.test.function",
    "TestResult": "rdtest_cli.commands.test.result",
    "bandwidth": "rdtest_cli.commands.bandwidth.function",
    "BandwidthResult": "rdtest_cli.commands.bandwidth.result",
    "equivalence": "rdtest_cli.commands.equivalence.function",
    "EquivalenceResult": "rdtest_cli.commands.equivalence.result",
    "effect": "rdtest_cli.commands.effect.function",
    "EffectResult": "rdtest_cli.commands.effect.result",
    "pretest": "rdtest_cli.commands.pretest.function",
    "PretestResult": "rdtest_cli.commands.pretest.result",
    "run": "rdtest_cli.commands.run.function",
    "RunResult": "rdtest_cli.commands.run.result",
    "bounds": "rdtest_cli.commands.bounds.function",
    "BoundsResult": "rdtest_cli.commands.bounds.result",
    "simulate": "rdtest_cli.commands.simulate.function",
    "SimulateResult": "rdtest_cli.commands.simulate.result",
}


def __getattr__(name: str) -> Any:
    """Import a command on first use, so that `--help` needs neither numpy nor polars."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
