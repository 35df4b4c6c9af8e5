"""What the tables and the figure of `effect` show of its repeats."""

from typing import NamedTuple

from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.repeats import DONUT, PLACEBO, SCALE
from rdtest_cli.commands.effect.result import EffectResult, RepeatedEffects
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.report.digits import with_minus


class Line(NamedTuple):
    """One row of the table or the figure of repeats."""

    name: str
    effects: Components[OutcomeEffect]
    is_main: bool = False
    is_reduced: bool = False
    """Whether it is a placebo, or the reduced form that placebos compare with."""


def name_of(repeat: RepeatedEffects, paper: bool) -> str:
    value = repeat.value
    if not isinstance(value, str):
        value = with_minus(f"{value:.12g}") if paper else f"{value:.12g}"
    leads = {
        SCALE: "Bandwidths ×" if paper else "Bandwidths x",
        DONUT: "Donut of",
        PLACEBO: "Placebo at",
    }
    return f"{leads[repeat.kind]} {value}"


def lines(result: EffectResult, paper: bool) -> list[Line]:
    """The main estimate, and then each repeat."""
    found = [Line("Main", result.effects, is_main=True)]
    found += (Line(name_of(r, paper), r.effects) for r in result.repeats if r.kind != PLACEBO)
    # Placebos are on the scale of the reduced form, so that stands above them.
    reduced = Components(
        OutcomeEffect(**vars(row.reduced_form)) for row in result.effects if row.reduced_form
    )
    if reduced and result.placebo_cutoffs:
        found.append(Line("Main, reduced form", reduced, is_main=True, is_reduced=True))
    found += (Line(name_of(r, paper), r.effects, is_reduced=True) for r in result.placebo_cutoffs)
    return found
