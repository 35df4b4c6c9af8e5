"""Run a Python function for a command, and deliver its result."""

import os
import shutil
import sys
import warnings
from typing import TYPE_CHECKING, Any

import rdtest_cli
from rdtest_cli import parsing
from rdtest_cli.cli.output import EXTENSIONS, FORMATS, Target, check_targets, write_all
from rdtest_cli.errors import InputError
from rdtest_cli.notices import RdtestWarning
from rdtest_cli.report.document import visible

if TYPE_CHECKING:
    from rdtest_cli.api.result import Result


def execute(
    command: str,
    *,
    data: str | None,
    format: str,
    output: list[str] | None,
    exit_zero: bool,
    quiet: bool,
    **keywords: Any,
) -> int:
    form = parsing.choice("format", format, FORMATS)
    reports = [Target.of("--output", name, EXTENSIONS) for name in output or []]
    check_targets(reports, data)

    from rdtest_cli.report.formats import render

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RdtestWarning)  # printed below, with their codes
        result: Result = getattr(rdtest_cli, command)(data, **keywords)
    # Everything is rendered before anything is written, so a failure leaves no partial report.
    files = {
        target: _encoded(render(result, target.form, with_warnings=True)) for target in reports
    }
    printed = _for_stdout(result, form)
    write_all(files)
    if not quiet:
        _print_notices(result)
    _print(printed)
    return 0 if result.passed or exit_zero else 1


def _encoded(text: str, encoding: str = "utf-8") -> bytes:
    return text.encode(encoding, "backslashreplace")


def _for_stdout(result: "Result", form: str) -> bytes:
    from rdtest_cli.report.formats import render
    from rdtest_cli.report.terminal import Screen

    if not sys.stdout.isatty():
        return _encoded(render(result, form))
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM", "dumb") == "dumb"
    screen = Screen(min(shutil.get_terminal_size().columns, 120), colour=not plain)
    return _encoded(render(result, form, screen), sys.stdout.encoding)


def _print_notices(result: "Result") -> None:
    if sys.stderr is None:
        return
    for notice in result.notes:
        print(f"note: {visible(notice.message)}", file=sys.stderr)
    for notice in result.warnings:
        print(f"warning [{notice.code}]: {visible(notice.message)}", file=sys.stderr)


def _print(content: bytes) -> None:
    try:
        rest = memoryview(content)
        while rest:  # an unbuffered stream may take only a part
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write to standard output: {error.strerror}. Send it somewhere else."
        ) from None
