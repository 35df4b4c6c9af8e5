"""The table of all checks: a column for each test, and a row for each component that they share."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rdtest_cli.commands.computed.components import Component
from rdtest_cli.commands.presentation import layout, side_by_side
from rdtest_cli.commands.presentation.side_by_side import Stack
from rdtest_cli.commands.run.contrast import contrasts, in_cells
from rdtest_cli.commands.run.result import CheckResult
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.report.digits import Digits
from rdtest_cli.report.document import HEADING_WIDTH, Heading, Tabular
from rdtest_cli.wording import counted


def tables(tests: Sequence[CheckResult], digits: Digits) -> tuple[list[Tabular], list[str]]:
    """Give the tables, and the sentences on how to read them."""
    done = {
        k: check.result for k, check in enumerate(tests, 1) if isinstance(check.result, TestResult)
    }
    jumps = {
        k: dict(zip(layout.display_names(result, paper=True), result.components, strict=True))
        for k, result in done.items()
    }
    uses = Counter(name for named in jumps.values() for name in named)
    settings = contrasts([*done.values()])
    legend: list[str] = []
    stacks = []
    apart = []
    for k, check in enumerate(tests, start=1):
        heading = Heading(check.name, over=f"({k})")
        if k not in done:
            why = f"not estimable: {f'too few {check.lacking}' if check.lacking else 'see note'}"
            stacks.append(Stack(heading, {}, instead=textwrap.wrap(why, HEADING_WIDTH + 1)))
            continue
        result = done[k]
        place = [*done].index(k)
        sole = {name: row for name, row in jumps[k].items() if place and uses[name] == 1}
        shared = {name: row for name, row in jumps[k].items() if name not in sole}
        foot = {
            "Joint p-value": digits.p(result.p_value),
            **side_by_side.rows_used(result.components),
        }
        own = {title: values[place] for title, values in settings.items()}
        foot |= in_cells(own, f"({k})", legend)
        stars = result.options.stars
        is_below = bool(sole) and check.shows_table
        stacks.append(Stack(heading, foot, shared, stars=stars, elsewhere=is_below))
        if is_below:
            table = side_by_side.side_by_side(_by_aspect(result, sole), digits)
            apart.append(replace(table, caption=f"Tested only in ({k}), {check.name}"))
        elif sole:
            hidden = counted(len(sole), "jump")
            legend.append(f"The joint test in ({k}) also covers {hidden} not shown here.")
    if done:
        legend.insert(
            0,
            f"Each column is one check. Entries are jumps at the cutoff. {side_by_side.LEGEND} The "
            f"joint p-value is for no jump in any component of that check. "
            + side_by_side.ROWS_LEGEND,
        )
    if any(stack.stars for stack in stacks):
        legend.append(side_by_side.stars_legend())
    return [side_by_side.side_by_side(stacks, digits), *apart], legend


def _by_aspect(result: TestResult, jumps: Mapping[str, Component]) -> list[Stack]:
    """A column for each group, or else for location, spread and the like."""
    columns: dict[str, dict[str, Component]] = {}
    without_group = layout.display_names(result, paper=True, with_group=False)
    for name, row in zip(without_group, result.components, strict=True):
        if row not in jumps.values():
            continue
        label = name
        title = "Jump"
        if row.group:
            title = result.label(row.group)
        elif row.name.aspect in side_by_side.ASPECTS:
            title = row.name.aspect.capitalize()
            label = result.label(row.name.column)
        columns.setdefault(title, {})[label] = row
    stars = result.options.stars
    return [Stack(Heading(title), {}, rows, stars=stars) for title, rows in columns.items()]
