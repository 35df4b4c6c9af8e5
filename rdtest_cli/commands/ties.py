"""Say what was found and done where the peers' assumptions fail, and warn of the ties left."""

import shlex

import numpy as np

from rdtest_cli.commands.words import in_words
from rdtest_cli.estimation.density.counts import CountFit
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.estimation.groups import Fitted, Part
from rdtest_cli.estimation.score.sides import MASS_POINT_SHARE, Sides, robust_sd
from rdtest_cli.estimation.score.ties import FEWEST_NEAR
from rdtest_cli.estimation.variance.structure import ScoreStructure
from rdtest_cli.notices import Notices
from rdtest_cli.wording import counted, series

FEWEST_IN_PILE = 5
NEXT_TO_CUTOFF = 0.05
"""In spreads."""
MUCH_GROWTH = 1.5
"""Of a standard error."""


def handling(fitted: Fitted) -> str:
    """What was done that the peers would not do; nothing where their numbers stand."""
    estimates, parts = fitted.estimates, fitted.as_fitted.parts
    score, permuted = estimates.score, bool(parts[0].method.window)
    sentences = in_words(estimates.variance, score, permuted=permuted)
    if grown := [f"{name} ({factor:.1f} times)" for name, factor in inflated(estimates)]:
        sentences.append(f"The standard error grew most for {series(grown, 20)}.")
    on_counts = bool(estimates.density) and not (permuted or fitted.shares)
    if score.kind == "grid":
        heaps = f" with heaps every {score.period} steps" * bool(score.period)
        done = ", so the density is tested on counts" * on_counts
        sentences.insert(0, f"Scores lie on a grid of step {score.step:.4g}{heaps}{done}.")
    elif heaped := heaped_observations(fitted):
        done = ", so the density is tested without them" * bool(estimates.density)
        sentences.insert(0, f"Heaps on single scores hold {counted(heaped, 'row')}{done}.")
    elif on_counts and any(map(_fell_back_on_counts, parts)):
        cause = "Far rows or rough counts defeat rddensity's fit"
        sentences.insert(0, f"{cause}, so the density is tested on counts.")
    if fitted.shares or any(map(_departs_from_peers, parts)):
        peers = "rdlocrand" if permuted else "rdrobust and rddensity"
        sentences.append(f"--like-rdrobust or --ties ignore gives the numbers of {peers}.")
    return " ".join(sentences)


def inflated(estimates: Estimates) -> list[tuple[str, float]]:
    """The components whose standard error grew by much beyond the rows' own, and the factors."""
    both = zip(estimates.jumps, estimates.inflation.tolist(), strict=True)
    return [(jump.title, factor) for jump, factor in both if MUCH_GROWTH <= factor < np.inf]


def heaped_observations(fitted: Fitted) -> int:
    return sum(
        part.sample.size - sum(side.size for side in part.structure.without_heaps.sides)
        for part in fitted.as_fitted.parts
    )


def is_unusual(fitted: Fitted) -> bool:
    """Whether the data showed something that the user did not ask to allow for."""
    estimates = fitted.estimates
    return (
        estimates.score.kind in ("grid", "repeated")
        or bool(estimates.variance.shared or heaped_observations(fitted))
        or any(map(_fell_back_on_counts, fitted.parts))
    )


def _fell_back_on_counts(part: Part) -> bool:
    is_asked = part.method.counts or part.method.deriv or part.structure.grid
    return isinstance(part.estimates.density, CountFit) and not is_asked


def _departs_from_peers(part: Part) -> bool:
    estimates, structure = part.estimates, part.structure
    density = estimates.density if structure.kind else None
    if density and (structure.grid or part.method.window or density.is_weighted):
        return True
    if _fell_back_on_counts(part):
        return True
    if not structure.kind or part.sample.controls:  # no peer has controls
        return False
    said = estimates.variance
    refitted = (jump.widened or not jump.varies_within_scores for jump in estimates.covariates)
    return bool(said.units or said.unused or said.shared or (structure.grid and any(refitted)))


def note_heaps(fitted: Fitted, running: str, frequency: str | None, notices: Notices) -> None:
    """Rows in heaps may differ from the rest, which biases a jump (Barreca et al. 2016)."""
    parts = fitted.as_fitted.parts
    if not (heaped := heaped_observations(fitted)) or not fitted.estimates.covariates:
        return
    scores = np.concatenate([part.sample.running for part in parts])
    heaps = np.concatenate([part.sample.running[part.structure.heaped_rows] for part in parts])
    others = ~np.isin(scores, heaps)
    if frequency:
        counts = np.concatenate([np.asarray(part.sample.frequency) for part in parts])[others]
    else:
        counts = np.unique(scores[others], return_counts=True)[1]
    column = frequency or running
    column = column if column.isidentifier() else '"' + column.replace('"', '""') + '"'
    condition = f"{column if frequency else f'repeats({column})'} <= {counts.max(initial=1):.0f}"
    notices.note(
        "heaps",
        f"The covariates' jumps include the {counted(heaped, 'row')} in heaps, which may differ "
        f"from the rest. To test without them, add --where {shlex.quote(condition)}.",
    )


def diagnose_ties(part: Part, notices: Notices) -> None:
    structure, given = part.structure, part.method.density_bandwidth
    if isinstance(part.estimates.density, CountFit) and given and given[0] != given[1]:
        message = f"The count test pairs the sides, so both use the bandwidth {min(given):g}."
        notices.note("paired_bandwidth", message)
    if structure.grid:
        if (between := structure.grid.rows_between) and part.estimates.density:
            notices.note(
                "off_grid",
                f"The grid's points miss {counted(between, 'row')} near the cutoff. "
                "For the density, each counts at a point next to it, on its own side.",
            )
        return
    left, right = (side.repeated_share for side in structure.sides)
    if structure.heaps:
        return
    if structure.kind and (pile := _lone_pile(structure.sides)):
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
    elif max(left, right) >= MASS_POINT_SHARE and structure.kind != "repeated":
        notices.warn(
            "mass_points",
            f"The running variable has mass points: {left:.0%} of rows on the left and {right:.0%} "
            f"on the right repeat a score. {_on_mass_points(structure)}",
        )


def _on_mass_points(structure: ScoreStructure) -> str:
    if not structure.kind:
        return (
            "The method assumes a continuous score, so the verdict can be wrong either way. "
            "Drop --like-rdrobust or --ties ignore."
        )
    repeats = np.sort(np.concatenate([side.group_sizes for side in structure.sides])) - 1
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
    reach = NEXT_TO_CUTOFF * robust_sd(sides)
    counts = [max(FEWEST_NEAR, int(side.scores.searchsorted(reach))) for side in sides]
    both = list(zip(sides, counts, strict=True))
    sizes = np.concatenate([side.group_sizes[:count] for side, count in both])
    scores = np.concatenate([side.sign * side.scores[:count] for side, count in both])
    fullest = int(sizes.argmax())
    if sizes[fullest] < max(FEWEST_IN_PILE, 3 * np.sort(sizes)[-3:][0]):
        return None
    return float(scores[fullest]), int(sizes[fullest])
