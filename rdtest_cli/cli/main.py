"""The entry point, and the one place that turns outcomes into exit codes.

Exit code 1 means a statistical verdict and nothing else. Python and the CLI library would both
give it to their own failures, so neither is allowed to end the process.
"""

import contextlib
import errno
import gc
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from rdtest_cli.advice import SHELL, spelt_for
from rdtest_cli.cli.streams import write
from rdtest_cli.cli.supervisor import more_memory, supervised
from rdtest_cli.errors import (
    BUG,
    CLOSED_PIPE,
    INTERRUPTED,
    InputError,
    NotEstimableError,
    RdtestError,
)
from rdtest_cli.memory import memory_cap
from rdtest_cli.report.document import visible
from rdtest_cli.threads import SERIAL_BLAS, usable_cores


@spelt_for(SHELL)
def main(arguments: Sequence[str]) -> int:
    try:
        from rdtest_cli.cli.app import dispatch

        code = dispatch(arguments)
        write(b"")
        return code
    except RdtestError as error:
        return _fail(str(error), error.exit_code)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except BaseException as error:
        if isinstance(error, BrokenPipeError):
            return CLOSED_PIPE
        if os.environ.get("RDTEST_DEBUG") == "1":
            import traceback

            traceback.print_exc()
        return _fail(*_explained(error))


def _explained(error: BaseException) -> tuple[str, int]:
    cause = f"{type(error).__name__}: {error}".partition("\n")[0][:200]
    number = getattr(error, "errno", None)
    if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"Cannot write: {os.strerror(number)}. Free some space, and try again.",
            InputError.exit_code,
        )
    if isinstance(error, MemoryError) or number == errno.ENOMEM:
        return f"Out of memory. {more_memory()}", NotEstimableError.exit_code
    # Under a cap, libraries fail to load or to start threads, each in its own way.
    if memory_cap() and not isinstance(error, ModuleNotFoundError):
        return f"Most likely out of memory ({cause}). {more_memory()}", NotEstimableError.exit_code
    if isinstance(error, ImportError) or "binary incompatibility" in cause:
        mend = "Install rdtest-cli again, best in a fresh environment."
        return f"The installation is broken ({cause}).\n{mend}", InputError.exit_code
    advice = "Please report it, with the traceback that RDTEST_DEBUG=1 shows."
    return f"This is a bug in rdtest, not a verdict ({cause}).\n{advice}", BUG


def run() -> NoReturn:
    if sys.stdout is None:
        sys.exit(_fail("Standard output is closed. Send it to a file.", InputError.exit_code))
    try:
        code = supervised(_work, _fail)
    except KeyboardInterrupt:
        code = INTERRUPTED
    if "loky" in sys.modules:  # it has processes and semaphores to clear away
        sys.exit(code)
    os._exit(code)  # all is flushed, and taking the libraries down would be a tenth of a short run


def _work() -> int:
    # OpenBLAS reserves memory for each of its threads, and the matrices here are too thin for them.
    os.environ.update(SERIAL_BLAS)
    if "OMP_NUM_THREADS" in os.environ:
        os.environ.setdefault("POLARS_MAX_THREADS", str(usable_cores()))
    if os.environ.get("RDTEST_DEBUG") != "1":  # no library speaks to the user, in any process
        os.environ["PYTHONWARNINGS"] = "ignore"
        warnings.simplefilter("ignore")
        logging.disable()
    # Imports make most of a run's objects, and none of it is garbage worth looking for.
    gc.set_threshold(500_000)
    code = main(sys.argv[1:])
    gc.freeze()
    for stream in sys.stdout, sys.stderr:
        try:
            if stream is not None:
                stream.flush()
        except OSError:  # or Python's own flush at exit would fail again, and change the code
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return code


def _fail(message: str, code: int) -> int:
    with contextlib.suppress(OSError):
        if sys.stderr is not None:
            print(
                "error:", "\n".join(map(visible, message.split("\n"))), file=sys.stderr, flush=True
            )
    return code
