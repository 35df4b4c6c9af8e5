"""The names, columns and tables that all commands on data share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.groups import GroupedResult
from rdtest_cli.commands.computed.result import Result
from rdtest_cli.estimation.estimates import Estimates, Jump
from rdtest_cli.report.digits import NONE, Digits, count, statistic
from rdtest_cli.report.document import Heading, Tabular

Columns = list[tuple[Heading, Sequence[str]]]


def named(result: Result, name: str, paper: bool) -> str:
    """A terminal shows the names that the user typed, and a paper their labels."""
    return result.label(name) if paper else name


def display_names(
    result: DataResult, paper: bool, with_group: bool = True, estimates: Estimates | None = None
) -> list[str]:
    """The components' names for a table or figure, never ambiguous."""
    estimates = estimates or result.analysis.estimates
    dataset = result.analysis.dataset
    labels = {jump.name: named(result, jump.name, paper) for jump in estimates.covariates}
    density = "density"
    if paper:
        density = "Density" if "density" in labels else dataset.labels.get("density", "Density")
    names = [jump.pick(density, labels) or jump.name for jump in estimates.jumps]
    in_groups = [jump.group and named(result, jump.group, paper) for jump in estimates.jumps]
    uses = Counter(zip(names, in_groups, strict=True))

    def unique(name: str, group: str | None, jump: Jump) -> str:
        label = jump.pick(None, labels)
        if label and uses[name, group] > 1:
            name += f" ({jump.kind if name == jump.name else jump.name})"
        return f"{name} | {group}" if group and with_group else name

    return [*map(unique, names, in_groups, estimates.jumps)]


def name_column(names: Sequence[str], paper: bool) -> Columns:
    return [(Heading("" if paper else "Component", numeric=False), names)]


def pair_columns(
    title: str,
    pairs: Sequence[tuple[float | None, float | None]],
    digits: Digits,
    *,
    whole: bool = False,
    new_group: bool = False,
) -> Columns:
    """For the left and the right: one column at a terminal, and two in a paper if they differ.

    With `new_group`, a table that is too wide for the terminal is best parted before it.
    """
    values = [value for pair in pairs for value in pair]
    counts = [NONE if value is None else count(int(value)) for value in values] if whole else []
    texts = counts or digits.alike(values)
    left, right = texts[::2], texts[1::2]
    if not digits.paper:
        cells = [
            a if a == b and (a == NONE or not whole) else f"{a}/{b}"
            for a, b in zip(left, right, strict=True)
        ]
        return [(Heading(title, new_group=new_group), cells)]
    if left == right and not whole:
        return [(Heading(title, new_group=True, minor=True), left)]
    return [
        (Heading("left", new_group=True, over=title, minor=True), left),
        (Heading("right", over=title, minor=True), right),
    ]


def group_table(
    result: GroupedResult, digits: Digits, statistic_title: str = "Statistic"
) -> list[Tabular]:
    """None without --by."""
    rows = result.groups
    if not rows:
        return []
    columns: Columns = [
        (Heading("Group", numeric=False), [named(result, row.name, digits.paper) for row in rows]),
        (Heading("N" if digits.paper else "Rows"), [count(row.rows) for row in rows]),
    ]
    if any(row.p_value for row in rows):
        columns += [
            (
                Heading(statistic_title),
                [NONE if row.statistic is None else statistic(row.statistic) for row in rows],
            ),
            (Heading("p"), [digits.p(row.p_value) if row.p_value else NONE for row in rows]),
            (
                Heading("Adj. p"),
                [digits.p(row.p_adjusted) if row.p_adjusted else NONE for row in rows],
            ),
        ]
    if any(row.error for row in rows):
        columns.append(
            (Heading("", numeric=False), ["not estimable" if row.error else "" for row in rows])
        )
    return [Tabular.of("Groups", columns)]


def in_panels(result: DataResult, table: Tabular, paper: bool) -> list[Tabular]:
    """In a paper, a table with a row for each component gets a panel for each group."""
    fitted = result.analysis.fitted
    if not paper or fitted.parts[0].name is None:
        return [table]
    return [
        replace(table, caption=result.label(part.name or ""), rows=table.rows[place])
        for part, place in zip(fitted.parts, fitted.places(), strict=True)
    ]
