"""Run a Python function for a command, and deliver its result."""

import contextlib
import os
import shutil
import sys
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import rdtest_cli
from rdtest_cli.cli.delivery import Delivery
from rdtest_cli.cli.entries import RunOptions
from rdtest_cli.cli.progress_bar import progress_bar
from rdtest_cli.cli.streams import shows_colour, write
from rdtest_cli.errors import INCONCLUSIVE, INTERRUPTED, InputError, PartialInterrupt
from rdtest_cli.memory import memory_cap, require_memory
from rdtest_cli.notices import Notices, RdtestWarning, in_lists
from rdtest_cli.options.declaration import repeated_options, repeats_among
from rdtest_cli.output import SAMPLE_EXTENSIONS, InputFile, Target, check_targets, write_all
from rdtest_cli.report.document import visible
from rdtest_cli.report.formats import (
    EXTENSIONS,
    FIGURES,
    Screen,
    encoded,
    files_for,
    render,
    require_replaceable,
)
from rdtest_cli.wording import long_flag, series

if TYPE_CHECKING:
    from rdtest_cli.commands.computed.result import Result

LIBRARY_BYTES = 5 * 10**8


def _make_room() -> None:
    """Older OpenBLAS retries for ever where it gets no memory, so it must be served first."""
    require_memory(LIBRARY_BYTES, "Loading the libraries", "Raise the limit (ulimit -v).")
    if memory_cap():
        # The allocator of older polars retries for ever too, to start its background threads.
        os.environ.setdefault("_RJEM_MALLOC_CONF", "background_thread:false")
        import numpy as np

        np.linalg.inv(np.eye(2))


def _import_scipy_early() -> None:
    """Deep in a chain of imports, SciPy loads slowly: CPython remaps its stack at each call."""
    import scipy.special  # noqa: F401


def _source(command: str, data: str | None) -> tuple[object, Sequence[InputFile]]:
    """What the command's function takes, and the files that it will read."""
    if data is None:
        return None, []
    if command != "run":
        return data, [InputFile.of(data)]
    from rdtest_cli.commands.run.checks_file import read_checks

    checks = read_checks(data)  # once only, since it may come from a pipe
    return checks, checks.inputs


def _require_a_figure(
    command: str, keywords: dict[str, Any], delivery: Delivery, written: set[str]
) -> None:
    """Refuse the options of a figure where none is drawn."""
    if delivery.plot or "html" in {delivery.format, *written} or keywords.get("write_checks"):
        return
    for name in filter(keywords.get, ("figure", "figure_size", "bins")):
        if command != "run":
            raise InputError(f"{long_flag(name)} is for what --plot draws. Add --plot figure.pdf.")
        if not written & {"word", "latex"}:
            raise InputError(
                f"{long_flag(name)} is for figures. Add -o appendix.html, .docx or .tex."
            )


def execute(command: str, data: str | None, keywords: dict[str, Any], delivery: Delivery) -> int:
    _make_room()
    notices = repeated_options(delivery)
    notices.check(keywords.get("strict", False))
    targets = [Target.of("--output", name, EXTENSIONS) for name in delivery.output]
    targets += [Target.of("--plot", name, FIGURES) for name in delivery.plot]
    for target in targets:
        require_replaceable(target)
    drawn = keywords.get("write_sample")
    samples = [Target.of("--write-sample", drawn, SAMPLE_EXTENSIONS)] if drawn else []
    source, inputs = _source(command, data)
    check_targets(targets + samples, inputs)
    if command == "run":  # its function takes checked values, where the others check their own
        notices.extend(repeated_options(given := RunOptions(**keywords)))
        keywords = {"bins": given.bins, "columns": given.columns}
    _require_a_figure(command, keywords, delivery, {target.form for target in targets})
    if delivery.plot and drawn and keywords["reps"] is None:
        raise InputError("--write-sample alone gives no rates for --plot. Add --reps.")

    _import_scipy_early()
    with warnings.catch_warnings(), progress_bar(delivery.quiet):
        warnings.simplefilter("ignore", RdtestWarning)  # printed below, with their codes
        try:
            result: Result = getattr(rdtest_cli, command)(source, **keywords)
            code = 0 if delivery.exit_zero else _exit_code(result)
        except PartialInterrupt as interrupt:
            result = interrupt.result
            code = INTERRUPTED
        except InputError:
            _print_notices(repeats_among(keywords))  # the value that was lost may be the cause
            raise
        # All is rendered before anything is written, so a failure leaves no partial report.
        files = [pair for target in targets for pair in files_for(result, target).items()]
        printed = _for_stdout(result, delivery.format)
    check_targets([target for target, _ in files], inputs)
    write_all(dict(files))
    if figures := [target.name for target, _ in files if target not in targets]:
        named = series(figures) if len(figures) < 3 else f"{figures[0]} to {figures[-1]}"
        notices.note("figures", f"The LaTeX includes {named}, written beside it.")
    if not delivery.quiet:
        unsaid = result.other_warnings if delivery.format == "table" else result.warnings
        notices.extend(Notices([*unsaid], [*result.notes]))
        _print_notices(notices)
    write(printed)
    return code


def _exit_code(result: "Result") -> int:
    if result.is_inconclusive:
        return INCONCLUSIVE
    return 0 if result.passed else 1


def _for_stdout(result: "Result", form: str) -> bytes:
    if not sys.stdout.isatty():
        return encoded(render(result, form, Screen(with_warnings=False)))
    screen = Screen(
        min(shutil.get_terminal_size().columns, 120), shows_colour(), with_warnings=False
    )
    return encoded(render(result, form, screen), sys.stdout.encoding)


def _print_notices(notices: Notices) -> None:
    if sys.stderr is None:
        return
    with contextlib.suppress(OSError):  # the report matters more
        for notice in in_lists(notices.notes):
            print(f"note: {visible(notice.message)}", file=sys.stderr)
        for notice in notices.warnings:
            print(f"warning [{notice.code}]: {visible(notice.message)}", file=sys.stderr)
