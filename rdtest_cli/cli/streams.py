"""Standard output, on every platform."""

import errno
import os
import sys

from rdtest_cli.errors import InputError


def write(content: bytes) -> None:
    """After whatever text is waiting."""
    try:
        sys.stdout.flush()
        rest = memoryview(content)
        while rest:  # an unbuffered stream may take only a part
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.flush()
    except OSError as error:
        if error.errno in (errno.EPIPE, errno.EINVAL):  # Windows gives the second
            raise BrokenPipeError from None
        raise InputError(
            f"Cannot write to standard output: {error.strerror}. Send it somewhere else."
        ) from None


def shows_colour() -> bool:
    """For a terminal. Those of Windows set no TERM, and only its old console lacks the codes."""
    from rich.console import detect_legacy_windows

    refused = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return not refused and not detect_legacy_windows()
