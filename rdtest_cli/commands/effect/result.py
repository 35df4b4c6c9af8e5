"""The result of `effect`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import polars as pl

from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.groups import GroupedResult
from rdtest_cli.commands.computed.repeats import Repeat
from rdtest_cli.commands.computed.result import plain, tidy
from rdtest_cli.commands.effect.heaps import WithoutHeaps
from rdtest_cli.commands.effect.options import EffectOptions
from rdtest_cli.commands.effect.rows import EqualEffects, OutcomeEffect
from rdtest_cli.estimation.estimates import UNREPORTED
from rdtest_cli.estimation.groups import Fitted


@dataclass(frozen=True, kw_only=True)
class RepeatedEffects(Repeat):
    """At a placebo cutoff these are reduced forms, since no treatment jumps there."""

    effects: Components[OutcomeEffect] = field(default_factory=Components)


@dataclass(frozen=True, repr=False, kw_only=True)
class EffectResult(GroupedResult):
    """The effect at the cutoff on each outcome, and the same in other settings."""

    command: ClassVar[str] = "effect"
    options: EffectOptions = field(compare=False, metadata=UNREPORTED)
    follows_the_paper: ClassVar[bool] = False
    effects: Components[OutcomeEffect]
    """One for each outcome in each group."""
    differences: Components[OutcomeEffect]
    """With a base, each other group's effects less the base's."""
    equal_effects: Components[EqualEffects]
    bandwidth_scales: tuple[RepeatedEffects, ...]
    donuts: tuple[RepeatedEffects, ...]
    placebo_cutoffs: tuple[RepeatedEffects, ...]
    peers: Components[OutcomeEffect] | None
    """The effects as rdrobust gives them, where an interval differs from ours."""
    without_heaps: WithoutHeaps | None
    """Where the rows in heaps have clearly different outcomes."""
    uncorrected: Fitted = field(compare=False, metadata=UNREPORTED)
    """The conventional fits, which the figure draws."""

    @property
    def repeats(self) -> tuple[RepeatedEffects, ...]:
        return *self.bandwidth_scales, *self.donuts, *self.placebo_cutoffs

    @property
    def jumping_placebos(self) -> int:
        """At how many placebo cutoffs an outcome jumps significantly."""
        alpha = self.options.alpha
        return sum(any(r.p_adjusted < alpha for r in one.effects) for one in self.placebo_cutoffs)

    def to_frame(self) -> pl.DataFrame:
        rows = [*_flat(self.effects, "effect")]
        for effect in self.effects:
            for kind in "first_stage", "reduced_form":
                if jump := getattr(effect, kind):
                    rows.append({"kind": kind, "outcome": effect.name.column} | plain(jump))
        rows += _flat(self.differences, "difference")
        rows += (
            {"kind": "equal_effects", "outcome": t.name} | plain(t) for t in self.equal_effects
        )
        for repeat in self.repeats:
            kind, key = repeat.kind
            found = [*_flat(repeat.effects, kind)] or [{"kind": kind, "error": repeat.error}]
            rows += (row | {key: repeat.value} for row in found)
        if self.peers:
            rows += _flat(self.peers, "peer")
        if self.without_heaps:
            rows += _flat(self.without_heaps.effects, "without_heaps")
        return tidy([*rows, *self.group_rows()])


def _flat(effects: Components[OutcomeEffect], kind: str) -> Iterator[dict[str, Any]]:
    """The Anderson–Rubin set becomes its shape and its finite ends. Two rays lie outside those."""
    for effect in effects:
        leading = {"name": str(effect.name), "kind": kind, "outcome": effect.name.column}
        row = leading | plain(effect)
        for nested in "first_stage", "reduced_form", "anderson_rubin":
            del row[nested]
        if effect.first_stage and (pieces := effect.anderson_rubin):
            ends = [end for piece in pieces for end in piece if end is not None]
            shape = "two rays" if len(pieces) == 2 else "interval" if ends else "whole line"
            low, high = ends or (None, None)
            row |= {"f": effect.first_stage.f, "ar_shape": shape, "ar_low": low, "ar_high": high}
        yield row
