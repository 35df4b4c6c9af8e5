"""The joint test."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import floor
from typing import Any, ClassVar, Unpack

import polars as pl

from rdtest_cli import choices, parsing
from rdtest_cli.api.analysis import Analysis, DataResult
from rdtest_cli.api.components import Component, components
from rdtest_cli.api.diagnostics import diagnose_max
from rdtest_cli.api.result import plain, tidy
from rdtest_cli.core.joint import Inference, JointTest
from rdtest_cli.errors import InputError
from rdtest_cli.options import DataKeywords, Options

_OVER_REJECTS = {
    "wald": "The Wald test over-rejects, badly so with many covariates. Prefer --stat swald.",
    "naive": "The naive test over-rejects: each further component adds to the chance that one "
    "fails by luck. Prefer --stat swald or --stat max.",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class TestResult(DataResult):
    """H0: neither the density nor any covariate jumps at the cutoff. H1: at least one does."""

    __test__ = False  # keeps pytest from collecting it in users' test suites
    command: ClassVar[str] = "test"
    stat: str
    reject: bool
    tests: Mapping[str, JointTest]
    components: tuple[Component, ...]
    correlation: tuple[tuple[float, ...], ...]

    @property
    def p_value(self) -> float:
        """That of the test named by `stat`."""
        return self.tests[self.stat].p_value

    @property
    def passed(self) -> bool:
        return not self.reject

    def to_frame(self) -> pl.DataFrame:
        joint = [{"name": name, "kind": "test", **plain(test)} for name, test in self.tests.items()]
        return tidy([*plain(self.components), *self._skipped_rows(), *joint])


def test(
    data: Any,
    *,
    stat: str = "swald",
    compare: bool = False,
    draws: int | None = None,
    small_sample: bool = False,
    **options: Unpack[DataKeywords],
) -> TestResult:
    """Test jointly that the density and every covariate are continuous at the cutoff.

    `data` is a path, a polars or pandas frame, an Arrow table or a dict of arrays. Keywords are
    named as the options of `rdtest test`; `running` is required.

    Raises InputError if the call or the data is wrong, and NotEstimableError if the data cannot
    support the estimate.
    """
    parsed = Options.parse(options)
    stat = parsing.choice("stat", stat, choices.TESTS)
    shown = dict.fromkeys([stat, *choices.ANALYTIC_TESTS] if compare else [stat])
    if draws is not None:
        draws = resamples("draws", draws, parsed.alpha, most=10**7)

    analysis = Analysis.of(data, parsed)
    if stat in _OVER_REJECTS:
        analysis.notices.warn("over_rejects", _OVER_REJECTS[stat])
    if not small_sample:
        diagnose_max(analysis.estimates, parsed.alpha, analysis.notices)
    inference = Inference(analysis.estimates, parsed.alpha, parsed.seed, draws, small_sample)
    tests = {name: inference.test(name) for name in shown}
    return TestResult(
        stat=stat,
        reject=tests[stat].reject,
        tests=tests,
        components=components(inference),
        correlation=tuple(map(tuple, analysis.estimates.correlation.tolist())),
        **analysis.conclude(
            stat=stat, compare=bool(compare), draws=draws, small_sample=bool(small_sample)
        ),
    )


test.__test__ = False  # type: ignore[attr-defined]


def resamples(option: str, count: int, alpha: float, most: int) -> int:
    """A count of random draws, which must be large enough for a p-value below alpha."""
    count = parsing.whole(option, count, 100, most)
    if 1 / (count + 1) >= alpha:
        raise InputError(
            f"With --{option} {count}, no p-value can fall below --alpha {alpha:g}. "
            f"Give at least {floor(1 / alpha):,}."
        )
    return count
