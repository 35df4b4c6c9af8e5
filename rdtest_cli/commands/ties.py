"""Say what was found and done where scores repeat, and warn of the ties that are left."""

import numpy as np

from rdtest_cli.estimation.dependence.words import in_words
from rdtest_cli.estimation.parts import Fitted, Part
from rdtest_cli.estimation.sides import MASS_POINT_SHARE, Sides, spread
from rdtest_cli.estimation.ties.count_test import CountFit
from rdtest_cli.estimation.ties.kinds import Arranged
from rdtest_cli.estimation.ties.twins import FEWEST_NEAR
from rdtest_cli.notices import Notices
from rdtest_cli.wording import counted

FEWEST_IN_PILE = 5
NEXT_TO_CUTOFF = 0.05
"""In spreads."""


def handling(fitted: Fitted) -> str:
    """What was done about rows that belong together; nothing where none do."""
    estimates, permuted = fitted.estimates, bool(fitted.parts[0].method.window)
    score, sentences = estimates.score, in_words(estimates.variance, permuted=permuted)
    if score.kind == "grid":
        heaps = f" with heaps every {score.period} steps" * bool(score.period)
        done = ", so the density is tested on counts" * (bool(estimates.density) and not permuted)
        sentences.insert(0, f"Scores lie on a grid of step {score.step:.4g}{heaps}{done}.")
    if any(map(_departs_from_peers, fitted.as_fitted.parts)):
        peers = "rdlocrand" if permuted else "rdrobust and rddensity"
        sentences.append(f"--like-rdrobust or --ties ignore gives the numbers of {peers}.")
    return " ".join(sentences)


def _departs_from_peers(part: Part) -> bool:
    estimates, arranged = part.estimates, part.arranged
    density = estimates.density if arranged.kind else None
    if density and (arranged.steps or part.method.window or density.is_weighted):
        return True
    if not arranged.kind or part.sample.controls:  # no peer has controls
        return False
    said = estimates.variance
    refitted = (jump.widened or not jump.varies_within_scores for jump in estimates.covariates)
    return bool(said.units or said.unused or said.shared or (arranged.steps and any(refitted)))


def diagnose_ties(part: Part, notices: Notices) -> None:
    arranged, given = part.arranged, part.method.density_bandwidth
    if isinstance(part.estimates.density, CountFit) and given and given[0] != given[1]:
        message = f"The count test pairs the sides, so both use the bandwidth {min(given):g}."
        notices.note("paired_bandwidth", message)
    if arranged.steps:
        if arranged.steps.strays and part.estimates.density:
            notices.note(
                "off_grid",
                f"The grid's points miss {counted(arranged.steps.strays, 'row')} near the cutoff. "
                "For the density, each counts at a point next to it, on its own side.",
            )
        return
    left, right = (side.repeated_share for side in arranged.sides)
    if arranged.kind and (pile := _lone_pile(arranged.sides)):
        position, rows = pile
        where = (
            f"{abs(position):.4g} {'right' if position > 0 else 'left'} of" if position else "at"
        )
        notices.warn(
            "pile_at_cutoff",
            f"{rows:,} rows share one score {where} the cutoff, far more than on its neighbours. "
            "That may be sorting, and the density's fit can miss it. Find out how they came "
            "there, and repeat the test without them (--where).",
        )
    elif max(left, right) >= MASS_POINT_SHARE and arranged.kind != "repeated":
        notices.warn(
            "mass_points",
            f"The running variable has mass points: {left:.0%} of rows on the left and {right:.0%} "
            f"on the right repeat a score. {_on_mass_points(arranged)}",
        )


def _on_mass_points(arranged: Arranged) -> str:
    if not arranged.kind:
        return (
            "The method assumes a continuous score, so the verdict can be wrong either way. "
            "Drop --like-rdrobust or --ties ignore."
        )
    repeats = np.sort(np.concatenate([side.group_sizes for side in arranged.sides])) - 1
    if 2 * repeats[-2:].sum() >= repeats.sum():
        return (
            "They are a pile or two in a continuous score. If those lie in a window, repeat the "
            "test without them (--where)."
        )
    return (
        f"They lie on {np.count_nonzero(repeats):,} scores, but near the cutoff no more tie than "
        "rounding explains. If they are copies of units, add --ties repeated."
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
