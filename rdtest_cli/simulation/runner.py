"""Share replications among processes."""

import gc
import os
import signal
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from itertools import chain, islice

import loky

from rdtest_cli import progress
from rdtest_cli.advice import flag
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.simulation.replicate import Experiment, Tally
from rdtest_cli.simulation.worlds import Point
from rdtest_cli.threads import SERIAL_BLAS, usable_cores

Family = tuple[Point, ...]
Task = tuple[Family, range]
Finished = Generator[tuple[Family, list[Tally]], None, None]
TASK_COST = 2 * 10**6
FAMILY_VALUES = 10**7
FAMILY_COLUMNS = 100
ONE_THREAD = SERIAL_BLAS | {"OMP_NUM_THREADS": "1"}
# Without this, glibc hands each replication's arrays back to the system, and faults them in again.
KEEP_MEMORY = dict.fromkeys(["MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"], str(2**25))
WATCH_SECONDS = 0.2
# Windows does not tell a worker that its parent was killed, so it ends after idling this long.
IDLE_SECONDS = 60

_experiment: Experiment


def run(
    experiment: Experiment, points: Sequence[Point], reps: int, jobs: int | None
) -> dict[Point, Tally]:
    """The tallies of the points that finished: all of them, unless the user interrupts."""
    tallies = {point: Tally() for point in points}
    families = list(_families(points))
    tasks = ((family, share) for family in families for share in _shares(family, reps))
    first = list(islice(tasks, jobs or min(loky.cpu_count(), usable_cores())))
    workers = len(first)
    waiting = chain(first, tasks)
    done = 0
    total = reps * sum(map(_cost, families))
    try:
        finished = (
            _in_parallel(experiment, waiting, workers)
            if workers > 1
            else _here(experiment, waiting)
        )
        with closing(finished):
            progress.report("Simulating", done, total)
            for family, found in finished:
                for point, tally in zip(family, found, strict=True):
                    tallies[point].add(tally)
                done += found[0].reps * _cost(family)
                progress.report("Simulating", done, total)
    except KeyboardInterrupt:
        pass
    return {point: tally for point, tally in tallies.items() if tally.reps == reps}


def _families(points: Sequence[Point]) -> Iterator[Family]:
    """Points that can be fitted together, in runs that are small enough for memory."""
    alike: dict[object, dict[Point, list[Point]]] = {}
    for point in points:
        alike.setdefault(point.scores, {}).setdefault(point.null, []).append(point)
    for by_null in alike.values():
        runs = list(by_null.values())
        null = next(iter(by_null))
        size = max(1, min(FAMILY_VALUES // null.n, FAMILY_COLUMNS) // max(null.dim, 1))
        for first in range(0, len(runs), size):
            yield tuple(chain.from_iterable(runs[first : first + size]))


def _cost(family: Family) -> int:
    """Roughly in proportion to a replication's time: an overhead, the values, and the tests."""
    columns = family[0].dim * len({point.null for point in family})
    return 40_000 + family[0].n * (columns + 3) + 5000 * len(family)


def _shares(family: Family, reps: int) -> Iterator[range]:
    size = max(1, TASK_COST // _cost(family))
    return (range(first, min(first + size, reps)) for first in range(0, reps, size))


def _here(experiment: Experiment, tasks: Iterator[Task]) -> Finished:
    for family, share in tasks:
        yield family, experiment.run(family, share)


def _in_parallel(experiment: Experiment, tasks: Iterator[Task], workers: int) -> Finished:
    """loky starts fresh processes on every platform, and needs no `__main__` guard in a script."""
    pool = loky.ProcessPoolExecutor(
        workers,
        timeout=IDLE_SECONDS,
        initializer=_start,
        initargs=(experiment, os.getpid()),
        env=ONE_THREAD | KEEP_MEMORY,
    )
    running: dict[Future[list[Tally]], Family] = {}

    def submit(count: int) -> None:
        for task in islice(tasks, count):
            running[pool.submit(_work, *task)] = task[0]

    try:
        with _deaf_to_interrupts():  # workers inherit this, and so stay quiet while they start
            submit(1)
        submit(2 * workers - 1)
        while running:
            # The timeout lets Windows deliver Ctrl-C.
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
                submit(1)
    except loky.BrokenProcessPool:
        raise NotEstimableError(
            "A worker process died, probably for lack of memory.", f"Use fewer {flag('jobs')}."
        ) from None
    finally:
        with _deaf_to_interrupts():
            pool.shutdown(kill_workers=bool(running))


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _start(experiment: Experiment, parent: int) -> None:
    global _experiment
    _experiment = experiment
    gc.freeze()  # or each collection would walk through all that was imported
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""
    while os.getppid() == parent:
        time.sleep(WATCH_SECONDS)
    os._exit(0)


def _work(family: Family, share: range) -> list[Tally]:
    return _experiment.run(family, share)
