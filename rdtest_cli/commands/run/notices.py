"""The notes and warnings of all checks, each said once."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from rdtest_cli.commands.computed.result import Result
from rdtest_cli.commands.run.result import CheckResult
from rdtest_cli.notices import Notice
from rdtest_cli.wording import series

_OF_THE_SCORE = "ties", "heaps", "off_grid", "small_shares"


def warnings_of(checks: Sequence[CheckResult]) -> list[Notice]:
    """A check that is there to compare with rdrobust has its warnings only in the appendix."""
    checks = [check for check in checks if not check.only_compares]
    return _merged(checks, lambda result: result.warnings, silent_for_first=False)


def notes_of(checks: Sequence[CheckResult]) -> list[Notice]:
    """Leave out what a later check says of the same data and columns, with other numbers.

    A donut or a window has fewer missing values than the whole, for example, and sees other heaps.
    """
    first = checks[0].result
    assert first is not None
    told = {(_data(first), notice.code, notice.names) for notice in first.notes}
    described = {(_data(first), first.options.running, w.code) for w in first.warnings}

    def notes(result: Result) -> Iterator[Notice]:
        for notice in result.notes:
            if notice.code in _OF_THE_SCORE:
                subject = _data(result), result.options.running, notice.code
                if subject not in described:
                    described.add(subject)
                    yield notice
            elif result is first or (_data(result), notice.code, notice.names) not in told:
                yield notice

    return _merged(checks, notes, silent_for_first=True)


def _data(result: Result) -> str | None:
    return result.input.sha256 if result.input else None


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
            where.setdefault(notice, []).append(check.name)
    return [
        notice if silent_for_first and names[0] == checks[0].name else notice.led_by(series(names))
        for notice, names in where.items()
    ]
