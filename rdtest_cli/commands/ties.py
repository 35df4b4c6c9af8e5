"""Say what was found and done where scores repeat, and warn of the ties that are left."""

import numpy as np

from rdtest_cli.estimation.model import Estimates
from rdtest_cli.estimation.parts import Part
from rdtest_cli.estimation.sides import MASS_POINT_SHARE, Sides, spread
from rdtest_cli.estimation.ties.twins import FEWEST_NEAR
from rdtest_cli.notices import Notices

FEWEST_IN_PILE = 5
NEXT_TO_CUTOFF = 0.05
"""In spreads."""


def way_back(permuted: bool) -> str:
    peers = "rdlocrand" if permuted else "rdrobust and rddensity"
    return f"--ties ignore gives the numbers of {peers}."


def handling(estimates: Estimates, clustered: bool, permuted: bool) -> str:
    """One sentence on tied scores; none for a continuous one."""
    score = estimates.score
    if permuted and score.kind == "repeated":
        return "Scores repeat, as in a panel, so a unit's rows change sides together."
    if permuted and score.kind == "grid":
        step = f"Scores lie on a grid of step {score.step:.4g}"
        return f"{step}, so a side's chance is its share of the grid's points in the window."
    if score.kind == "repeated":
        how = "on the given clusters" if clustered else "on the score"
        return f"Scores repeat, as in a panel, so standard errors are clustered {how}."
    if score.kind != "grid":
        return ""
    heaps = f" with heaps every {score.period} steps" * bool(score.period)
    done = ["the density is tested on counts"] * bool(estimates.density)
    done += ["standard errors allow for noise shared within a score"] * bool(estimates.covariates)
    return f"Scores lie on a grid of step {score.step:.4g}{heaps}, so {' and '.join(done)}."


def diagnose_ties(part: Part, notices: Notices) -> None:
    arranged, method = part.arranged, part.method
    if sentence := handling(part.estimates, part.sample.clusters is not None, bool(method.window)):
        notices.note("ties", f"{sentence} {way_back(bool(method.window))}")
        given = method.density_bandwidth
        if arranged.steps and given and given[0] != given[1]:
            message = f"The count test pairs the sides, so both use the bandwidth {min(given):g}."
            notices.note("paired_bandwidth", message)
        return
    left, right = (side.repeated_share for side in arranged.sides)
    if arranged.kind and (pile := _lone_pile(arranged.sides)):
        position, rows = pile
        where = (
            f"{abs(position):.4g} {'right' if position > 0 else 'left'} of" if position else "at"
        )
        notices.warn(
            "pile_at_cutoff",
            f"{rows:,} rows share one score {where} the cutoff, though the score is otherwise "
            "continuous. That may be sorting, and the density's fit can miss it. Find out how "
            "they came there, and repeat the test without them (--where).",
        )
    elif max(left, right) >= MASS_POINT_SHARE:
        advice = (
            "They are a pile or two in a continuous score. If those lie in a window, repeat the "
            "test without them (--where)."
            if arranged.kind
            else "The method assumes a continuous score, so the verdict can be wrong either way. "
            "Drop --ties ignore."
        )
        notices.warn(
            "mass_points",
            f"The running variable has mass points: {left:.0%} of rows on the left and {right:.0%} "
            f"on the right repeat a score. {advice}",
        )


def _lone_pile(sides: Sides) -> tuple[float, int] | None:
    """The score and the rows of a pile next to the cutoff that dwarfs the others there."""
    if all(side.size == side.distinct for side in sides):
        return None
    reach = NEXT_TO_CUTOFF * spread(sides)
    counts = [max(FEWEST_NEAR, int(side.scores.searchsorted(reach))) for side in sides]
    both = list(zip(sides, counts, strict=True))
    sizes = np.concatenate([side.group_sizes[:count] for side, count in both])
    scores = np.concatenate([side.sign * side.scores[:count] for side, count in both])
    fullest = int(sizes.argmax())
    if sizes[fullest] < max(FEWEST_IN_PILE, 3 * np.sort(sizes)[-3:][0]):
        return None
    return float(scores[fullest]), int(sizes[fullest])
