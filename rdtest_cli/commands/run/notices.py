"""The notes and warnings of all checks, each said once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.result import Result
from rdtest_cli.commands.presentation.handling import allowances, score_in_words
from rdtest_cli.commands.run.checks_file import with_keys
from rdtest_cli.commands.run.result import CheckResult
from rdtest_cli.notices import Notice
from rdtest_cli.wording import series

_OF_THE_SCORE = "ties", "heaps", "off_grid", "small_shares"


def warnings_of(checks: Sequence[CheckResult]) -> list[Notice]:
    return _merged(checks, lambda result: result.warnings, silent_for_first=False)


def notes_of(checks: Sequence[CheckResult]) -> list[Notice]:
    """A donut or a window sees other heaps than the whole, so each score is described only once."""
    described = set()

    def notes(result: Result) -> Iterable[Notice]:
        score = result.input and result.input.sha256, result.settings["running"]
        for notice in result.notes:
            if notice.code not in _OF_THE_SCORE:
                yield notice
                continue
            is_new = (score, notice.code) not in described
            described.add((score, notice.code))
            if notice.code == "ties" and isinstance(result, DataResult):
                fitted = result.analysis.fitted
                sentences = score_in_words(fitted) * is_new + allowances(fitted)
                yield from (Notice("ties", sentence) for sentence in sentences)
            elif is_new:
                yield notice

    return _merged(checks, notes, silent_for_first=True)


def _merged(
    checks: Sequence[CheckResult],
    of: Callable[[Result], Iterable[Notice]],
    *,
    silent_for_first: bool,
) -> list[Notice]:
    """Each is led by the names of its checks. A note of the first check needs none."""
    where: dict[Notice, list[str]] = {}
    for check in checks:
        for notice in dict.fromkeys(of(check.result)) if check.result else ():
            in_keys = replace(notice, message=with_keys(notice.message))
            where.setdefault(in_keys, []).append(check.name)
    return [
        notice
        if silent_for_first and names[0] == checks[0].name
        else replace(notice, message=f"{series(names)}: {notice.message}")
        for notice, names in where.items()
    ]
