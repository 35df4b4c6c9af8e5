"""The effect at the cutoff."""

from typing import Any

from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.groups import group_rows
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.effect.document import document
from rdtest_cli.commands.effect.effects import Effects
from rdtest_cli.commands.effect.heaps import effects_without_heaps
from rdtest_cli.commands.effect.options import EffectOptions
from rdtest_cli.commands.effect.peers import as_in_rdrobust
from rdtest_cli.commands.effect.result import EffectResult, RepeatedEffects
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.steps import analyse, conclude_analysis, repeat
from rdtest_cli.estimation.groups import Fitted
from rdtest_cli.inference.fuzzy import WEAK
from rdtest_cli.notices import Notices
from rdtest_cli.report.panel import Panel
from rdtest_cli.wording import listed


def _panels(result: EffectResult, room: float) -> list[Panel]:
    from rdtest_cli.commands.effect.figure import panels  # matplotlib is slow to import

    return panels(result, room)


VIEWS = Views(document, caveats, _panels)


@taking(EffectOptions)
def effect(data: Any, options: EffectOptions) -> EffectResult:
    """Estimate the effect at the cutoff, sharp or fuzzy, as rdrobust's default call does.

    The interval also allows for what rdrobust does not: ties, shared noise and many covariates.

    Examples
    --------
    >>> result = effect("data.parquet", running="score", outcome="earnings", donuts=[1, 2])
    >>> result.effects["earnings"].conventional, result.effects["earnings"].p_value
    >>> effect("training.csv", running="score", outcome="wage", treatment="trained")
    """
    analysis = analyse(data, options)
    effects = Effects(analysis, analysis.fitted)
    rows = _with_notices(effects, analysis.fitted, analysis.notices)

    def on_repeat(fitted: Fitted, notices: Notices) -> dict[str, Any]:
        return {"effects": _with_notices(Effects(analysis, fitted), fitted, notices)}

    return EffectResult(
        effects=rows,
        differences=effects.differences(),
        equal_effects=effects.equal_effects(),
        groups=group_rows(analysis),
        peers=as_in_rdrobust(analysis, rows),
        without_heaps=effects_without_heaps(analysis),
        uncorrected=effects.uncorrected,
        **repeat(analysis, RepeatedEffects, on_repeat),
        **conclude_analysis(analysis, VIEWS),
    )


def _with_notices(found: Effects, fitted: Fitted, notices: Notices) -> Components[OutcomeEffect]:
    effects = found.rows()
    adjustments = [jump.adjustment for jump in fitted.estimates.covariates if jump.adjustment]
    if collinear := dict.fromkeys(name for one in adjustments for name in one.collinear):
        notices.note(
            "collinear",
            f"The adjustment leaves out {listed([*collinear])}, which near the cutoff is constant "
            "or follows from the score and the other covariates.",
            collinear,
        )
    if weak := {
        row.name: row.first_stage.f or 0 for row in effects if row.is_weak and row.first_stage
    }:
        notices.warn(
            "weak_first_stage",
            f"The first stage is weak for {listed([*weak])}: its F is {min(weak.values()):.2f}, "
            f"below {WEAK}. The usual interval can mislead, so report the Anderson-Rubin set.",
            weak,
        )
    return effects
