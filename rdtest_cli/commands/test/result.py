"""The result of `test`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import polars as pl

from rdtest_cli.commands.computed.components import Component, Components
from rdtest_cli.commands.computed.repeats import Repeat
from rdtest_cli.commands.computed.result import plain, tidy
from rdtest_cli.commands.computed.verdict import JudgedResult
from rdtest_cli.commands.test.options import TestOptions
from rdtest_cli.commands.test.peers import Peers
from rdtest_cli.estimation.estimates import UNREPORTED, Skipped
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.statistics import JointTest
from rdtest_cli.outcome.predicted import Prediction


@dataclass(frozen=True, kw_only=True)
class RepeatedTest(Repeat):
    statistic: float | None = None
    critical_value: float | None = None
    p_value: float | None = None
    reject: bool | None = None
    rows_used: int | None = None
    skipped: tuple[Skipped, ...] = ()
    component: str | None = None
    """Where it rejects, the one with the largest t."""


@dataclass(frozen=True, repr=False, kw_only=True)
class TestResult(JudgedResult):
    """H0: neither the density nor any covariate jumps at the cutoff. H1: at least one does."""

    __test__ = False  # keeps pytest from collecting it in users' test suites
    command: ClassVar[str] = "test"
    options: TestOptions = field(compare=False, metadata=UNREPORTED)
    stat: str
    reject: bool
    tests: Mapping[str, JointTest]
    components: Components[Component]
    correlation: tuple[tuple[float, ...], ...]
    bandwidth_scales: tuple[RepeatedTest, ...]
    placebo_cutoffs: tuple[RepeatedTest, ...]
    donuts: tuple[RepeatedTest, ...] = ()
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
    def repeats(self) -> tuple[RepeatedTest, ...]:
        return *self.bandwidth_scales, *self.donuts, *self.placebo_cutoffs

    def to_frame(self) -> pl.DataFrame:
        rows = [*plain(self.components), *self.skipped_rows()]
        for name, test in self.tests.items():
            verdict = self.verdict if name == self.stat else None
            rows.append({"name": name, "kind": "test", **plain(test), "verdict": verdict})
        for repeat in *self.bandwidth_scales, *self.placebo_cutoffs, *self.donuts:
            rows.append({"name": self.stat, "kind": repeat.kind.name, **repeat.flat()})
        return tidy(rows + self.group_rows())
