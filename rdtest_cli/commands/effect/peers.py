"""rdrobust's numbers where ours differ from them, and the reason."""

from dataclasses import replace
from math import isclose

from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.findings import departs_from_peers
from rdtest_cli.commands.effect.effects import Effects
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.errors import RdtestError
from rdtest_cli.estimation.estimates import MIRRORED, CovariateJump
from rdtest_cli.estimation.groups import Part, fit
from rdtest_cli.wording import counted

SAME = 1e-6
"""Intervals whose ends are within so many standard errors are the same."""


def as_in_rdrobust(
    analysis: Analysis, ours: Components[OutcomeEffect]
) -> Components[OutcomeEffect] | None:
    """None if rdrobust gives the same throughout, or nothing, as with controls or windows."""
    sample = analysis.dataset.sample
    on_grid = analysis.estimates.score.kind == "grid"
    may_differ = on_grid or departs_from_peers(analysis.fitted)
    if sample.controls or analysis.options.window or not may_differ:
        return None
    try:
        theirs = Effects(analysis, fit(sample, replace(analysis.method, ties="ignore"))).rows()
    except RdtestError:
        return None
    return theirs if any(differing(row, theirs) for row in ours) else None


def differing(ours: OutcomeEffect, peers: Components[OutcomeEffect] | None) -> OutcomeEffect | None:
    """Give rdrobust's row for this effect, if its interval is another."""
    if not (peers and (theirs := peers.named(ours.name))):
        return None
    gap = max(abs(ours.ci_low - theirs.ci_low), abs(ours.ci_high - theirs.ci_high))
    return theirs if gap > SAME * ours.std_error else None


def reason(part: Part, ours: OutcomeEffect, theirs: OutcomeEffect) -> str:
    """Say what rdrobust does that accounts for most of the difference, in a paper's words."""
    if not isclose(ours.bandwidth_left, theirs.bandwidth_left, rel_tol=SAME) or not isclose(
        ours.bandwidth_right, theirs.bandwidth_right, rel_tol=SAME
    ):
        return (
            f"its window holds too few {_units(part)} for a sound variance. Our bandwidth, and "
            "so our estimate, differ too"
        )
    own = ours.name.column, part.sample.first_stages.get(ours.name.column)
    jumps = [jump for jump in part.estimates.covariates if jump.name in own]
    dependent = _on_dependence(part, jumps)
    adjustment = jumps[0].adjustment
    if adjustment and (inflation := adjustment.inflation):
        by_the_rest = ours.std_error / theirs.std_error / inflation
        if not dependent or inflation > max(by_the_rest, 1 / by_the_rest):
            count = counted(len(adjustment.used(part.sample.adjusters)), "coefficient")
            return (
                f"it takes the {count} of the covariates as known, though few {_units(part)} lie "
                "near the cutoff to estimate them from"
            )
    return dependent or "it uses the normal distribution, though the variance rests on few scores"


def _units(part: Part) -> str:
    variance = part.estimates.variance
    if variance.units and not variance.from_score:
        return "clusters"
    return "distinct scores" if part.structure.as_rdrobust else "observations"


def _on_dependence(part: Part, jumps: list[CovariateJump]) -> str | None:
    variance = part.estimates.variance
    noise = sum(jump.noise_variance for jump in jumps)
    if noise > 0:
        return (
            "it takes observations with the same or nearby scores as independent, though their "
            "means vary more than that explains"
        )
    if noise < 0 or variance.unused:
        return (
            "it measures the noise on the few scores in the window, where we use more of the "
            "discrete score's values"
        )
    if variance.from_score or variance.score_units:
        mirrored = part.structure.no_density == MIRRORED
        tied = "mirror each other across the cutoff" if mirrored else "share a score"
        return f"it takes observations that {tied} as independent"
    if variance.units:
        return "it splits each cluster at the cutoff, and makes no allowance for few clusters"
    return None
