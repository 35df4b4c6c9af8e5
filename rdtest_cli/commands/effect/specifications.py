"""The columns of the table of effects: each outcome, group, repeat and difference of one call."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.repeats import DONUT, PLACEBO, SCALE
from rdtest_cli.commands.effect.peers import differing
from rdtest_cli.commands.effect.result import EffectResult, RepeatedEffects
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.commands.presentation.layout import named
from rdtest_cli.estimation.keys import Key
from rdtest_cli.report.digits import with_minus

MAIN = "Main"
DIFFERENCE = "Difference"


@dataclass(frozen=True)
class Specification:
    result: EffectResult
    key: Key
    """Its outcome and group."""
    effect: OutcomeEffect | None
    """None if it could not be estimated."""
    heading: str
    """What sets it apart from the others of its call. It is empty if there are none."""
    setting: str = MAIN
    is_placebo: bool = False
    peer: OutcomeEffect | None = None
    """rdrobust's numbers, where they differ."""
    options: Mapping[str, str] = field(default_factory=dict)
    """In a table of several calls, its values of the options in which they differ."""


def specifications(result: EffectResult, paper: bool) -> list[Specification]:
    """Each outcome's columns stand together: each group with its repeats, then the differences."""
    outcomes = result.options.outcome
    groups: list[str | None] = [group.name for group in result.groups]
    has_settings = bool(result.repeats or result.without_heaps)

    def heading(outcome: str, *others: str) -> str:
        lead = named(result, outcome, paper) if len(outcomes) > 1 else ""
        return ", ".join(filter(None, [lead, *others]))

    found = []
    for outcome in outcomes:
        for group in groups or [None]:
            key = Key(outcome, group=group)
            where = named(result, group, paper) if group else ""
            for setting, effects, is_placebo in _settings(result, paper):
                effect = effects.named(key)
                peer = differing(effect, result.peers) if effect and setting == MAIN else None
                title = heading(outcome, where, setting if has_settings else "")
                found.append(Specification(result, key, effect, title, setting, is_placebo, peer))
        for difference in (row for row in result.differences if row.name.column == outcome):
            title = heading(outcome, name_of_difference(result, difference, paper))
            found.append(Specification(result, difference.name, difference, title, DIFFERENCE))
    return found


def _settings(
    result: EffectResult, paper: bool
) -> Iterator[tuple[str, Components[OutcomeEffect], bool]]:
    """Give each setting's name and effects, and whether it is a placebo."""
    yield MAIN, result.effects, False
    if result.without_heaps:
        yield "Without heaps", result.without_heaps.effects, False
    for repeat in result.repeats:
        yield name_of(result, repeat, paper), repeat.effects, repeat.kind == PLACEBO


def name_of(result: EffectResult, repeat: RepeatedEffects, paper: bool) -> str:
    value = repeat.value
    if not isinstance(value, str):
        value = with_minus(f"{value:.12g}") if paper else f"{value:.12g}"
    leads = {
        SCALE: f"{'Window' if result.options.window else 'Bandwidth'} {'×' if paper else 'x'}",
        DONUT: "Donut of",
        PLACEBO: "Placebo at",
    }
    return f"{leads[repeat.kind]} {value}"


def name_of_difference(result: EffectResult, difference: OutcomeEffect, paper: bool) -> str:
    groups = result.analysis.dataset.sample.groups
    assert groups and difference.group
    own, base = (
        named(result, g, paper) for g in (difference.group, groups.bases[difference.group])
    )
    return f"{own} minus {base}"
