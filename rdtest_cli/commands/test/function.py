"""The joint test."""

from typing import Any

from rdtest_cli.commands.analysis import Analysis
from rdtest_cli.commands.components import components
from rdtest_cli.commands.diagnostics import diagnose_max
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.test.options import TestOptions
from rdtest_cli.commands.test.parts import figure_part
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.commands.test.robustness import (
    at_placebo_cutoffs,
    at_scaled_bandwidths,
)
from rdtest_cli.estimation.model import Estimates, Method, Sample
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.romano_wolf import Bootstrap
from rdtest_cli.inference.statistics import STATISTICS, JointTest, statistic_named


@taking(TestOptions)
def test(data: Any, options: TestOptions) -> TestResult:
    """Test jointly that the density and every covariate are continuous at the cutoff.

    Examples
    --------
    >>> result = test("data.parquet", running="score", covariates=["age", "inc"])
    >>> result.reject, result.p_value, result.components["age"].estimate
    >>> test(running=frame["score"], covariates=frame[["age", "inc"]], cutoff=0)
    """
    analysis = Analysis.of(data, options)
    if options.figure:
        figure_part(options.figure, analysis)  # a slip shows now, not only when it is drawn
    estimates, deciding = analysis.estimates, statistic_named(options.stat)
    if deciding.over_rejects:
        analysis.notices.warn("over_rejects", deciding.over_rejects)
    if not options.small_sample and not deciding.resamples:
        diagnose_max(estimates, options.alpha, analysis.notices)
    inference = _inference(options, analysis.dataset.sample, analysis.method, estimates)
    others = [s for s in STATISTICS.values() if not s.resamples and s is not deciding]
    tests = {s.name: s.test(inference) for s in [deciding, *others * options.compare]}

    def decide(sample: Sample, method: Method, found: Estimates) -> JointTest:
        return deciding.test(_inference(options, sample, method, found))

    return TestResult(
        stat=options.stat,
        reject=tests[options.stat].reject,
        tests=tests,
        components=components(inference, deciding.adjusted_p_values(inference)),
        correlation=tuple(map(tuple, estimates.correlation.tolist())),
        bandwidth_scales=at_scaled_bandwidths(analysis, options.bandwidth_scale, decide),
        placebo_cutoffs=at_placebo_cutoffs(analysis, options.placebo_cutoffs, decide),
        **analysis.conclude(),
    )


def _inference(
    options: TestOptions, sample: Sample, method: Method, estimates: Estimates
) -> Inference:
    seed, resamples = options.seed, options.bootstrap
    bootstrap = Bootstrap(sample, method, resamples, seed) if resamples else None
    return Inference(estimates, options.alpha, seed, options.draws, options.small_sample, bootstrap)
