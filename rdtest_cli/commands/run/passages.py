"""The text of the appendix. Each paragraph says what was done, and then what was found."""

from collections.abc import Collection, Iterator, Mapping

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.presentation import header, paper_notes
from rdtest_cli.commands.presentation.method import design
from rdtest_cli.commands.run.contrast import departures
from rdtest_cli.commands.run.result import CheckResult, RunResult
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.references import JOINT_TEST, ROMANO_WOLF
from rdtest_cli.report.document import Document, Passage
from rdtest_cli.version import __version__
from rdtest_cli.wording import counted, series

HEADING = "Validity of the regression discontinuity design"
NOT_CAUSAL = "this estimate need not be a causal effect."


def summary(result: RunResult, documents: Mapping[str, Document]) -> Passage:
    """State the verdict of each check that decides, and name the others that fail."""
    deciding = [c for c in result.checks if c.sets_exit_code and c.result]
    sentences = [*_subject(result)]
    for check in deciding:
        verdict = documents[check.name].verdict
        sentences.append(f"{check.name}: {verdict}" if len(deciding) > 1 else verdict)
    further = [c for c in result.checks if c.has_verdict and not c.decides]
    sentences += _further_tests([check for check in further if not check.only_compares])
    for check in (check for check in further if check.only_compares):
        finding = f"continuity is {'rejected' if check.has_failed else 'not rejected'}"
        sentences.append(
            f"For comparison, “{check.name}” leaves out rdtest's own adjustments. There, "
            f"{'the test is inconclusive' if check.is_inconclusive else finding}."
        )
    if lost := [check.name for check in result.checks if check.error]:
        sentences.append(f"We could not estimate {_checks_named(lost)}.")
    return Passage(HEADING, sentences)


def _subject(result: RunResult) -> Iterator[str]:
    main = result.main.result if result.main else None
    if not (isinstance(main, DataResult) and main.follows_the_paper):
        yield f"This appendix reports {counted(len(result.checks), 'check')} of the design."
        return
    tested = ["the density of the running variable"] if main.analysis.estimates.density else []
    if count := len(header.tested_columns(main)):
        tested.append(counted(count, "predetermined covariate"))
    change = "change of slope" if main.options.deriv else "jump"
    yield f"We test for a {change} at the cutoff in {' or in '.join(tested)}."


def _further_tests(checks: list[CheckResult]) -> Iterator[str]:
    names_of = {
        "fails": [check.name for check in checks if check.has_failed],
        "passes": [check.name for check in checks if check.result and check.result.passed],
    }
    findings = [f"{verb} {_checks_named(names)}" for verb, names in names_of.items() if names]
    if findings:
        yield f"In further tests, the design {', and '.join(findings)}."
    if doubted := [check.name for check in checks if check.is_inconclusive]:
        yield f"{_checks_named(doubted)} {'is' if len(doubted) == 1 else 'are'} inconclusive."


def _checks_named(names: list[str]) -> str:
    return series([f"“{name}”" for name in names], most=len(names))


def data_and_method(
    result: RunResult, documents: Mapping[str, Document]
) -> tuple[Passage, list[str]]:
    """Describe the main check. Also give the sentences that no later paragraph need repeat."""
    main = result.main.result if result.main else None
    told = []
    sentences = []
    if result.main and isinstance(main, DataResult):
        told += paper_notes.data_in_prose(main)
        told += design(main, paper=True)
        told += documents[result.main.name].method
        sentences += told
        if main.analysis.estimates.density and not main.analysis.fitted.undifferenced:
            sentences.append("Percentages of the density are of the mean of its two limits.")
    sentences += _statistics(result)
    if any(check.result and check.result.follows_the_paper for check in result.checks):
        sentences.append(f"Unless noted, the tests follow {JOINT_TEST.in_text}.")
    sentences.append(f"All results are from rdtest {__version__}.")
    return Passage("Data and method", sentences), told


def _statistics(result: RunResult) -> Iterator[str]:
    tests = [check.result for check in result.checks if isinstance(check.result, TestResult)]
    used = [test.options.statistic for test in tests]
    if not used:
        return
    # The description of a combination speaks of the statistic that it combines.
    combined = [statistic_named(statistic.combines) for statistic in used if statistic.combines]
    statistics = [*dict.fromkeys(combined + used)]
    if any(statistic.over_rejects for statistic in statistics):
        yield "One joint test covers all jumps."
    else:
        yield (
            "One joint test covers all jumps. It allows for their number and correlation, so that "
            "a valid design does not fail merely because many were tested."
        )
    yield from (statistic.description for statistic in statistics)
    if any(row.df for test in tests for row in test.components):
        yield (
            "A t-statistic with few degrees of freedom enters as the normal value with the same "
            "p-value."
        )
    yield f"The p-values of single jumps are adjusted step-down ({ROMANO_WOLF.in_parentheses})."


def of_a_check(
    check: CheckResult, document: Document, main: CheckResult | None, told: Collection[str]
) -> Passage:
    result = check.result
    facts = [*document.facts]
    if isinstance(result, DataResult):
        listed = paper_notes.data(result)
        facts = paper_notes.data_in_prose(result) + [one for one in facts if one not in listed]
    sentences = [document.purpose]
    if main:
        sentences += departures(check, main)
    sentences += (one for one in [*facts, *document.method] if one not in told)
    sentences.append(document.verdict)
    if not _passes_plainly(check, main):
        sentences.append(document.explanation)
    sentences += document.closing
    if check.command == "effect" and main and main.command == "test":
        if main.has_failed:
            sentences.append(f"Since continuity is rejected, {NOT_CAUSAL}")
        elif main.is_inconclusive:
            sentences.append(f"Since the test of continuity is inconclusive, {NOT_CAUSAL}")
    sentences += (one for one in document.caveats if check is main or one not in told)
    return Passage(check.name, sentences)


def _passes_plainly(check: CheckResult, main: CheckResult | None) -> bool:
    """Whether a further test finds nothing at all, which its verdict alone then says."""
    result = check.result
    if check is main or check.decides or not isinstance(result, TestResult) or result.reject:
        return False
    p_values = [group.p_adjusted for group in result.groups]
    p_values += (row.p_adjusted for row in result.components)
    return all(p and p >= result.options.alpha for p in p_values)
