"""A progress bar on standard error, for work that turns out to take a while."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from rdtest_cli import progress

if TYPE_CHECKING:
    from rich.progress import Progress

PATIENCE_SECONDS = 0.5


class _Bar:
    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._began: float | None = None
        self._display: Progress | None = None
        self._stage = ""

    def __call__(self, stage: str, done: float, total: float) -> None:
        self._began = self._began or time.monotonic()
        if self._display is None:
            if time.monotonic() - self._began < PATIENCE_SECONDS:
                return
            self._display = self._stack.enter_context(_display())
            self._display.add_task(stage)
        (task,) = self._display.task_ids
        if stage != self._stage:
            self._stage = stage
            self._display.reset(task, description=stage)
        self._display.update(task, completed=done, total=total)


def _display() -> "Progress":
    from rich import progress as bars
    from rich.console import Console

    columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn()
    return bars.Progress(
        "{task.description}",
        *columns,
        "left",
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )


@contextmanager
def progress_bar(quiet: bool) -> Iterator[None]:
    watched = not quiet and sys.stderr is not None and sys.stderr.isatty()
    with ExitStack() as stack, progress.listening(_Bar(stack) if watched else None):
        yield
