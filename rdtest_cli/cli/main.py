"""The entry point, and the one place that turns outcomes into exit codes.

Exit code 1 means a statistical verdict and nothing else. Python and the CLI library would both
give it to their own failures, so neither is allowed to end the process.
"""

import contextlib
import gc
import os
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

from rdtest_cli.errors import (
    BUG,
    CLOSED_PIPE,
    INTERRUPTED,
    InputError,
    NotEstimableError,
    RdtestError,
)
from rdtest_cli.report.document import visible


def main(arguments: Sequence[str]) -> int:
    try:
        from rdtest_cli.cli.app import dispatch

        code = dispatch(arguments)
        sys.stdout.flush()
        return code
    except RdtestError as error:
        return _fail(str(error), error.exit_code)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except BrokenPipeError:
        return CLOSED_PIPE
    except MemoryError:
        message = "Out of memory. Use fewer covariates or rows, or a larger machine."
        return _fail(message, NotEstimableError.exit_code)
    except BaseException as error:
        if os.environ.get("RDTEST_DEBUG") == "1":
            traceback.print_exc()
        cause = f"{type(error).__name__}: {error}".partition("\n")[0][:200]
        advice = "Please report it, with the traceback that RDTEST_DEBUG=1 shows."
        return _fail(f"This is a bug in rdtest, not a verdict ({cause}).\n{advice}", BUG)


def run() -> NoReturn:
    if sys.stdout is None:
        sys.exit(_fail("Standard output is closed. Send it to a file.", InputError.exit_code))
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
    sys.exit(code)


def _fail(message: str, code: int) -> int:
    with contextlib.suppress(OSError):
        if sys.stderr is not None:
            print("error:", "\n".join(map(visible, message.split("\n"))), file=sys.stderr)
    return code
