"""Run every check of a checks file."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

from rdtest_cli import progress
from rdtest_cli.commands.bandwidth.function import bandwidth
from rdtest_cli.commands.bounds.function import bounds
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.result import Result, Views
from rdtest_cli.commands.effect.function import effect
from rdtest_cli.commands.equivalence.function import equivalence
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.pretest.function import pretest
from rdtest_cli.commands.run.appendix import sections
from rdtest_cli.commands.run.checks_file import (
    Check,
    ChecksFile,
    blaming,
    misplaced,
    read_checks,
)
from rdtest_cli.commands.run.document import document
from rdtest_cli.commands.run.notices import notes_of, warnings_of
from rdtest_cli.commands.run.result import CheckResult, RunResult
from rdtest_cli.commands.simulate.function import simulate
from rdtest_cli.commands.test.function import test
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.data.shared_input import SharedInput
from rdtest_cli.errors import InputError, NotEstimableError, PartialInterrupt
from rdtest_cli.notices import RdtestWarning
from rdtest_cli.options.figures import BINS
from rdtest_cli.options.table_columns import COLUMNS
from rdtest_cli.wording import quoted

FUNCTIONS: dict[str, Callable[..., Result]] = {
    "test": test,
    "bandwidth": bandwidth,
    "equivalence": equivalence,
    "effect": effect,
    "pretest": pretest,
    "bounds": bounds,
    "simulate": simulate,
}
VIEWS = Views(document, caveats, sections=sections)


def run(
    path: str | os.PathLike[str],
    *,
    bins: int | None = None,
    columns: str | Sequence[str] | None = None,
) -> RunResult:
    """Run the checks in a TOML file, reading the data once.

    Each check gives exactly the result of its own function. The first one with a verdict decides
    `passed`, and so does any with `decides = true`. `bins` and `columns` override the file's.

    Raises
    ------
    InputError
        If the file or the data is wrong.
    NotEstimableError
        If the data cannot support a check that decides or is strict. Any other keeps its `error`.

    Examples
    --------
    >>> result = run("checks.toml")
    >>> result.passed, result.checks["Main"].result.p_value
    >>> result.save("appendix.tex")
    """
    file = path if isinstance(path, ChecksFile) else read_checks(os.fspath(path))
    if bins is not None:
        file = file.with_option("bins", BINS.check("bins", bins))
    columns = COLUMNS.check("columns", columns) if columns else ()
    if columns:
        file = file.with_option("columns", columns)
    inputs = {check.data: SharedInput(check.data, file.labels) for check in file.checks}
    done: dict[str, CheckResult] = {}
    # Those that decide go first, so that their failure wastes no work.
    for check in sorted(file.checks, key=lambda check: not check.decides):
        progress.report("Checking", len(done), len(file.checks))
        with blaming(f"In check {quoted(check.name)}"):
            done[check.name] = _one(check, inputs[check.data])
    checks = [done[check.name] for check in file.checks]
    if not _ignores_ties(checks[0]):
        checks = [replace(c, only_compares=_ignores_ties(c) and not c.decides) for c in checks]
    _check_labels(file, {pair for data in inputs.values() for pair in data.used_labels})
    first = checks[0].result
    assert first is not None
    result = RunResult(
        options=file.common.with_values(bins=bins, columns=columns, alpha=first.options.alpha),
        input=first.input,
        warnings=(*file.warnings, *warnings_of(checks)),
        notes=(*file.notes, *notes_of(checks)),
        skipped=(),
        views=VIEWS,
        checks=Components(checks),
        files=file.inputs,
    )
    for notice in result.warnings:
        warnings.warn(notice.message, RdtestWarning, stacklevel=2)
    return result


def _one(check: Check, data: SharedInput) -> CheckResult:
    outcome = CheckResult(
        check.name,
        check.command,
        check.decides,
        check.data,
        has_verdict=check.has_verdict,
        shows_table=check.shows_table,
    )
    try:
        with warnings.catch_warnings(), progress.listening(None):
            warnings.simplefilter("ignore", RdtestWarning)
            result = FUNCTIONS[check.command](data, **check.keywords)
    except NotEstimableError as error:
        if check.decides or check.keywords.get("strict"):
            raise
        return replace(outcome, error=str(error), cause=error.cause, lacking=error.lacking)
    except PartialInterrupt:  # a part of one simulation is no result of the run
        raise KeyboardInterrupt from None
    return replace(outcome, result=result)


def _ignores_ties(check: CheckResult) -> bool:
    return isinstance(check.result, TestResult) and check.result.options.ties == "ignore"


def _check_labels(file: ChecksFile, used: set[str]) -> None:
    for pair in (pair for pair in file.labels if pair not in used):
        raise InputError(
            f"The label {quoted(pair)} in {quoted(file.path)} names no column or level of any "
            f"check. {misplaced(pair[: file.labels[pair]]) or 'Mend its name, or drop it.'}"
        )
