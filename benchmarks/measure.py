"""Timing and data for the benchmarks."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence

import polars as pl

from rdtest_cli.simulation.paper_world import PaperWorld
from rdtest_cli.simulation.worlds import Point


def paper_frame(n: int, dim: int, rho: float = 0.0, replication: int = 0) -> pl.DataFrame:
    point = Point(n, dim, rho, 0.5, 0.0, "last")
    sample = PaperWorld().draw(point, point.random(0, replication))
    return pl.DataFrame({"x": sample.running, **sample.covariates})


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(contenders: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median seconds. The contenders take turns, so that a drift in speed hits all alike."""
    times = [{name: seconds(work) for name, work in contenders.items()} for _ in range(rounds)]
    return {name: statistics.median(turn[name] for turn in times) for name in contenders}


def run_quietly(*arguments: object) -> None:
    subprocess.run(list(map(str, arguments)), stdout=subprocess.DEVNULL, check=True)


def peak_bytes(*arguments: object) -> int:
    """A command's peak resident memory. A fresh parent keeps this process's own out of it."""
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    shown = subprocess.check_output([sys.executable, "-c", script, *map(str, arguments)])
    return int(shown) * (1 if sys.platform == "darwin" else 1024)


def duration(value: float) -> str:
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


RDTEST = os.path.join(os.path.dirname(sys.executable), "rdtest")
