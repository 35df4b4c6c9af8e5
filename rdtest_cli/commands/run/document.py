"""The first document of `run`: a line for each check, or for a paper a column."""

from collections.abc import Iterator

from rdtest_cli.advice import CHECKS_FILE, spelling, spelt_for
from rdtest_cli.commands.bounds.result import BoundsResult
from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.equivalence.document import density_bound, largest_bounds
from rdtest_cli.commands.equivalence.result import EquivalenceResult
from rdtest_cli.commands.presentation import header
from rdtest_cli.commands.run import summary
from rdtest_cli.commands.run.result import CheckResult, RunResult
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.report.digits import Digits, outwards, short
from rdtest_cli.report.document import Document, Heading, Tabular
from rdtest_cli.wording import counted, series


def document(result: RunResult, digits: Digits) -> Document:
    verdict = _verdict(result)
    if digits.paper:
        return _for_readers(result, verdict, digits)
    assert result.input is not None
    on_the_exit_code = (
        f"Only checks that decide set the exit code. For the tables, use {spelling().appendix}."
    )
    return Document(
        f"Checks in {result.options.checks}",
        [f"{counted(result.input.rows, 'row')}{header.origin(result.input.path)}."],
        [_lines(result, digits)],
        [
            f"{check.name}: {' '.join(check.error.split())}"
            for check in result.checks
            if check.error
        ],
        verdict,
        closing=[*_causes(result), " ".join([*_other_failures(result), on_the_exit_code])],
    )


def _verdict(result: RunResult) -> str:
    deciding = [check for check in result.checks if check.decides]
    unpassed = {
        "Failed": [check.name for check in deciding if check.has_failed],
        "Inconclusive": [check.name for check in deciding if check.is_inconclusive],
    }
    if not result.passed:
        return " ".join(f"{word}: {series(names)}." for word, names in unpassed.items() if names)
    if passed := [check.name for check in deciding if check.has_verdict]:
        return f"Passed: {series(passed)}."
    return "Nothing was to be decided: no check that decides is a test, or has a margin."


def _causes(result: RunResult) -> Iterator[str]:
    """Say why each deciding check did not pass, and what to do next, as its own command would."""
    for check in result.checks:
        if check.decides and check.result and not check.result.passed:
            with spelt_for(CHECKS_FILE):
                own = check.result.document(paper=False)
            yield f"{check.name}: {own.verdict} {own.explanation}"


def _other_failures(result: RunResult) -> Iterator[str]:
    others = [check for check in result.checks if not check.decides]
    if failed := [check.name for check in others if check.has_failed]:
        yield f"Of the checks that do not decide, these fail: {series(failed)}."
    if doubted := [check.name for check in others if check.is_inconclusive]:
        yield f"Of the checks that do not decide, these are inconclusive: {series(doubted)}."


def _lines(result: RunResult, digits: Digits) -> Tabular:
    headings = [Heading("Check", numeric=False), Heading("p")]
    headings += [Heading("Outcome", numeric=False), Heading("Decides", numeric=False)]
    rows = [
        [check.name, *_outcome(check, digits), "yes" if check.sets_exit_code else ""]
        for check in result.checks
    ]
    return Tabular("", headings, rows)


def _outcome(check: CheckResult, digits: Digits) -> tuple[str, str]:
    result = check.result
    if isinstance(result, TestResult):
        outcome = str(result.verdict).replace("_", " ")
        return digits.p(result.p_value), "; ".join([outcome, *_repeats(result)])
    if isinstance(result, EquivalenceResult) and result.is_inconclusive:
        return digits.p(result.p_value) if result.p_value else "", "inconclusive"
    if isinstance(result, EquivalenceResult) and result.p_value:
        return digits.p(result.p_value), "equivalent" if result.passed else "not shown equivalent"
    if isinstance(result, EquivalenceResult) and result.bound_sd:
        return "", _equivalence_bounds(result)
    if isinstance(result, EffectResult):
        return _effect(result, digits)
    if isinstance(result, BoundsResult):
        if result.lower is None or result.upper is None:
            return "", "the data bound nothing"
        low, high = outwards(short, result.ci_low, upper=False), outwards(short, result.ci_high)
        return "", f"the effect's CI is {low} to {high}"
    return "", "no verdict; see the appendix" if result else "not estimable"


def _equivalence_bounds(result: EquivalenceResult) -> str:
    largest = largest_bounds(result, [row.name for row in result.components])
    bounds = []
    if "covariate" in largest:
        size, _ = largest["covariate"]
        bounds.append(f"jumps below {outwards(short, size)} SD")
    if "density" in largest:
        density = density_bound(result)
        bounds.append(f"density's below {density}" if density else "no bound on the density's")
    return "; ".join(bounds)


def _repeats(result: TestResult) -> Iterator[str]:
    tested = [repeat for repeat in result.repeats if not repeat.error]
    if tested:
        rejected = sum(bool(repeat.reject) for repeat in tested)
        yield f"{rejected} of {counted(len(tested), 'repeat')} rejected"
    if lost := len(result.repeats) - len(tested):
        yield f"{counted(lost, 'repeat')} not estimable"


def _effect(result: EffectResult, digits: Digits) -> tuple[str, str]:
    first, *others = result.effects
    remarks = "".join(f"; {remark}" for remark in _on_effect(result))
    if others:
        clear = sum(row.p_adjusted < result.options.alpha for row in result.effects)
        return "", f"{clear} of {len(result.effects)} effects are significant{remarks}"
    estimate = f"effect {short(first.conventional or 0)}"
    if first.is_weak:  # the usual interval and its p-value can mislead
        return "", f"{estimate}, but the first stage is weak{remarks}"
    interval = f"(CI {short(first.ci_low)} to {short(first.ci_high)})"
    return digits.p(first.p_value), f"{estimate} {interval}{remarks}"


def _on_effect(result: EffectResult) -> Iterator[str]:
    if result.options.covariates or result.options.controls:
        yield "adjusted"
    if result.without_heaps:
        yield "heaps differ"
    if result.jumping_placebos:
        yield f"{counted(result.jumping_placebos, 'placebo')} failed"


def _for_readers(result: RunResult, verdict: str, digits: Digits) -> Document:
    tests = [check for check in result.checks if check.command == "test"]
    tables, legend = summary.tables(tests, digits) if tests else ([_lines(result, digits)], [])
    legend += (f"{check.name}: {check.cause}" for check in result.checks if check.cause)
    return Document("Validity checks at the cutoff", [], tables, legend, verdict)
