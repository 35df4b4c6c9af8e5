"""The joint test."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Unpack

import polars as pl

from rdtest_cli import choices, parsing
from rdtest_cli.api.analysis import Analysis, DataResult
from rdtest_cli.api.components import Component, components
from rdtest_cli.api.diagnostics import diagnose_max
from rdtest_cli.api.resampling import bootstrap_count, draw_count
from rdtest_cli.api.result import plain, tidy
from rdtest_cli.api.robustness import (
    PlaceboTest,
    ScaledTest,
    at_placebo_cutoffs,
    at_scaled_bandwidths,
)
from rdtest_cli.estimation.model import Estimates, Method, Sample
from rdtest_cli.inference.joint import Inference, JointTest
from rdtest_cli.inference.romano_wolf import RomanoWolf, romano_wolf
from rdtest_cli.options import DataKeywords, Options, cutoff_value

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
    bandwidth_scales: tuple[ScaledTest, ...]
    placebo_cutoffs: tuple[PlaceboTest, ...]

    @property
    def p_value(self) -> float:
        """That of the test named by `stat`."""
        return self.tests[self.stat].p_value

    @property
    def passed(self) -> bool:
        return not self.reject

    def to_frame(self) -> pl.DataFrame:
        rows = [*plain(self.components), *self._skipped_rows()]
        rows += [{"name": name, "kind": "test", **plain(test)} for name, test in self.tests.items()]
        repeats = {"bandwidth_scale": self.bandwidth_scales, "placebo_cutoff": self.placebo_cutoffs}
        for kind, tests in repeats.items():
            for repeat in plain(tests):
                flat = {key: value for key, value in repeat.items() if not isinstance(value, list)}
                rows.append({"name": self.stat, "kind": kind, **flat})
        return tidy(rows)


@dataclass(frozen=True)
class _Procedure:
    """How a set of estimates is turned into a decision."""

    stat: str
    options: Options
    draws: int | None
    bootstrap: int | None
    small_sample: bool

    def inference(self, estimates: Estimates) -> Inference:
        alpha, seed = self.options.alpha, self.options.seed
        return Inference(estimates, alpha, seed, self.draws, self.small_sample)

    def resampled(self, sample: Sample, method: Method, estimates: Estimates) -> RomanoWolf | None:
        if self.bootstrap is None:
            return None
        alpha, seed = self.options.alpha, self.options.seed
        return romano_wolf(sample, method, estimates, alpha, self.bootstrap, seed)

    def decide(self, sample: Sample, method: Method, estimates: Estimates) -> JointTest:
        resampled = self.resampled(sample, method, estimates)
        return resampled.test if resampled else self.inference(estimates).test(self.stat)


def test(
    data: Any,
    *,
    stat: str = "swald",
    compare: bool = False,
    draws: int | None = None,
    bootstrap: int | None = None,
    small_sample: bool = False,
    bandwidth_scale: float | str | Sequence[float] | None = None,
    placebo_cutoffs: float | str | Sequence[float | str | datetime.date] | None = None,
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
    draws = None if draws is None else draw_count("draws", draws, parsed.alpha, most=10**7)
    bootstrap = bootstrap_count(bootstrap, [stat], parsed.alpha, len(parsed.covariates))
    procedure = _Procedure(stat, parsed, draws, bootstrap, bool(small_sample))
    scales = [_scale(value) for value in parsing.comma_list(bandwidth_scale)]
    placebos = [cutoff_value("placebo_cutoffs", at) for at in parsing.comma_list(placebo_cutoffs)]

    analysis = Analysis.of(data, parsed)
    estimates = analysis.estimates
    if stat in _OVER_REJECTS:
        analysis.notices.warn("over_rejects", _OVER_REJECTS[stat])
    if not small_sample and bootstrap is None:
        diagnose_max(estimates, parsed.alpha, analysis.notices)
    inference = procedure.inference(estimates)
    resampled = procedure.resampled(analysis.dataset.sample, analysis.method, estimates)
    tests = {stat: resampled.test if resampled else inference.test(stat)}
    if compare:
        tests |= {name: inference.test(name) for name in choices.ANALYTIC_TESTS if name != stat}
    return TestResult(
        stat=stat,
        reject=tests[stat].reject,
        tests=tests,
        components=components(inference, (resampled or inference).adjusted_p_values),
        correlation=tuple(map(tuple, estimates.correlation.tolist())),
        bandwidth_scales=at_scaled_bandwidths(analysis, scales, procedure.decide),
        placebo_cutoffs=at_placebo_cutoffs(analysis, placebos, procedure.decide),
        **analysis.conclude(
            stat=stat,
            compare=bool(compare),
            draws=draws,
            bootstrap=bootstrap,
            small_sample=bool(small_sample),
            bandwidth_scale=scales,
            placebo_cutoffs=placebos,
        ),
    )


test.__test__ = False  # type: ignore[attr-defined]


def _scale(value: Any) -> float:
    wanted = "a list of factors from 0.001 to 1000"
    return parsing.number("bandwidth_scale", value, wanted, lambda scale: 1e-3 <= scale <= 1e3)
