"""Print the tables of docs/performance.md: python benchmarks/run.py [SECTION ...]."""

import compileall
import os
import platform
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import peers
import polars as pl
import tomlkit
from measure import (
    RDTEST,
    duration,
    heading,
    paper_frame,
    peak_bytes,
    race,
    row,
    run_quietly,
    seconds,
)
from r_file import write_rdata
from threadpoolctl import threadpool_limits

import rdtest_cli
from rdtest_cli.estimation.density import choice
from rdtest_cli.estimation.estimate import estimate
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.threads import serial_blas
from rdtest_cli.wording import long_flag

SAMPLE = Path(__file__).parent.parent / "sample_data" / "data.parquet"
COLUMNS = "-x", "x", "-z", "z*", "--exit-zero", "--quiet"
AGREEMENT = 1e-6
test = partial(rdtest_cli.test, running="x", covariates="z*")


def estimates_alone(frame: pl.DataFrame) -> None:
    x, *columns = frame
    with serial_blas():  # as in every command; BLAS's own threads would slow the estimates down
        estimate(Sample(x.to_numpy(), {z.name: z.to_numpy() for z in columns}), Method())


def floor(frame: pl.DataFrame) -> None:
    """What no method avoids: sorting the score, and putting each column in that order."""
    order = np.argsort(frame["x"].to_numpy())
    for series in frame:
        series.to_numpy().take(order)


def over(frames: list[pl.DataFrame], work: Callable[[pl.DataFrame], object]) -> None:
    for frame in frames:
        work(frame)


def checked(
    frame: pl.DataFrame, peer: Callable[[pl.DataFrame], peers.Estimates]
) -> tuple[float, float]:
    """A peer's time, and its gap to rdtest. A gap that is too large ends the benchmark."""
    answers: peers.Estimates = []
    taken = seconds(lambda: answers.extend(peer(frame)))
    gap = peers.disagreement(frame, answers)
    if gap > AGREEMENT:
        sys.exit(f"{peer.__name__} differs from rdtest by {gap:.1e} standard errors")
    return taken, gap


def against_peers() -> None:
    titles = [
        "whole test",
        "estimates",
        "floor",
        "Rust",
        "Rust, parallel",
        "rdrobust",
        "largest gap",
    ]
    heading("Against other packages", ["rows × covariates", *titles])
    # The work for the adjusted p-values depends on the sample, so small sizes average over many.
    sizes = [(1000, 25, rho, 30, 7) for rho in (0.0, 0.5, 0.9)]
    sizes += [(10_000, 10, 0.5, 20, 7), (100_000, 10, 0.5, 5, 5), (1_000_000, 10, 0.5, 1, 3)]
    for n, dim, rho, samples, rounds in sizes:
        frames = [paper_frame(n, dim, rho, replication) for replication in range(samples)]
        slow = [peers.python] if n < 10**6 else []  # it takes minutes on a million rows
        checks = [checked(frames[0], peer) for peer in (peers.rust, peers.rust_batch, *slow)]
        works = [test, estimates_alone, floor, peers.rust, peers.rust_batch]
        totals = race(
            {t: partial(over, frames, w) for t, w in zip(titles, works, strict=False)}, rounds
        )
        ours, *others = [total / samples for total in totals.values()]
        others += [taken for taken, _ in checks[2:]]
        cells = [duration(time) for time in (ours, *others[:2])]
        cells += [f"{duration(time)} ({time / ours:.1f}×)" for time in others[2:]]
        if not slow:
            cells.append("not run")
        size = f"{n:,} × {dim}, ρ = {rho:g}"
        row(size, *cells, f"{max(gap for _, gap in checks):.0e}")


def effects() -> None:
    heading("The effect on a million rows", ["design", "rdtest", "Rust", "ratio", "gap"])
    random, frame = np.random.default_rng(0), paper_frame(10**6, 2)
    treated = random.random(10**6) < np.where(frame["x"] >= 0, 0.75, 0.25)
    frame = frame.with_columns(t=1.0 * treated, y=pl.col("z1") + pl.Series(0.5 * treated))
    designs = {
        "sharp": ({}, {}),
        "fuzzy": ({"treatment": "t"}, {"fuzzy": "t"}),
        "sharp, with a covariate": ({"covariates": "z2"}, {"covs": ["z2"]}),
    }
    for name, (options, columns) in designs.items():
        ours = partial(rdtest_cli.effect, frame, running="x", outcome="y", **options)
        theirs = partial(peers.effect, frame, **columns)
        (found,) = ours().effects
        gap = np.abs(np.subtract(theirs(), (found.estimate, found.std_error))).max()
        times = race({"ours": ours, "theirs": theirs}, rounds=5)
        ratio = f"{times['theirs'] / times['ours']:.0f}×"
        row(name, *map(duration, times.values()), ratio, f"{gap / found.std_error:.0e}")


def replication() -> None:
    heading(
        "One replication at 1,000 × 25, on one core", ["rdtest", "rdrobust + rddensity", "ratio"]
    )
    frame, reps = paper_frame(1000, 25), 200
    ours = partial(rdtest_cli.simulate, n=1000, dim=25, reps=reps, jobs=1)
    with threadpool_limits(1):
        times = race({"ours": ours, "theirs": partial(peers.python, frame)}, rounds=5)
    each = times["ours"] / reps
    row(duration(each), duration(times["theirs"]), f"{times['theirs'] / each:.0f}×")


def closer_look() -> None:
    heading("Narrower windows at 1,000 × 5", ["call", "without it", "with it", "ratio"])
    frames = [paper_frame(1000, 5, replication=k) for k in range(100)]
    works = {
        "`test`": partial(over, frames, test),
        "`simulate`": partial(rdtest_cli.simulate, n=1000, dim=5, reps=len(frames), jobs=1),
    }

    def without(work: Callable[[], object]) -> None:
        with mock.patch.object(choice, "closer_look", lambda first, *_: first):
            work()

    for name, work in works.items():
        with threadpool_limits(1):
            times = race({"without": partial(without, work), "with": work}, rounds=15)
        plain, closer = (time / len(frames) for time in times.values())
        row(name, duration(plain), duration(closer), f"{closer / plain:.2f}")


def start_up() -> None:
    heading("Start-up", ["process", "time", "ratio"])
    imports = "import numpy, polars, typer, rich.table, scipy.special"
    commands = {
        f"`{imports}`": (sys.executable, "-c", imports),
        "`rdtest test` on the sample": (RDTEST, "test", SAMPLE, "-x", "score", "-z", "age,inc"),
        "`rdtest --help`": (RDTEST, "--help"),
    }
    times = race({name: partial(run_quietly, *call) for name, call in commands.items()}, rounds=21)
    for name, time in times.items():
        row(name, duration(time), f"{time / next(iter(times.values())):.2f}")


def scale() -> None:
    titles = [
        "file",
        "time",
        "ratio",
        "in Python",
        "ratio",
        "peak memory",
        "over the columns' bytes",
    ]
    heading("Large files", titles)
    with tempfile.TemporaryDirectory() as folder:
        files = {
            "1,000,000 × 10, Parquet": (10**6, Path(folder, "million.parquet")),
            "the same, beside 100 unused columns": (10**6, Path(folder, "wide.parquet")),
            "1,000,000 × 10, CSV": (10**6, Path(folder, "million.csv")),
            "10,000,000 × 10, Parquet": (10**7, Path(folder, "large.parquet")),
        }
        million = paper_frame(10**6, 10)
        unused = {f"other{k}": pl.col("z1") + k for k in range(100)}
        plain, wide, text, large = (path for _, path in files.values())
        million.write_parquet(plain)
        million.with_columns(**unused).write_parquet(wide)
        million.write_csv(text)
        paper_frame(10**7, 10).write_parquet(large)
        calls = {name: (RDTEST, "test", path, *COLUMNS) for name, (_, path) in files.items()}
        whole = race({name: partial(run_quietly, *call) for name, call in calls.items()}, rounds=3)
        inner = race({name: partial(test, path) for name, (_, path) in files.items()}, rounds=3)
        first = next(iter(files))
        for name, (rows, _) in files.items():
            peak = peak_bytes(*calls[name])
            times = [(duration(t[name]), f"{t[name] / t[first]:.1f}") for t in (whole, inner)]
            row(
                name, *times[0], *times[1], f"{peak / 1e6:,.0f} MB", f"{peak / (rows * 11 * 8):.1f}"
            )


def r_files() -> None:
    heading("R files", ["file", "time", "ratio", "in Python", "ratio", "peak memory"])
    rows, random = 480_000, np.random.default_rng(0)
    levels = {"z_region": 4, "party": 8, "office": 30, "town": 3000, "name": 100_000, "id": 10**9}
    frame = paper_frame(rows, 4).with_columns(
        (f"{name} " + pl.Series(random.integers(count, size=rows)).cast(pl.String)).alias(name)
        for name, count in levels.items()
    )
    others = {f"other{k}": frame.drop("x").slice(10_000 * k, 10_000) for k in range(43)}
    with tempfile.TemporaryDirectory() as folder:
        files = {
            "480,000 rows, CSV": Path(folder, "one.csv"),
            "the same, `.RData`": Path(folder, "one.RData"),
            "the same, beside 43 tables of 10,000 rows": Path(folder, "many.RData"),
        }
        text, one, many = files.values()
        frame.write_csv(text)
        write_rdata({"used": frame}, one)
        write_rdata(others | {"used": frame}, many)
        calls = {name: (RDTEST, "test", path, *COLUMNS) for name, path in files.items()}
        whole = race({name: partial(run_quietly, *call) for name, call in calls.items()}, rounds=5)
        inner = race({name: partial(test, path) for name, path in files.items()}, rounds=5)
        first = next(iter(files))
        for name, call in calls.items():
            times = [(duration(t[name]), f"{t[name] / t[first]:.1f}") for t in (whole, inner)]
            row(name, *times[0], *times[1], f"{peak_bytes(*call) / 1e6:,.0f} MB")


def cliffs() -> None:
    heading("Harder designs", ["design", "time", "ratio"])
    plain, random = paper_frame(10**6, 10), np.random.default_rng(0)
    gaps = [pl.when(pl.Series(random.random(10**6) > 0.1)).then(z) for z in plain.columns[1:]]
    discrete = plain.with_columns((pl.col("x") * 200).floor().clip(-50, 49))
    clustered = plain.with_columns(g=random.integers(100_000, size=10**6))
    clustered = clustered.with_columns(few=pl.col("g") % 50, some=pl.col("g") % 3000)
    dated = plain.with_columns(pl.col("x").rank() - 500_000.5)
    many, correlated = paper_frame(50_000, 200), paper_frame(50_000, 200, rho=0.5)
    works = {
        "1,000,000 × 10": partial(test, plain),
        "on 100 distinct scores": partial(test, discrete),
        "each covariate missing its own 10%": partial(test, plain.with_columns(gaps)),
        "50 clusters": partial(test, clustered, cluster="few"),
        "3,000 clusters": partial(test, clustered, cluster="some"),
        "100,000 clusters": partial(test, clustered, cluster="g"),
        "a series of 1,000,000 steps": partial(test, dated),
        "50,000 × 200, with Max": partial(test, many, stat="max"),
        "the same, ρ = 0.5": partial(test, correlated, stat="max"),
    }
    times = race(works, rounds=3)
    for name, time in times.items():
        row(name, duration(time), f"{time / next(iter(times.values())):.1f}")


def checks() -> None:
    heading(
        "Fixed effects and groups",
        ["call", "time", "ratio", "in Python", "ratio", "peak memory", "ratio"],
    )
    random = np.random.default_rng(0)
    codes = {"fe": random.integers(5000, size=10**6), "g": random.integers(20, size=10**6)}
    fixed_effects = {"controls": "fe", "categorical": "fe"}
    of_test = {
        "test, 1,000,000 × 10": {},
        "with 5,000 fixed effects": fixed_effects,
        "in 20 groups": {"by": "g"},
    }
    of_effect = {"effect, 1,000,000 rows": {}, "with 5,000 fixed effects": fixed_effects}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "million.parquet")
        paper_frame(10**6, 10).with_columns(**codes).write_parquet(path)
        _against_the_first("test", path, {"covariates": "z*"}, of_test)
        _against_the_first("effect", path, {"outcome": "z1"}, of_effect)


def _against_the_first(
    command: str, path: Path, columns: dict[str, str], variations: dict[str, dict[str, str]]
) -> None:
    options = {name: {"running": "x", **columns, **own} for name, own in variations.items()}
    flags = {name: [f"--{k}={v}" for k, v in own.items()] for name, own in options.items()}
    calls = {
        name: (RDTEST, command, path, "--exit-zero", "--quiet", *own) for name, own in flags.items()
    }
    times = race({name: partial(run_quietly, *call) for name, call in calls.items()}, rounds=5)
    function = partial(getattr(rdtest_cli, command), pl.read_parquet(path))
    inner = race({name: partial(function, **own) for name, own in options.items()}, rounds=5)
    peaks = {name: peak_bytes(*call) for name, call in calls.items()}
    plain = next(iter(flags))
    for name in flags:
        memory = f"{peaks[name] / 1e6:,.0f} MB", f"{peaks[name] / peaks[plain]:.1f}"
        both = [(duration(t[name]), f"{t[name] / t[plain]:.1f}") for t in (times, inner)]
        row(name, *both[0], *both[1], *memory)


def designs() -> None:
    heading("Further designs", ["test", "time", "ratio"])
    plain, random = paper_frame(10**6, 10), np.random.default_rng(0)
    plain = plain.with_columns(period=random.integers(2, size=10**6))
    gaps = plain.with_columns(
        pl.when(pl.Series(random.random(10**6) > 0.1)).then(pl.col("^z.*$")).name.keep()
    )
    derived = ["far = ABS(x)", "s = far * SIGN(x)", "zlog = LN(ABS(z1))"]
    works = {
        "1,000,000 × 10": partial(test, plain),
        "`--derive` three columns, one a logarithm": partial(test, plain, derive=derived),
        "two cutoffs": partial(test, plain, cutoff="-0.1,0.1"),
        "`--deriv 1`": partial(test, plain, deriv=1),
        "`--ranks`": partial(test, plain, ranks=True),
        "`--missing test`, with the same 10% missing": partial(test, gaps, missing="test"),
        "`--difference`": partial(test, plain, by="period", difference=0),
    }
    times = race(works, rounds=3)
    for name, time in times.items():
        row(name, duration(time), f"{time / next(iter(times.values())):.1f}")


NINE_CHECKS: list[dict[str, Any]] = [
    {},
    {"donut": 0.005},
    {"kernel": "uniform"},
    {"order": 2},
    {"stat": "max", "bwselect": "cerrd"},
    {"density_test": "counts"},
    {"where": "x < 0.2"},
    {"window": 0.0002, "permutations": 999},
    {"command": "equivalence", "scale": "sd"},
]


def appendix() -> None:
    heading("Nine checks", ["file", "nine commands", "one `run`", "ratio"])
    for rows in 30_000, 10**6:
        with tempfile.TemporaryDirectory() as folder:
            data, file = Path(folder, "data.csv"), Path(folder, "checks.toml")
            paper_frame(rows, 10).write_csv(data)
            top = {"data": data.name, "running": "x", "covariates": "z*"}
            file.write_text(tomlkit.dumps(top | {"check": NINE_CHECKS}))
            calls = [
                [RDTEST, own.get("command", "test"), data, *COLUMNS, "--exit-zero", "-q"]
                + [f"{long_flag(key)}={value}" for key, value in own.items() if key != "command"]
                for own in NINE_CHECKS
            ]
            works = {
                "nine": partial(lambda calls: [run_quietly(*call) for call in calls], calls),
                "one": partial(run_quietly, RDTEST, "run", file, "--exit-zero", "-q"),
            }
            nine, one = race(works, rounds=3).values()
        row(f"{rows:,} × 10, CSV", duration(nine), duration(one), f"{one / nine:.2f}")


def permutations() -> None:
    heading("Permutations", ["rdtest", "rdlocrand", "ratio"])
    frame, count = paper_frame(1000, 10, 0.5), 9999
    works = {
        "ours": partial(test, frame, window=1, permutations=count),
        "theirs": partial(peers.permuted, frame, 1, count),
    }
    ours, theirs = race(works, rounds=3).values()
    row(duration(ours), duration(theirs), f"{theirs / ours:.0f}×")


SECTIONS = {
    "peers": against_peers,
    "effect": effects,
    "replication": replication,
    "closer-look": closer_look,
    "start-up": start_up,
    "scale": scale,
    "r-files": r_files,
    "cliffs": cliffs,
    "checks": checks,
    "designs": designs,
    "appendix": appendix,
    "permutations": permutations,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"There is no section {unknown.pop()}. Choose from {', '.join(SECTIONS)}.")
    warnings.simplefilter("ignore", rdtest_cli.RdtestWarning)
    compileall.compile_dir(Path(rdtest_cli.__file__).parent, quiet=1)  # as an installer does
    packages = ["numpy", "polars", "scipy", "typer"]
    packages += ["rdrobust", "rddensity", "rdrobust-rust", "rdlocrand"]
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in packages))
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
