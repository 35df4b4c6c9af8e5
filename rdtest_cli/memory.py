"""How much memory there is, so that what cannot fit is refused before it is asked for."""

import contextlib
import os
import sys
from pathlib import Path

from rdtest_cli.errors import NotEstimableError


def memory_cap() -> int | None:
    """The limit that `ulimit -v` or `ulimit -d` has set, if any."""
    if sys.platform == "win32":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)


def _installed_memory() -> int:
    """Nearly every run asks, so psutil is imported only where the system has no quicker answer."""
    with contextlib.suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    import psutil

    return int(psutil.virtual_memory().total)


def most_memory() -> int:
    found = [memory_cap(), _installed_memory()]
    with contextlib.suppress(ValueError, OSError):  # a container's, or a cluster job's
        found.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(filter(None, found))


def require_memory(
    size: float, what: str, mend: str = "Use less data, or a larger machine."
) -> None:
    if size > (most := most_memory()):
        raise NotEstimableError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, "
            f"and there are {most / 1e9:,.1f}. {mend}"
        )
