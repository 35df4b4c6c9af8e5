"""The effect without the rows in heaps, where their outcomes differ (Barreca et al. 2016)."""

from dataclasses import dataclass, field

from rdtest_cli.arrays import Flags
from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.without_heaps import without_heaps
from rdtest_cli.commands.effect.effects import Effects
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.errors import RdtestError
from rdtest_cli.estimation.estimates import UNREPORTED
from rdtest_cli.estimation.groups import fit
from rdtest_cli.inference.nulls.normal import two_sided_quantile
from rdtest_cli.outcome.heaped import t_of_heaps

CLEAR_LEVEL = 0.01
"""Heaps clearly differ if they do so at this level, allowing for the number of effects."""


@dataclass(frozen=True)
class WithoutHeaps:
    effects: Components[OutcomeEffect]
    where: str
    """The condition that gives these effects."""
    rows_dropped: int
    what: str = field(metadata=UNREPORTED)
    """Which rows those are, in words."""


def effects_without_heaps(analysis: Analysis) -> WithoutHeaps | None:
    """A window is too narrow to tell heaps from a trend, and gets only the note on them."""
    heaps = None if analysis.options.window else without_heaps(analysis)
    if not (heaps and _clearly_differ(analysis, heaps.is_dropped)):
        return None
    try:
        fitted = fit(analysis.dataset.sample.subset(~heaps.is_dropped), analysis.method)
        effects = Effects(analysis, fitted).rows()
    except RdtestError:  # the note on heaps still gives the call, which says why
        return None
    return WithoutHeaps(effects, heaps.condition, heaps.rows, heaps.what)


def _clearly_differ(analysis: Analysis, is_heaped: Flags) -> bool:
    groups = analysis.dataset.sample.groups
    rows_of = dict(groups.rows()) if groups else {}
    t_values = [
        t_of_heaps(jump, part, is_heaped[rows_of[part.name]] if part.name else is_heaped)
        for part in analysis.fitted.parts
        for jump in part.estimates.covariates
        if jump.role == "outcome"
    ]
    return max(map(abs, t_values)) > two_sided_quantile(CLEAR_LEVEL / len(t_values))
