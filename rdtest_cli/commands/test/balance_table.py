"""The table of `test` as papers print it: a row for each component, or a column for each group."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from rdtest_cli.commands.computed.components import Component
from rdtest_cli.commands.presentation import layout, paper_notes, side_by_side
from rdtest_cli.commands.presentation.side_by_side import Stack
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.estimation.keys import GroupKey
from rdtest_cli.inference.statistics import statistic_named
from rdtest_cli.inference.student import POWER
from rdtest_cli.options import table_columns
from rdtest_cli.references import HOLM
from rdtest_cli.report.digits import NONE, Digits, count, percent, statistic
from rdtest_cli.report.document import Heading, Tabular

MDJ = f"MDJ is the jump detectable with {percent(POWER)} power."
LEGENDS = {
    "p_adjusted": "Adj. p allows for multiple testing.",
    "detectable": MDJ,
    "n": "N counts observations within the bandwidth.",
    "conventional": "The conventional jump is not corrected for bias.",
}
ON_A_PHONE = "estimate", "std_error", "p_value", "p_adjusted"
LONG = 24
"""A label of so many characters does not span the groups' columns, but goes into the note."""
Column = tuple[Heading, Sequence[str]]


def tables(result: TestResult, digits: Digits) -> list[Tabular]:
    """Groups stand side by side, unless --columns asks for columns of each."""
    chosen = result.options.columns
    if result.groups and not chosen:
        return _by_group(result, digits)
    keys = table_columns.ALL if chosen == ("all",) else chosen or _usual_keys(result)
    shown, in_full = (_panels(result, some, digits) for some in (keys, table_columns.ALL))
    panels = [replace(table, in_full=full) for table, full in zip(shown, in_full, strict=True)]
    return layout.group_table(result, digits, statistic_named(result.stat).title) + panels


def _usual_keys(result: TestResult) -> list[str]:
    """Leave out what would be the same or empty in every row."""
    needless = {"bandwidth"} if result.options.window else set()
    if all(row.jump_in_sd is None for row in result.components):
        needless.add("jump_in_sd")
    return [key for key in table_columns.USUAL if key not in needless]


def _panels(result: TestResult, keys: Sequence[str], digits: Digits) -> list[Tabular]:
    """Give one table, or one for each group. The joint tests end the last."""
    names = layout.display_names(result, paper=True, with_group=False)
    names = [
        side_by_side.unit_of(row, digits).name(name)
        for row, name in zip(result.components, names, strict=True)
    ]
    columns = layout.name_column(names, paper=True)
    for key in keys:
        heading, cells = column(result, key, digits)
        columns.append((replace(heading, minor=key not in ON_A_PHONE), cells))
    legends = [LEGENDS[key] for key in keys if key in LEGENDS]
    if result.options.window:
        legends = [legend for legend in legends if legend != LEGENDS["n"]]
    *others, last = layout.in_panels(result, Tabular.of("", columns), paper=True)
    joint = []
    for name, p_value in _joint_tests(result):
        if "p_value" in keys:
            joint.append([name, *(digits.p(p_value) if key == "p_value" else "" for key in keys)])
        else:
            joint.append([f"{name}, p-value", digits.p(p_value), *[""] * (len(keys) - 1)])
    return [
        *others,
        replace(last, rows=[*last.rows, *joint], footer=len(joint), legend=" ".join(legends)),
    ]


def _joint_tests(result: TestResult) -> list[tuple[str, float]]:
    """Give each test's name and p-value. The one that decides comes last."""
    title = "Joint test of all" if result.groups else "Joint test"
    names = sorted(result.tests, key=lambda name: name == result.stat)
    return [(f"{title} ({statistic_named(n).title})", result.tests[n].p_value) for n in names]


def column(result: TestResult, key: str, digits: Digits) -> Column:
    """Give the heading and the cells for one key of --columns."""
    rows = result.components
    options = result.options
    level = f"{percent(1 - options.alpha)} CI"
    limit = "slope" if options.deriv else "mean"
    window = "Window" if options.window else "Bandwidth"
    if key.startswith("bandwidth"):
        return _bandwidths(rows, key, window, digits)

    def in_own_unit(row: Component) -> str:
        if (value := getattr(row, key)) is None:
            return NONE
        cell = side_by_side.unit_of(row, digits).number(value, row.std_error)
        return (
            side_by_side.starred(cell, row.p_adjusted)
            if key == "estimate" and options.stars
            else cell
        )

    def shown_as(show: Callable[..., str], row: Component) -> str:
        return NONE if (value := getattr(row, key)) is None else show(value)

    kinds: dict[str, tuple[Heading, Callable[[Component], str]]] = {
        "limit_left": (Heading(limit, over="Left"), in_own_unit),
        "limit_right": (Heading(limit, over="Right"), in_own_unit),
        "estimate": (Heading("Jump"), in_own_unit),
        "conventional": (Heading("jump", over="Conventional"), in_own_unit),
        "std_error": (Heading("SE"), in_own_unit),
        "ci_low": (Heading("low", over=level), in_own_unit),
        "ci_high": (Heading("high", over=level), in_own_unit),
        "detectable": (Heading("MDJ"), in_own_unit),
        "jump_in_sd": (Heading("In SD"), partial(shown_as, statistic)),
        "t": (Heading("t"), partial(shown_as, statistic)),
        "p_value": (Heading("p"), partial(shown_as, digits.p)),
        "p_adjusted": (Heading("Adj. p"), partial(shown_as, digits.p)),
        "n": (Heading("N"), lambda row: count(row.n_left + row.n_right)),
        "n_left": (Heading("left", over="N"), partial(shown_as, count)),
        "n_right": (Heading("right", over="N"), partial(shown_as, count)),
    }
    heading, cell = kinds[key]
    return heading, [*map(cell, rows)]


def _bandwidths(rows: Sequence[Component], key: str, title: str, digits: Digits) -> Column:
    """One side's, or both in one column, where a row shows two only if they differ."""
    texts = digits.alike(h for row in rows for h in (row.bandwidth_left, row.bandwidth_right))
    sides = {"left": texts[::2], "right": texts[1::2]}
    if side := key.partition("_")[2]:
        return Heading(side, over=title), sides[side]
    if sides["left"] == sides["right"]:
        return Heading(title), sides["left"]
    cells = [a if a == b else f"{a}/{b}" for a, b in zip(*sides.values(), strict=True)]
    return Heading("left/right", over=title), cells


def _heading(result: TestResult, group: str, by: str) -> Heading:
    """A level without a label of its own stands below its column's label, `by`."""
    level = group.level if isinstance(group, GroupKey) and not group.cutoff else None
    if not level or level in result.analysis.dataset.labels:
        return Heading(result.label(group))
    return Heading(str(level.level), over=by if len(by) < LONG else "")


def _by_group(result: TestResult, digits: Digits) -> list[Tabular]:
    """A column for each group. The test that decides is the last row."""
    names = layout.display_names(result, paper=True, with_group=False)
    by = result.label(result.options.by) if result.options.by else ""
    stacks = []
    for group in result.groups:
        both = zip(names, result.components, strict=True)
        entries = {name: row for name, row in both if row.group == group.name}
        foot = side_by_side.rows_used(entries.values()) if entries else {}
        if group.p_value and group.p_adjusted:
            foot |= {"Group's p": digits.p(group.p_value), "Adj. p": digits.p(group.p_adjusted)}
        heading = _heading(result, group.name, by)
        instead = ("not", "estimable") if group.error else ()
        stacks.append(Stack(heading, foot, entries, instead, result.options.stars))
    table = side_by_side.side_by_side(stacks, digits)
    blanks = [""] * (len(stacks) - 1)
    joint = [[name, digits.p(p_value), *blanks] for name, p_value in _joint_tests(result)]
    legend = [
        side_by_side.LEGEND,
        side_by_side.ROWS_LEGEND,
        f"Adj. p allows for the other groups ({HOLM.in_parentheses}).",
    ]
    if len(by) >= LONG:
        legend += paper_notes.listing("Groups", [by])
    table = replace(
        table, rows=[*table.rows, *joint], footer=table.footer + len(joint), legend=" ".join(legend)
    )
    return [table, replace(side_by_side.magnitudes(stacks, digits), legend=MDJ)]
