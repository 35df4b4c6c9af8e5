"""Share work among threads. How work is split never depends on their number, so results do not."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from rdtest_cli.advice import with_this_spelling

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
MOST_THREADS = 8
ROWS_FOR_SIDES = 30_000
"""From here, the passes over each side's rows are worth a thread."""
ROWS_FOR_FITS = 300_000
"""From here, whole fits are. Below, their time is Python's, which threads cannot share."""
SERIAL_BLAS = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
"""To be set before numpy is imported. The last is for Accelerate on macOS, which threadpoolctl
cannot limit later."""
_alone = ContextVar("alone", default=False)


def usable_cores() -> int:
    """Those that this process may run on, and no more than OMP_NUM_THREADS."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) else cores


def for_sides(rows: int) -> int:
    return 1 if rows < ROWS_FOR_SIDES else 2


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """Start no threads in here."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Its threads would compete with ours, and their number would change the last digits."""
    already = all(os.environ.get(name) == one for name, one in SERIAL_BLAS.items())
    with contextlib.nullcontext() if already else _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _pool(threads: int, process: int) -> "ThreadPoolExecutor":
    """A forked process has none of its parent's threads, and needs a pool of its own."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(threads, "rdtest", _alone.set, (True,))


def share(
    work: Callable[[Item], Outcome], items: Iterable[Item], at_once: int = MOST_THREADS
) -> Iterator[Outcome]:
    """As `map`, with up to `at_once` items in work."""
    threads = 1 if at_once < 2 or _alone.get() else min(at_once, MOST_THREADS, usable_cores())
    if threads < 2:
        return map(work, items)
    return _pool(threads, os.getpid()).map(with_this_spelling(work), items)


def meanwhile(work: Callable[[], Outcome], *, worth_it: bool) -> Callable[[], Outcome]:
    """Start the work if a thread is to be had. Call what this returns, once, for its outcome."""
    threads = min(MOST_THREADS, usable_cores()) if worth_it and not _alone.get() else 1
    if threads < 2:
        return work
    return _pool(threads, os.getpid()).submit(with_this_spelling(work)).result
