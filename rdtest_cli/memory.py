"""How much memory there is, so that what cannot fit is refused before it is asked for."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from rdtest_cli.errors import NotEstimableError


def memory_cap() -> int | None:
    """The limit that `ulimit -v` or `ulimit -d` has set, if any."""
    if sys.platform == "win32":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)


def _cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """A container's or a cluster job's limit may stand on its own group, or on any above that."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers:  # cgroup v2
            mount, name = "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in own, *own.parents:
            with contextlib.suppress(ValueError, OSError):  # it is "max" where there is no limit
                yield int((root / mount / folder / name).read_text())


def most_memory() -> int:
    import psutil  # The supervising process imports this module too, and must stay light.

    installed = int(psutil.virtual_memory().total)
    return min(filter(None, [memory_cap(), installed, *_cgroup_limits()]))


def require_memory(
    size: float, what: str, mend: str = "Use less data, or a larger machine."
) -> None:
    if size > (most := most_memory()):
        raise NotEstimableError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and there are {most / 1e9:,.1f}.",
            mend,
        )
