"""Several sets of jumps in one table, as papers show them: a column for each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from rdtest_cli.commands.computed.components import Component
from rdtest_cli.estimation.keys import Key
from rdtest_cli.report.digits import Digits, Scaled, count, fixed
from rdtest_cli.report.document import Heading, Number, Tabular

STARS = 0.1, 0.05, 0.01
LEGEND = "Standard errors are in parentheses."
ROWS_LEGEND = "N counts the observations within the widest bandwidth."
ASPECTS = "location", "spread", "missing"


@dataclass(frozen=True)
class Stack:
    """One column."""

    heading: Heading
    foot: Mapping[str, str]
    jumps: Mapping[str, Component] = field(default_factory=dict)
    """By the row's label."""
    instead: Sequence[str] = ()
    """Words in the place of jumps."""
    stars: bool = False
    elsewhere: bool = False
    """Whether a table below has more of its jumps."""


def rows_used(components: Iterable[Component]) -> dict[str, str]:
    """The foot's counts: on each side the widest window's, added up over any groups."""
    widest: dict[str | None, tuple[int, int]] = {}
    for row in components:
        left, right = widest.get(row.group, (0, 0))
        widest[row.group] = max(left, row.n_left), max(right, row.n_right)
    left, right = map(sum, zip(*widest.values(), strict=True))
    return {"N left": count(left), "N right": count(right)}


def unit_of(row: Component, digits: Digits) -> Scaled:
    """Give a component's unit, which is the same in all groups."""
    return digits.row(row.name.alone, row.std_error)


def _finest(rows: Iterable[Component | None]) -> Component:
    """Of those in one row of a table, the component that needs the most decimals."""
    return min((row for row in rows if row), key=lambda row: row.std_error)


def stars_legend(which: str = "adjusted") -> str:
    return f"Stars mark {which} p-values below 0.1 (*), 0.05 (**) and 0.01 (***)."


def starred(cell: str, p_adjusted: float) -> str:
    assert isinstance(cell, Number)
    return Number(cell + "*" * sum(p_adjusted < level for level in STARS), cell.value)


def _nested(stacks: Sequence[Stack]) -> list[tuple[str, str]]:
    """Each row's label, and what is shown for it. Age's spread stands indented below Age."""
    keys: dict[str, Key] = {}
    for label, row in (item for stack in stacks for item in stack.jumps.items()):
        keys.setdefault(label, row.name)
    means = {
        (key.column, key.group): label for label, key in keys.items() if key.alone == key.column
    }
    below: dict[str, list[tuple[str, str]]] = {}
    for label, key in keys.items():
        if key.aspect in ASPECTS and (mean := means.get((key.column, key.group))):
            below.setdefault(mean, []).append((label, f"  {key.aspect}"))
        else:
            below.setdefault(label, []).append((label, label))
    return [pair for pairs in below.values() for pair in pairs]


def side_by_side(stacks: Sequence[Stack], digits: Digits) -> Tabular:
    feet = list(dict.fromkeys(label for stack in stacks for label in stack.foot))
    names: list[str] = []
    columns: list[list[str]] = [[] for _ in stacks]
    for label, shown in _nested(stacks):
        rows = [stack.jumps.get(label) for stack in stacks]
        finest = _finest(rows)
        scaled = unit_of(finest, digits)
        names += [scaled.name(shown), ""]
        for stack, row, cells in zip(stacks, rows, columns, strict=True):
            if row is None:
                cells += ["", ""]
                continue
            jump = scaled.number(row.estimate, finest.std_error)
            error = scaled.number(row.std_error, finest.std_error)
            cells += [
                starred(jump, row.p_adjusted) if stack.stars else jump,
                Number(f"({error})", error.value),
            ]
    names += [""] * (max(len(stack.instead) for stack in stacks) - len(names))
    for stack, cells in zip(stacks, columns, strict=True):
        cells[: len(stack.instead)] = stack.instead
        if stack.elsewhere and "" in cells:
            cells[cells.index("")] = "see below"
        cells += [""] * (len(names) - len(cells)) + [stack.foot.get(label, "") for label in feet]
    table = [(Heading("", numeric=False), names + feet)]
    table += [(stack.heading, cells) for stack, cells in zip(stacks, columns, strict=True)]
    return Tabular.of("", table, footer=len(feet))


def magnitudes(stacks: Sequence[Stack], digits: Digits) -> Tabular:
    """For the same rows and columns: each jump in SD, and beneath it the detectable jump."""
    stacks = [stack for stack in stacks if stack.jumps]
    rows = []
    for label, shown in _nested(stacks):
        jumps = [stack.jumps.get(label) for stack in stacks]
        finest = _finest(jumps)
        scaled = unit_of(finest, digits)
        in_sd = [fixed(row.jump_in_sd, 2) if row else "" for row in jumps]
        least = [row and scaled.number(row.detectable, finest.std_error) for row in jumps]
        rows.append([scaled.name(shown), *in_sd])
        rows.append(["", *(Number(f"({cell})", cell.value) if cell else "" for cell in least)])
    headings = [Heading("", numeric=False), *(stack.heading for stack in stacks)]
    caption = "Jumps in standard deviations, and in parentheses the MDJ in the variable's own units"
    return Tabular(caption, headings, rows)
