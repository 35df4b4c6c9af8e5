"""Size and power by simulation, in the paper's design or in one like the user's."""

import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Unpack

import polars as pl

from rdtest_cli import choices, parsing
from rdtest_cli.api.analysis import conclude
from rdtest_cli.api.resampling import bootstrap_count
from rdtest_cli.api.result import Result, tidy
from rdtest_cli.api.simulation_plan import Plan, plan_for
from rdtest_cli.errors import InputError, NotEstimableError, PartialInterrupt
from rdtest_cli.options import DataKeywords, Options
from rdtest_cli.output import SAMPLE_EXTENSIONS, Target, check_targets, write_all
from rdtest_cli.simulation import runner
from rdtest_cli.simulation.grid import parse_axes
from rdtest_cli.simulation.presets import published_size
from rdtest_cli.simulation.replicate import Experiment, Tally
from rdtest_cli.simulation.worlds import Point

Numbers = float | str | Sequence[float] | None


@dataclass(frozen=True)
class Cell(Point):
    """Rejection rates among the replications that could be estimated; None if none could."""

    reps: int
    failed: int
    rates: Mapping[str, float | None]
    std_errors: Mapping[str, float | None]
    published: Mapping[str, float] | None
    """The paper's rates, where it ran this cell with these estimators."""

    @classmethod
    def of(cls, point: Point, tally: Tally, tests: Sequence[str], as_in_paper: bool) -> "Cell":
        used = tally.reps - tally.failed
        rates = {name: tally.rejections[name] / used if used else None for name in tests}
        errors = {name: p and (p * (1 - p) / used) ** 0.5 for name, p in rates.items()}
        return cls(
            **asdict(point),
            reps=tally.reps,
            failed=tally.failed,
            rates=rates,
            std_errors=errors,
            published=published_size(point) if as_in_paper else None,
        )


@dataclass(frozen=True, repr=False, kw_only=True)
class SimulateResult(Result):
    """`partial` marks an interrupted run, which holds only the cells that had finished."""

    command: ClassVar[str] = "simulate"
    partial: bool
    cells: tuple[Cell, ...]

    def to_frame(self) -> pl.DataFrame:
        keys = "n", "dim", "rho", "pbar", "jump", "pattern", "reps", "failed"
        rows = [
            {key: getattr(cell, key) for key in keys}
            | {"test": name, "rate": rate, "std_error": cell.std_errors[name]}
            | {"published": (cell.published or {}).get(name), "partial": self.partial}
            for cell in self.cells
            for name, rate in cell.rates.items()
        ]
        columns = [*keys, "test", "rate", "std_error", "published", "partial"]
        return tidy(rows) if rows else pl.DataFrame(schema=columns)


def simulate(
    data: Any = None,
    *,
    n: Numbers = None,
    dim: Numbers = None,
    rho: Numbers = None,
    pbar: Numbers = None,
    jump: Numbers = None,
    pattern: str | Sequence[str] | None = None,
    preset: str | None = None,
    stat: str | Sequence[str] | None = None,
    reps: int | None = None,
    jobs: int | None = None,
    small_sample: bool = False,
    bootstrap: int | None = None,
    write_sample: str | os.PathLike[str] | None = None,
    **options: Unpack[DataKeywords],
) -> SimulateResult:
    """Count rejections over a grid: in the paper's design or, given data, in a world like it.

    Keywords are named as the options of `rdtest simulate`, and errors are as for `test`.
    """
    parsed = Options.parse(options)
    axes = parse_axes(
        {"n": n, "dim": dim, "rho": rho, "pbar": pbar, "jump": jump, "pattern": pattern}
    )
    preset = None if preset is None else parsing.choice("preset", preset, choices.PRESETS)
    tests = [parsing.choice("stat", name, choices.TESTS) for name in parsing.comma_list(stat)]
    jobs = None if jobs is None else parsing.whole("jobs", jobs, 1, 1024)
    if reps is not None:
        reps = parsing.whole("reps", reps, 1, 10**6)
    elif write_sample is None:
        reps = choices.PAPER_REPS if preset else choices.REPS
    target = _sample_target(write_sample, data, axes, preset)

    plan = plan_for(data, parsed, axes, preset)
    tests = list(dict.fromkeys(tests or plan.tests))
    bootstrap = bootstrap_count(
        bootstrap, tests, parsed.alpha, min(point.dim for point in plan.points)
    )
    experiment = Experiment(
        plan.world,
        plan.method,
        tests,
        parsed.alpha,
        parsed.seed,
        bool(small_sample),
        bootstrap or 0,
    )
    plan.notices.check(parsed.strict)
    tallies = runner.run(experiment, plan.points, reps, jobs) if reps else {}
    cells = tuple(
        Cell.of(point, tally, tests, plan.as_in_paper) for point, tally in tallies.items()
    )
    partial = bool(reps) and len(cells) < len(plan.points)
    _review(cells, plan, partial)
    settings: dict[str, Any] = {
        name: axes.get(name) for name in ("n", "dim", "rho", "pbar", "jump", "pattern")
    }
    settings |= {"preset": preset, "stat": tests, "reps": reps, "bootstrap": bootstrap}
    result = SimulateResult(
        partial=partial,
        cells=cells,
        skipped=plan.skipped,
        **conclude(
            replace(plan.options, strict=parsed.strict and not partial),
            plan.notices,
            plan.dataset,
            settings | {"small_sample": bool(small_sample), "strict": parsed.strict},
        ),
    )
    if partial:
        raise PartialInterrupt(result)
    if target:
        write_all({target: _sample_bytes(plan, target.form)})
    return result


def _review(cells: Sequence[Cell], plan: Plan, partial: bool) -> None:
    failed, total = sum(cell.failed for cell in cells), sum(cell.reps for cell in cells)
    mend = "Use a larger --n, or give wider bandwidths."
    if partial:
        finished = f"{len(cells):,} of {len(plan.points):,}"
        plan.notices.warn("partial", f"Interrupted: the report holds only {finished} cells.")
    elif failed == total > 0:
        raise NotEstimableError(f"No replication could be estimated. {mend}")
    if failed:
        plan.notices.warn(
            "failed_replications",
            f"{failed:,} of {total:,} replications could not be estimated, and are left out of "
            f"the rates. {mend}",
        )


def _sample_target(
    name: str | os.PathLike[str] | None,
    data: Any,
    axes: Mapping[str, list[Any]],
    preset: str | None,
) -> Target | None:
    if name is None:
        return None
    if preset or any(len(values) > 1 for values in axes.values()):
        raise InputError(
            "--write-sample saves one draw of one cell. Give one value to each option."
        )
    target = Target.of("--write-sample", os.fspath(name), SAMPLE_EXTENSIONS)
    check_targets([target], os.fsdecode(data) if isinstance(data, str | os.PathLike) else None)
    return target


def _sample_bytes(plan: Plan, form: str) -> bytes:
    """The first replication of the cell that was asked for, with its cutoff at zero."""
    point = plan.points[-1]
    sample = plan.world.draw(point, point.random(plan.options.seed, 0))
    running = plan.dataset.special["running"] if plan.dataset else "x"
    frame = pl.DataFrame({running: sample.running, **sample.covariates}, nan_to_null=True)
    buffer = io.BytesIO()
    if form == "csv":
        frame.write_csv(buffer)
    else:
        frame.write_parquet(buffer)
    return buffer.getvalue()
