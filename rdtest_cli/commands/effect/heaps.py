"""The effect without the rows in heaps, where their outcomes differ (Barreca et al. 2016)."""

from dataclasses import dataclass, field

from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.without_heaps import without_heaps
from rdtest_cli.commands.effect.rows import OutcomeEffect, RowsOf
from rdtest_cli.errors import RdtestError
from rdtest_cli.estimation.estimates import UNREPORTED
from rdtest_cli.estimation.groups import fit
from rdtest_cli.inference.nulls.normal import two_sided_quantile
from rdtest_cli.outcome.heaped import t_of_heaps

CLEAR_LEVEL = 0.01
"""Heaps clearly differ if they do so at this level, allowing for the number of outcomes."""


@dataclass(frozen=True)
class WithoutHeaps:
    effects: Components[OutcomeEffect]
    where: str
    """The condition that gives these effects."""
    rows_dropped: int
    what: str = field(metadata=UNREPORTED)
    """Which rows those are, in words."""


def effects_without_heaps(analysis: Analysis, rows_of: RowsOf) -> WithoutHeaps | None:
    if not (heaps := without_heaps(analysis)):
        return None
    (part,) = analysis.fitted.parts
    outcomes = [jump for jump in part.estimates.covariates if jump.role == "outcome"]
    clear = two_sided_quantile(CLEAR_LEVEL / len(outcomes))
    if all(abs(t_of_heaps(jump, part, heaps.is_dropped)) <= clear for jump in outcomes):
        return None
    try:
        effects = rows_of(fit(part.sample.subset(~heaps.is_dropped), analysis.method))
    except RdtestError:  # the note on heaps still gives the call, which says why
        return None
    return WithoutHeaps(effects, heaps.condition, heaps.rows, heaps.what)
