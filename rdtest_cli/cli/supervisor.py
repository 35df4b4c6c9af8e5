"""A thin parent process, so that nothing but a verdict ends in exit code 1.

A library that runs out of memory may call exit(1) or abort, and no handler in that process can
stop it. So the work runs in a child, which reports a failed check by a code of its own.
"""

import _thread
import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable
from types import FrameType

from rdtest_cli.errors import (
    BUG,
    CLOSED_PIPE,
    INCONCLUSIVE,
    INTERRUPTED,
    InputError,
    NotEstimableError,
)
from rdtest_cli.memory import memory_cap

CHECK_FAILED = 81
IS_CHILD = "RDTEST_CHILD"
_OWN_CODES = {0, InputError.exit_code, NotEstimableError.exit_code, INCONCLUSIVE}
_OWN_CODES |= {BUG, INTERRUPTED, CLOSED_PIPE}
_WINDOWS_NO_MEMORY = {0xC0000017, 0xC0000409}
_WINDOWS_CTRL_C = 0xC000013A
ECHO_SECONDS = 0.3


def supervised(work: Callable[[], int], fail: Callable[[str, int], int]) -> int:
    """This process's exit code: in the child the work's, and in the parent the one to report."""
    if os.environ.pop(IS_CHILD, None):
        return _reported(work())
    try:
        status = _forked() if hasattr(os, "fork") else _spawned()
    except OSError as error:
        message = f"Cannot start a process: {error.strerror}. Raise the limits (ulimit -a)."
        return fail(message, NotEstimableError.exit_code)
    return _reported(work()) if status is None else _translated(status, fail)


def _reported(code: int) -> int:
    return CHECK_FAILED if code == 1 else code


def _translated(status: int, fail: Callable[[str, int], int]) -> int:
    if status in _OWN_CODES or status == CHECK_FAILED:
        return 1 if status == CHECK_FAILED else status
    stopped_by = signal.Signals(-status).name if -status in signal.valid_signals() else ""
    if stopped_by == "SIGINT" or status == _WINDOWS_CTRL_C:
        return INTERRUPTED
    if stopped_by in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGUSR1", "SIGUSR2", "SIGALRM"):
        signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)  # the caller sees the signal that it sent
    how = stopped_by or f"exit code {status}"
    if memory_cap() or stopped_by in ("SIGKILL", "SIGABRT") or status in (1, *_WINDOWS_NO_MEMORY):
        return fail(
            f"The run was stopped ({how}), most likely for lack of memory. {more_memory()}",
            NotEstimableError.exit_code,
        )
    return fail(f"A library crashed ({how}). This is no verdict. Please report it.", BUG)


def more_memory() -> str:
    if cap := memory_cap():
        return f"The limit here is {cap / 1e9:.1f} GB; raise it (ulimit -v), or use less data."
    return "Use fewer covariates or rows, or a larger machine."


def _forked() -> int | None:
    """The child's status in the parent, and None in the child. Nothing heavy is imported yet."""
    passed_on = {
        signal.SIGINT,
        signal.SIGTERM,
        signal.SIGHUP,
        signal.SIGQUIT,
        signal.SIGUSR1,
        signal.SIGUSR2,
        signal.SIGALRM,
    }
    passed_on = {number for number in passed_on if signal.getsignal(number) != signal.SIG_IGN}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it were ignored, the status would be lost
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, passed_on)
    lifeline, held = os.pipe()
    child = os.fork()
    if child:
        for number in passed_on:
            signal.signal(number, lambda number, _: _pass_on(child, number))
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    os.close(held)
    with contextlib.suppress(RuntimeError):  # its signals stay blocked, for the main thread to get
        _thread.start_new_thread(_end_with_parent, (lifeline,))
    if signal.SIGINT in passed_on:
        signal.signal(signal.SIGINT, _Interrupts())
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return None


def _pass_on(child: int, number: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.kill(child, number)


def _end_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    os._exit(INTERRUPTED)


class _Interrupts:
    """Ctrl-C reaches the child twice: from the terminal, and by way of the parent."""

    def __init__(self) -> None:
        self._last = -ECHO_SECONDS

    def __call__(self, number: int, frame: FrameType | None) -> None:
        last, self._last = self._last, time.monotonic()
        if self._last - last >= ECHO_SECONDS:
            raise KeyboardInterrupt


def _spawned() -> int:
    """On Windows, where the console gives Ctrl-C to the child as well."""
    import subprocess

    command = [sys.executable, "-P", "-m", "rdtest_cli", *sys.argv[1:]]
    child = subprocess.Popen(command, env=os.environ | {IS_CHILD: "1"})
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    return child.wait()
