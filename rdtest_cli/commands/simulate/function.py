"""Size and power by simulation, in the paper's design or in one like the user's."""

import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.null_options import bootstrap_count
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.simulate.document import document
from rdtest_cli.commands.simulate.options import SimulateOptions
from rdtest_cli.commands.simulate.plan import Plan, plan_for
from rdtest_cli.commands.simulate.result import Cell, SimulateResult
from rdtest_cli.commands.steps import conclude
from rdtest_cli.errors import InputError, NotEstimableError, PartialInterrupt
from rdtest_cli.output import SAMPLE_EXTENSIONS, InputFile, Target, check_targets, write_all
from rdtest_cli.report.panel import Panel
from rdtest_cli.simulation import runner
from rdtest_cli.simulation.replicate import Experiment


def _panels(result: SimulateResult, room: float) -> list[Panel]:
    from rdtest_cli.commands.simulate.figure import panels  # matplotlib is slow to import

    return panels(result, room)


VIEWS = Views(document, caveats, _panels)


@taking(SimulateOptions)
def simulate(data: Any, options: SimulateOptions) -> SimulateResult:
    """Count rejections over a grid: in the paper's design or, given data, in a world like it.

    Examples
    --------
    >>> simulate(n=500, dim=[3, 10], jump=[0, 1], reps=200).to_frame()
    """
    reps = options.reps
    target = _sample_target(options.write_sample, data, options.axes, options.preset)
    plan = plan_for(data, options, options.axes, options.preset)
    tests = list(dict.fromkeys(options.stat or plan.tests))
    bootstrap = bootstrap_count(options, tests, min(point.dim for point in plan.points))
    experiment = Experiment(
        plan.world,
        plan.method,
        tests,
        options.alpha,
        options.seed,
        options.small_sample,
        bootstrap or 0,
        guards_max=plan.dataset is not None and options.ties != "ignore",
    )
    plan.notices.check(options.strict)
    tallies = runner.run(experiment, plan.points, reps, options.jobs) if reps else {}
    cells = tuple(
        Cell.of(point, plan.world.names(point.dim), tally, tests, plan.as_in_paper)
        for point, tally in tallies.items()
    )
    partial = bool(reps) and len(cells) < len(plan.points)
    _review(cells, plan, partial)
    lenient = replace(plan.options, strict=options.strict and not partial)
    common = conclude(lenient, plan.notices, plan.dataset, VIEWS)
    common["options"] = common["options"].with_values(
        stat=tests, bootstrap=bootstrap, strict=options.strict
    )
    labels = (
        {name: plan.dataset.label(name) for name in plan.world.names(0)} if plan.dataset else {}
    )
    result = SimulateResult(
        labels=labels,
        partial=partial,
        cells=cells,
        skipped=plan.skipped,
        score=plan.score,
        variance=plan.variance,
        **common,
    )
    if partial:
        raise PartialInterrupt(result)
    if target:
        write_all({target: _sample_bytes(plan, target.form)})
    return result


def _review(cells: Sequence[Cell], plan: Plan, partial: bool) -> None:
    failed = sum(cell.failed for cell in cells)
    total = sum(cell.reps for cell in cells)
    mend = f"Use a larger {flag('n')}, or give wider bandwidths."
    if partial:
        finished = f"{len(cells):,} of {len(plan.points):,}"
        plan.notices.warn("partial", f"Interrupted: the report holds only {finished} cells.")
    elif failed == total > 0:
        raise NotEstimableError("No replication could be estimated.", mend)
    if failed:
        plan.notices.warn(
            "failed_replications",
            f"{failed:,} of {total:,} replications could not be estimated, and are left out of "
            f"the rates. {mend}",
        )


def _sample_target(
    name: str | None,
    data: Any,
    axes: Mapping[str, list[Any]],
    preset: str | None,
) -> Target | None:
    if name is None:
        return None
    if (
        preset
        or "each" in axes.get("pattern", ())
        or any(len(values) > 1 for values in axes.values())
    ):
        raise InputError(
            f"{flag('write_sample')} saves one draw of one cell. Give one value to each option, "
            f"and no {as_typed(pattern='each')}."
        )
    target = Target.of(flag("write_sample"), name, SAMPLE_EXTENSIONS)
    if isinstance(data, str | os.PathLike):
        check_targets([target], [InputFile.of(os.fsdecode(data))])
    return target


def _sample_bytes(plan: Plan, form: str) -> bytes:
    """The first replication of the cell that was asked for, with its cutoff at zero."""
    point = plan.points[-1]
    sample = plan.world.draw(point, point.random(plan.options.seed, 0))
    running = plan.dataset.special["running"] if plan.dataset else "x"
    columns: dict[str, Any] = {running: sample.running, **sample.covariates}
    if sample.clusters is not None:
        columns.setdefault(sample.cluster_name, sample.clusters)
    frame = pl.DataFrame(columns, nan_to_null=True)
    buffer = io.BytesIO()
    if form == "csv":
        frame.write_csv(buffer)
    else:
        frame.write_parquet(buffer)
    return buffer.getvalue()
