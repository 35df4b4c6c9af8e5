"""The document for `simulate`."""

from collections.abc import Callable, Mapping, Sequence

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.commands.presentation import header, layout
from rdtest_cli.commands.simulate.result import Cell, SimulateResult
from rdtest_cli.inference.statistics import STATISTICS, statistic_named
from rdtest_cli.report.digits import Digits, fixed, percent
from rdtest_cli.report.document import Document, Heading, Number, Tabular
from rdtest_cli.simulation.worlds import AXES
from rdtest_cli.wording import series

PARTIAL = "Partial: the run was interrupted, and only finished cells are shown."
SHORT_TITLES = {name: test.abbreviation or test.title for name, test in STATISTICS.items()}


def document(result: SimulateResult, digits: Digits) -> Document:
    options = result.options
    cells = result.cells
    title = f"Simulated rejection rates at the {percent(options.alpha)} level"
    if options.reps is None:
        saved = "One draw was saved, with its cutoff at 0."
        return Document(
            "One simulated sample", [saved], [], [f"Add {flag('reps')} for rejection rates."]
        )
    decimals = 3 if options.digits is None else options.digits
    legend = ["SE is the Monte Carlo standard error."]
    if any(cell.published for cell in cells):
        legend[0] += " Paper is the published rate, without any small-sample correction."
    if any(cell.failed for cell in cells):
        legend[0] += " Replications that failed to be estimated are left out of the rates."
    return Document(
        f"{title} (partial)" if result.partial else title,
        [_world(result, digits.paper), *_jumping(result, digits.paper), _method(result)],
        _size_tables(cells, decimals)
        if options.preset == "size"
        else _grid_tables(result, digits.paper, decimals),
        legend + header.skipped(result, digits.paper),
        PARTIAL if result.partial else "",
        purpose="We simulate how often the tests reject.",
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
    return value if isinstance(value, str) else Number(f"{value:.12g}", value)


def _grid_tables(result: SimulateResult, paper: bool, decimals: int) -> list[Tabular]:
    def table(caption: str, first: str, named: Sequence[tuple[str, Cell]]) -> Tabular:
        tests = list(named[0][1].rates)
        headings = [
            Heading(first, numeric=False),
            *(Heading(statistic_named(t).title) for t in tests),
        ]
        rows = [row for name, cell in named for row in _rows(name, [cell], tests, decimals)]
        return Tabular(caption, headings, rows)

    tables = []
    if cells := [cell for cell in result.cells if cell.turn is None]:
        patterns_only = not any(c.jump for c in cells) and len({c.pattern for c in cells}) > 1
        axis = "pattern" if patterns_only else running_axis(cells)
        for caption, panel in grouped(cells, other_axes(cells, axis)).items():
            tables.append(table(caption, axis, [(_setting(cell, axis), cell) for cell in panel]))
    if turns := [cell for cell in result.cells if cell.turn is not None]:
        for caption, panel in grouped(turns, other_axes(turns, "pattern")).items():
            named = [(layout.named(result, cell.covariate or "", paper), cell) for cell in panel]
            tables.append(table(caption, "Jump in", named))
    return tables


def _jumping(result: SimulateResult, paper: bool) -> list[str]:
    """Which of a file's covariates jump. The power depends on that as much as on the size."""
    names = [layout.named(result, name, paper) for name in result.labels]
    lines = []
    for pattern, cell in {c.pattern: c for c in result.cells if c.jump and names}.items():
        jumping = [name for name, jump in zip(names, cell.jumps(), strict=True) if jump]
        if pattern == "each":
            lines.append("Under the pattern each, one covariate jumps at a time.")
        elif pattern == "last":
            advice = ""
            if len(names) > 1 and not paper:
                advice = f" {as_typed(pattern='each')} tries every covariate in turn."
            lines.append(f"Under the pattern last, the jump is in {jumping[0]} alone.{advice}")
        else:
            lines.append(
                f"Under the pattern {pattern}, the jump is shared among {series(jumping)}."
            )
    return lines


def _size_tables(cells: Sequence[Cell], decimals: int) -> list[Tabular]:
    """As the paper's Tables 3 to 5: one for each rho, with the sample sizes side by side."""
    tables = []
    for rho in dict.fromkeys(cell.rho for cell in cells):
        by_size = {(cell.dim, cell.n): cell for cell in cells if cell.rho == rho}
        sizes = sorted({n for _, n in by_size})
        tests = list(cells[0].rates)
        headings = [Heading("dim", numeric=False)] + [
            Heading(SHORT_TITLES[name], new_group=name == tests[0], over=f"n = {n}")
            for n in sizes
            for name in tests
        ]
        rows = [
            row
            for dim in sorted({dim for dim, _ in by_size})
            for row in _rows(
                Number(str(dim), dim), [by_size.get((dim, n)) for n in sizes], tests, decimals
            )
        ]
        tables.append(Tabular(f"Size, rho = {rho:g}", headings, rows))
    return tables


def _rows(
    name: str, cells: Sequence[Cell | None], tests: Sequence[str], decimals: int
) -> list[list[str]]:
    def row(
        label: str, values: Callable[[Cell], Mapping[str, float | None]], places: int = decimals
    ) -> list[str]:
        found = [values(cell).get(test) if cell else None for cell in cells for test in tests]
        return [label, *(fixed(value, places) for value in found)]

    rows = [row(name, lambda c: c.rates), row("  SE", lambda c: c.std_errors)]
    if any(cell and cell.published for cell in cells):
        rows.append(row("  paper", lambda c: c.published or {}))
    if any(cell and cell.failed for cell in cells):
        rows.append(row("  failed", lambda c: dict.fromkeys(tests, c.failed), 0))
    return rows


def _world(result: SimulateResult, paper: bool) -> str:
    if result.input is None:
        preset = result.options.preset
        return (
            f"The paper's design{f', preset {preset}' if preset else ''}. A rate is a size where "
            "jump = 0 and pbar = 0.5, and a power elsewhere."
        )
    variance = result.variance
    kept = ["grid"] if result.score.kind == "grid" else []
    if variance.units:
        kept.append("repeated units" if variance.from_score else "clusters")
    if variance.shared:
        kept.append("serial correlation" if variance.serial else "shared noise")
    kind = f" with its {series(kept)}" if kept else ""
    source = "" if paper else header.origin(result.input.path)
    return (
        f"Samples like the {result.input.rows_used:,} rows{source}{kind}, but continuous at the "
        "cutoff. A rate is a size where jump = 0, and otherwise the power against that jump, in "
        "standard deviations of the covariates."
    )


def _bias_bandwidth(given: object) -> list[str]:
    if given == "same":
        return []
    return [f"{'MSE-optimal' if given == 'mse' else 'given'} bandwidths for the bias"]


def _method(result: SimulateResult) -> str:
    options = result.options
    given = options.bandwidth is not None
    parts = [
        f"Replications in each cell: {options.reps:,}, seed {options.seed}",
        f"{options.kernel} kernel, order {options.order}",
        f"{'given' if given else options.bwselect} bandwidths",
        *_bias_bandwidth(options.bias_bandwidth),
    ]
    if options.no_density:
        parts.append("covariates only")
    if options.small_sample:
        parts.append("small-sample correction")
    if options.bootstrap:
        parts.append(f"{options.bootstrap} bootstrap resamples")
    return "; ".join(parts) + "."
