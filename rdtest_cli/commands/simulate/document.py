"""The document for `simulate`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from rdtest_cli.commands import describe
from rdtest_cli.inference.statistics import STATISTICS, statistic_named
from rdtest_cli.report import digits
from rdtest_cli.report.document import Document, Heading, Tabular
from rdtest_cli.simulation.worlds import AXES

if TYPE_CHECKING:
    from rdtest_cli.commands.simulate.result import Cell, SimulateResult

SHORT_TITLES = {name: test.abbreviation or test.title for name, test in STATISTICS.items()}


def document(result: SimulateResult, labelled: bool) -> Document:
    settings, cells = result.settings, result.cells
    title = f"Simulated rejection rates at the {digits.percent(settings['alpha'])} level"
    if settings["reps"] is None:
        saved = "One draw was saved, with its cutoff at 0."
        return Document("One simulated sample", [saved], [], ["Add --reps for rejection rates."])
    legend = ["SE is the Monte Carlo standard error."]
    if any(cell.published for cell in cells):
        legend[0] += " Paper is the published rate, without any small-sample correction."
    if any(cell.failed for cell in cells):
        legend[0] += " Replications that failed to be estimated are left out of the rates."
    return Document(
        title + " (partial)" * result.partial,
        [_world(result), _method(result)],
        _size_tables(cells) if settings["preset"] == "size" else _grid_tables(cells),
        legend + describe.skipped(result),
        "Partial: the run was interrupted, and only finished cells are shown." * result.partial,
    )


def running_axis(cells: Sequence[Cell]) -> str:
    """The axis along a table's rows or a curve."""
    varying = [axis for axis in AXES if len({getattr(cell, axis) for cell in cells}) > 1]
    return next((axis for axis in ("jump", "pbar", "dim", "n", "rho") if axis in varying), "jump")


def other_axes(cells: Sequence[Cell], axis: str) -> list[str]:
    """The settings worth naming beside an axis."""
    unused = () if any(cell.jump for cell in cells) else ("jump", "pattern")
    return [
        name for name in AXES if name not in (axis, *unused) and getattr(cells[0], name) is not None
    ]


def grouped(cells: Sequence[Cell], axes: Sequence[str]) -> dict[str, list[Cell]]:
    """The cells that agree on some axes, under a caption that gives those settings."""
    found: dict[str, list[Cell]] = {}
    for cell in cells:
        caption = ", ".join(f"{name} = {_setting(cell, name)}" for name in axes)
        found.setdefault(caption, []).append(cell)
    return found


def _setting(cell: Cell, axis: str) -> str:
    value = getattr(cell, axis)
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _grid_tables(cells: Sequence[Cell]) -> list[Tabular]:
    if not cells:
        return []
    patterns_only = not any(cell.jump for cell in cells) and len({c.pattern for c in cells}) > 1
    axis = "pattern" if patterns_only else running_axis(cells)
    tables = []
    for caption, panel in grouped(cells, other_axes(cells, axis)).items():
        headings = [
            Heading(axis, numeric=False),
            *(Heading(statistic_named(t).title) for t in panel[0].rates),
        ]
        rows = [
            row for cell in panel for row in _rows(_setting(cell, axis), [cell], list(cell.rates))
        ]
        tables.append(Tabular(caption, headings, rows))
    return tables


def _size_tables(cells: Sequence[Cell]) -> list[Tabular]:
    """As the paper's Tables 3 to 5: one for each rho, with the sample sizes side by side."""
    tables = []
    for rho in dict.fromkeys(cell.rho for cell in cells):
        own = {(cell.dim, cell.n): cell for cell in cells if cell.rho == rho}
        sizes, tests = sorted({n for _, n in own}), list(cells[0].rates)
        headings = [Heading("dim", numeric=False)] + [
            Heading(SHORT_TITLES[name], new_group=name == tests[0], over=f"n = {n}")
            for n in sizes
            for name in tests
        ]
        rows = [
            row
            for dim in sorted({dim for dim, _ in own})
            for row in _rows(str(dim), [own.get((dim, n)) for n in sizes], tests)
        ]
        tables.append(Tabular(f"Size, rho = {rho:g}", headings, rows))
    return tables


def _rows(name: str, cells: Sequence[Cell | None], tests: Sequence[str]) -> list[list[str]]:
    def row(
        label: str, values: Callable[[Cell], Mapping[str, float | None]], form: str
    ) -> list[str]:
        found = [values(cell).get(test) if cell else None for cell in cells for test in tests]
        return [label, *("-" if value is None else format(value, form) for value in found)]

    rows = [row(name, lambda c: c.rates, ".3f"), row("  SE", lambda c: c.std_errors, ".3f")]
    if any(cell and cell.published for cell in cells):
        rows.append(row("  paper", lambda c: c.published or {}, ".3f"))
    if any(cell and cell.failed for cell in cells):
        rows.append(row("  failed", lambda c: dict.fromkeys(tests, c.failed), "d"))
    return rows


def _world(result: SimulateResult) -> str:
    if result.input is None:
        preset = result.settings["preset"]
        return (
            f"The paper's design{f', preset {preset}' if preset else ''}. A rate is a size where "
            "jump = 0 and pbar = 0.5, and a power elsewhere."
        )
    kind = {"grid": " on its grid", "repeated": " with its repeated units"}.get(
        result.score.kind or "", ""
    )
    source = describe.origin(result.input.path)
    return (
        f"A world like the {result.input.rows_used:,} rows{source}{kind}, but continuous at the "
        "cutoff. A rate is a size where jump = 0, and otherwise the power against that jump, in "
        "standard deviations of the covariates."
    )


def _method(result: SimulateResult) -> str:
    settings = result.settings
    given = settings["bandwidth"] is not None
    parts = [
        f"Replications in each cell: {settings['reps']:,}, seed {settings['seed']}",
        f"{settings['kernel']} kernel, order {settings['order']}",
        f"{'given' if given else settings['bwselect']} bandwidths",
        *["covariates only"] * settings["no_density"],
        *["small-sample correction"] * settings["small_sample"],
        *[f"{settings['bootstrap']} bootstrap resamples"] * bool(settings["bootstrap"]),
    ]
    return "; ".join(parts) + "."
