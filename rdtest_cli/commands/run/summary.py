"""The table of all checks: a column for each test, and a row for each component that they share."""

import re
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rdtest_cli.commands.computed.components import Component
from rdtest_cli.commands.presentation import layout, side_by_side
from rdtest_cli.commands.presentation.side_by_side import Stack
from rdtest_cli.commands.run.contrast import contrasts
from rdtest_cli.commands.run.result import CheckResult
from rdtest_cli.commands.test.result import TestResult
from rdtest_cli.report.digits import NONE, Digits
from rdtest_cli.report.document import HEADING_WIDTH, Heading, Tabular

LONGEST_SETTING = 12
"""A longer one would widen its column, and goes into the note."""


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
    settings, legend = contrasts([*done.values()]), []
    stacks, apart = [], []
    for k, check in enumerate(tests, start=1):
        heading = Heading(check.name, over=f"({k})")
        if k not in done:
            cause = re.search(r"Too few (distinct )?(\w+)", check.error or "")
            why = f"not estimable: {f'too few {cause[2]}' if cause else 'see note'}"
            stacks.append(Stack(heading, {}, instead=textwrap.wrap(why, HEADING_WIDTH + 1)))
            continue
        result, place = done[k], [*done].index(k)
        sole = {name: row for name, row in jumps[k].items() if place and uses[name] == 1}
        shared = {name: row for name, row in jumps[k].items() if name not in sole}
        foot = {
            "Joint p-value": digits.p(result.p_value),
            **side_by_side.rows_used(result.components),
        }
        for title, values in settings.items():
            is_long = len(values[place]) > LONGEST_SETTING
            foot[title] = "see note" if is_long else values[place] or NONE
            legend += [f"{title} in ({k}): {values[place]}."] * is_long
        stars = result.settings["stars"]
        stacks.append(Stack(heading, foot, shared, stars=stars, elsewhere=bool(sole)))
        if sole:
            table = side_by_side.side_by_side(_by_aspect(result, sole), digits)
            apart.append(replace(table, caption=f"Tested only in ({k}), {check.name}"))
    if done:
        legend.insert(
            0,
            f"Each column is one check. Entries are jumps at the cutoff. {side_by_side.LEGEND} The "
            f"joint p-value is for no jump in any component of that check. "
            + side_by_side.ROWS_LEGEND,
        )
    legend += [side_by_side.STARS_LEGEND] * any(stack.stars for stack in stacks)
    return [side_by_side.side_by_side(stacks, digits), *apart], legend


def _by_aspect(result: TestResult, jumps: Mapping[str, Component]) -> list[Stack]:
    """A column for each group, or else for location, spread and the like."""
    columns: dict[str, dict[str, Component]] = {}
    for name, row in jumps.items():
        label, _, aspect = name.rpartition(": ")
        if row.group:
            title = result.label(row.group)
            label = name.removesuffix(f" | {title}")
        elif aspect in side_by_side.ASPECTS:
            title = aspect.capitalize()
        else:
            label, title = name, "Jump"
        columns.setdefault(title, {})[label] = row
    stars = result.settings["stars"]
    return [Stack(Heading(title), {}, rows, stars=stars) for title, rows in columns.items()]
