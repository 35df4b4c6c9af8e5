import os
import subprocess
import sys
import threading

import numpy as np
import polars as pl
import pytest

import rdtest_cli
from rdtest_cli import threads
from rdtest_cli.simulation.paper_world import PaperWorld
from rdtest_cli.simulation.worlds import Point

pytestmark = pytest.mark.filterwarnings("ignore::rdtest_cli.RdtestWarning")


def large(rows):
    point = Point(rows, 4, 0.5, 0.5, 0.0, "last")
    sample = PaperWorld().draw(point, point.random(0, 0))
    frame = pl.DataFrame({"x": sample.running, **sample.covariates, "g": np.arange(rows) % 3})
    return frame.with_columns(pl.when(pl.col("z2") > -1).then("z1").alias("z1"))


@pytest.fixture
def pools(monkeypatch):
    """The sizes of the thread pools that were asked for."""
    asked, pool = [], threads._pool
    monkeypatch.setattr(threads, "_pool", lambda *key: asked.append(key[0]) or pool(*key))
    return asked


@pytest.mark.parametrize("rows", [threads.ROWS_FOR_SIDES, threads.ROWS_FOR_FITS])
@pytest.mark.parametrize("options", [{}, {"by": "g"}])
def test_no_digit_depends_on_the_number_of_threads(monkeypatch, pools, rows, options):
    frame, reports = large(rows * (3 if options and rows < 10**5 else 1)), set()
    for cores in 1, 2, 5:
        monkeypatch.setattr(threads, "usable_cores", lambda cores=cores: cores)
        reports.add(rdtest_cli.test(frame, running="x", covariates="z*", **options).render("json"))
        assert max(pools, default=1) <= cores
        assert bool(pools) == (cores > 1)
    assert len(reports) == 1


@pytest.mark.parametrize(("limit", "cores"), [("1", 1), ("3,2", 3), ("64", 4), ("", 4), ("all", 4)])
def test_omp_num_threads_caps_the_cores(monkeypatch, limit, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 4, 6}, raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert threads.usable_cores() == cores


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity here")
def test_a_process_held_to_one_core_starts_no_thread():
    script = (
        "import os, threading; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]);"
        "from rdtest_cli import threads;"
        "print(sum(threads.share(abs, range(-9, 0))), threading.active_count())"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"45", b"1"]


def test_replications_start_no_threads(monkeypatch, pools):
    monkeypatch.setattr(threads, "usable_cores", lambda: 4)
    result = rdtest_cli.simulate(n=threads.ROWS_FOR_FITS, dim=2, reps=1, jobs=1)
    assert result.cells[0].reps == 1
    assert not pools


def test_shared_work_keeps_its_order_and_shares_no_further(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)

    def work(item):
        inner = set(threads.share(lambda _: threading.get_ident(), range(3)))
        return item, inner == {threading.get_ident()}

    assert list(threads.share(work, range(9))) == [(item, True) for item in range(9)]
