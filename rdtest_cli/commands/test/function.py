"""The joint test."""

import os
from functools import partial
from typing import Any

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.commands.computed.components import components
from rdtest_cli.commands.computed.groups import group_rows
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.computed.verdict import judged
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.presentation.warnings import diagnose_max
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.steps import analyse, conclude_analysis, repeat
from rdtest_cli.commands.test.document import document
from rdtest_cli.commands.test.doubts import against_a_pass, against_a_rejection
from rdtest_cli.commands.test.options import TestOptions
from rdtest_cli.commands.test.parts import figure_part
from rdtest_cli.commands.test.peers import as_peers
from rdtest_cli.commands.test.result import RepeatedTest, TestResult
from rdtest_cli.data.shared_input import read_once
from rdtest_cli.estimation.groups import Fitted
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.permutation import permuted
from rdtest_cli.inference.romano_wolf import Bootstrap
from rdtest_cli.inference.statistics import STATISTICS
from rdtest_cli.notices import Notices
from rdtest_cli.output import Target, expanded, write_all
from rdtest_cli.report.panel import Panel


def _panels(result: TestResult, room: float) -> list[Panel]:
    from rdtest_cli.commands.test.figure import panels  # matplotlib is slow to import

    return panels(result, room)


VIEWS = Views(document, caveats, _panels)


@taking(TestOptions)
def test(data: Any, options: TestOptions) -> TestResult:
    """Test jointly that the density and every covariate are continuous at the cutoff.

    Examples
    --------
    >>> result = test("data.parquet", running="score", covariates=["age", "inc"])
    >>> result.reject, result.p_value, result.components["age"].estimate
    >>> test(running=frame["score"], covariates=frame[["age", "inc"]], cutoff=0)
    """
    checks_file = _checks_file(data, options.write_checks) if options.write_checks else None
    if options.compare:
        data = read_once(data)
    analysis = analyse(data, options)
    if options.figure:
        figure_part(options.figure, analysis)  # a slip shows now, not only when it is drawn
    estimates = analysis.estimates
    deciding = options.statistic
    if deciding.over_rejects:
        analysis.notices.warn(
            "over_rejects",
            f"{deciding.over_rejects} Prefer {as_typed(stat='swald')} or {as_typed(stat='max')}.",
        )
    fitted = analysis.fitted
    inference = _inference(options, fitted)
    if not (inference.guards_max or options.small_sample or deciding.resamples or options.window):
        diagnose_max(estimates, options.alpha, analysis.notices)
    others = [s for s in STATISTICS.values() if (s.permutes if options.window else not s.resamples)]
    shown = dict.fromkeys([deciding, *others] if options.compare else [deciding])
    tests = {statistic.name: statistic.test(inference) for statistic in shown}
    if not tests[options.stat].reject:
        inference.require_power(deciding)
    by_group = [
        inference.of_part(part.estimates, place)
        for part, place in zip(fitted.parts, fitted.places(), strict=True)
        if part.name is not None
    ]

    peers = None
    if options.compare:
        ours = tests[options.stat].p_value
        peers = as_peers(
            data, analysis, ours, lambda other: deciding.p_value(_inference(options, other.fitted))
        )
    rows = components(inference, deciding.adjusted_p_values(inference), analysis.units)
    reject = tests[options.stat].reject
    if reject:
        infer = partial(_inference, options)
        analysis.notices.warnings += against_a_rejection(analysis, deciding, inference, infer)
    else:
        analysis.notices.warnings += against_a_pass(analysis, rows)
    finding = "rejected" if reject else "not_rejected"
    result = TestResult(
        **judged(finding, analysis.notices.warnings, passes=not reject),
        stat=options.stat,
        reject=reject,
        tests=tests,
        components=rows,
        correlation=tuple(map(tuple, estimates.correlation.tolist())),
        groups=group_rows(
            analysis, [(deciding.value(on), deciding.p_value(on)) for on in by_group]
        ),
        **repeat(analysis, RepeatedTest, partial(_on_repeat, options)),
        peers=peers,
        prediction=analysis.prediction,
        inference=inference,
        **conclude_analysis(analysis, VIEWS),
    )
    if checks_file:
        from rdtest_cli.commands.test.starter_file import checks_text

        write_all({checks_file: checks_text(result, checks_file).encode(errors="replace")})
    return result


def _on_repeat(options: TestOptions, fitted: Fitted, _: Notices) -> dict[str, Any]:
    inference = _inference(options, fitted)
    if not (joint := options.statistic.test(inference)).reject:
        inference.require_power(options.statistic)
    largest = fitted.estimates.jumps[abs(inference.scores).argmax()]
    return vars(joint) | {
        "component": largest.title if joint.reject else None,
        "rows_used": sum(part.sample.size for part in fitted.parts),
        "skipped": fitted.estimates.skipped,
    }


def _checks_file(data: Any, name: str) -> Target:
    target = Target.of(flag("write_checks"), name, {".toml": "toml"})
    if os.path.lexists(target.path):
        raise target.refuse("it exists, and may hold your edits. Choose another name, or delete it")
    path = expanded(os.fsdecode(data)) if isinstance(data, str | os.PathLike) else "-"
    is_pipe = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    if path == "-" or is_pipe:
        raise target.refuse("a checks file names its data by a path. Save the data to a file first")
    return target


def _inference(options: TestOptions, fitted: Fitted) -> Inference:
    estimates = fitted.estimates
    seed = options.seed
    whole = fitted.parts[0]
    if options.permutations:
        shuffles = [part.randomization for part in fitted.parts if part.randomization]
        return permuted(estimates, shuffles, options.alpha, options.permutations, seed)
    resamples = options.bootstrap
    bootstrap = Bootstrap(whole.sample, whole.method, resamples, seed) if resamples else None
    return Inference(
        estimates,
        options.alpha,
        seed,
        options.draws,
        options.small_sample,
        bootstrap,
        guards_max=whole.method.ties != "ignore" and not bootstrap,
    )
