"""The first document of `run`: a line for each check, or for a paper a column."""

import re
import textwrap

from rdtest_cli.commands.bounds.result import BoundsResult
from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.equivalence.result import EquivalenceResult
from rdtest_cli.commands.presentation import header, layout, paper_notes, side_by_side
from rdtest_cli.commands.presentation.side_by_side import Stack
from rdtest_cli.commands.run.result import CheckResult, RunResult
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.report.digits import Digits, count, short
from rdtest_cli.report.document import HEADING_WIDTH, Document, Heading, Tabular
from rdtest_cli.wording import counted, series


def document(result: RunResult, digits: Digits) -> Document:
    failed = [c.name for c in result.checks if c.decides and c.result and not c.result.passed]
    verdict = "Nothing was to be decided: no check that decides is a test, or has a margin."
    if deciding := [check.name for check in result.checks if check.decides and check.has_verdict]:
        verdict = f"{'Failed' if failed else 'Passed'}: {series(failed or deciding)}."
    if digits.paper:
        return _for_readers(result, digits)
    assert result.input is not None
    return Document(
        f"Checks in {result.settings['checks']}",
        [f"{counted(result.input.rows, 'row')}{header.origin(result.input.path)}."],
        [_lines(result, digits)],
        [
            f"{check.name}: {' '.join(check.error.split())}"
            for check in result.checks
            if check.error
        ],
        verdict,
        "Only checks that decide set the exit code. For all tables, add -o appendix.html.",
    )


def _lines(result: RunResult, digits: Digits) -> Tabular:
    headings = [Heading("Check", numeric=False), Heading("p")]
    headings += [Heading("Outcome", numeric=False), Heading("Decides", numeric=False)]
    rows = [
        [check.name, *_outcome(check, digits), "yes" * (check.decides and check.has_verdict)]
        for check in result.checks
    ]
    return Tabular("", headings, rows)


def _outcome(check: CheckResult, digits: Digits) -> tuple[str, str]:
    result = check.result
    if isinstance(result, TestResult):
        repeats = [*result.bandwidth_scales, *result.placebo_cutoffs]
        rejected = sum(bool(repeat.reject) for repeat in repeats)
        more = f"; {rejected} of {counted(len(repeats), 'variant')} rejected" * bool(repeats)
        return digits.p(result.p_value), ("rejected" if result.reject else "not rejected") + more
    if isinstance(result, EquivalenceResult) and result.p_value:
        return digits.p(result.p_value), "equivalent" if result.passed else "not shown equivalent"
    if isinstance(result, EquivalenceResult) and result.bound_sd:
        return "", f"jumps are below {short(result.bound_sd)} SD"
    if isinstance(result, BoundsResult):
        if result.lower is None or result.upper is None:
            return "", "the data bound nothing"
        return "", f"the effect is from {short(result.lower)} to {short(result.upper)}"
    return "", "done" if result else "not estimable"


def _for_readers(result: RunResult, digits: Digits) -> Document:
    tests = [check for check in result.checks if check.command == "test"]
    done = [check.result for check in tests if isinstance(check.result, TestResult)]
    first = result.checks[0].result
    facts = paper_notes.data(first) if isinstance(first, DataResult) else []
    legend = []
    if tests:
        stacks = [_stack(check, number, digits) for number, check in enumerate(tests, start=1)]
        titles = [*dict.fromkeys(statistic_named(test.stat).title for test in done)]
        legend.append(
            "Each column is one check, whose own table follows. Entries are jumps at the cutoff, "
            f"right minus left. {side_by_side.LEGEND} The joint p-value is for no jump in any "
            f"row ({', '.join(titles)})."
        )
    legend += [side_by_side.STARS_LEGEND] * any(test.settings["stars"] for test in done)
    for number, check in enumerate(tests, start=1):
        if isinstance(check.result, TestResult) and check.result.settings["deriv"]:
            legend.append(f"Column {number} has changes of slope.")
    for check in result.checks:
        if check.error:  # without the advice, which is for the user
            cause = re.split(r"(?<=\.) |\n", check.error)[0]
            legend.append(f"{check.name}: {cause}")
    table = side_by_side.side_by_side(stacks, digits) if tests else _lines(result, digits)
    return Document("Validity checks at the cutoff", facts, [table], legend)


def _stack(check: CheckResult, number: int, digits: Digits) -> Stack:
    heading, result = Heading(check.name, over=f"({number})"), check.result
    if not isinstance(result, TestResult):
        cause = re.search(r"Too few (distinct )?(\w+)", check.error or "")
        why = f"too few {cause[2]}" if cause else "see note"
        return Stack(heading, {}, instead=textwrap.wrap(f"not estimable: {why}", HEADING_WIDTH + 1))
    analysis = result.analysis
    rows = analysis.dataset.sample.size
    if analysis.method.window:
        rows = (
            max(row.n_left + row.n_right for row in result.components)
            if not result.groups
            else rows
        )
    foot = {"Joint p-value": digits.p(result.p_value), "N": count(rows)}
    if len(analysis.fitted.parts) > 1:
        return Stack(heading, foot, instead=["in", counted(len(analysis.fitted.parts), "group")])
    names = layout.display_names(result, paper=True, with_group=False)
    jumps = dict(zip(names, result.components, strict=True))
    return Stack(heading, foot, jumps, stars=result.settings["stars"])
