"""The result of `test`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import polars as pl

from rdtest_cli.commands.computed.components import Component, Components
from rdtest_cli.commands.computed.result import plain, tidy
from rdtest_cli.commands.computed.verdict import JudgedResult
from rdtest_cli.commands.test.peers import Peers
from rdtest_cli.commands.test.robustness import (
    DonutTest,
    PlaceboTest,
    Repeat,
    ScaledTest,
)
from rdtest_cli.estimation.estimates import UNREPORTED
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.statistics import JointTest
from rdtest_cli.outcome.predicted import Prediction


@dataclass(frozen=True, repr=False, kw_only=True)
class TestResult(JudgedResult):
    """H0: neither the density nor any covariate jumps at the cutoff. H1: at least one does."""

    __test__ = False  # keeps pytest from collecting it in users' test suites
    command: ClassVar[str] = "test"
    stat: str
    reject: bool
    tests: Mapping[str, JointTest]
    components: Components[Component]
    correlation: tuple[tuple[float, ...], ...]
    bandwidth_scales: tuple[ScaledTest, ...]
    placebo_cutoffs: tuple[PlaceboTest, ...]
    donuts: tuple[DonutTest, ...] = ()
    peers: Peers | None = None
    prediction: Prediction | None = None
    inference: Inference = field(compare=False, metadata=UNREPORTED)

    @property
    def p_value(self) -> float:
        """That of the test named by `stat`."""
        return self.tests[self.stat].p_value

    @property
    def passed(self) -> bool:
        return not (self.reject or self.doubts)

    @property
    def repeats(self) -> tuple[Repeat, ...]:
        return *self.bandwidth_scales, *self.donuts, *self.placebo_cutoffs

    def to_frame(self) -> pl.DataFrame:
        rows = [*plain(self.components), *self.skipped_rows()]
        for name, test in self.tests.items():
            verdict = self.verdict if name == self.stat else None
            rows.append({"name": name, "kind": "test", **plain(test), "verdict": verdict})
        repeats = {
            "bandwidth_scale": self.bandwidth_scales,
            "placebo_cutoff": self.placebo_cutoffs,
            "donut": self.donuts,
        }
        for kind, tests in repeats.items():
            for repeat in plain(tests):
                flat = {key: value for key, value in repeat.items() if not isinstance(value, list)}
                rows.append({"name": self.stat, "kind": kind, **flat})
        return tidy(rows + self.group_rows())
