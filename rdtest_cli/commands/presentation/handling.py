"""What was done that the peers would not do, as a report says it."""

from rdtest_cli.commands.computed.findings import (
    departs_from_peers,
    heaped_observations,
    inflated,
)
from rdtest_cli.commands.presentation.peer_calls import peer_calls
from rdtest_cli.estimation.estimates import Score, VarianceDescription
from rdtest_cli.estimation.groups import Fitted
from rdtest_cli.estimation.provenance import Reason
from rdtest_cli.wording import counted, series

REASONS = {
    Reason.GRID: "The density is tested on counts",
    Reason.FAR_ROWS: "Outliers stretch rddensity's window, so the density is tested on counts",
    Reason.ROUGH_COUNTS: "The histogram is too uneven for rddensity's curve, so the density is "
    "tested on counts",
    Reason.CLOSER_LOOK: "The rows nearest the cutoff show a clearer jump than the usual fit does, "
    "so the density is tested on their counts",
}


def shared_noise_in_words(variance: VarianceDescription, score: Score) -> str:
    if variance.serial:
        return "noise that drifts along the score"
    return "noise shared within a score" if score.kind == "grid" else "noise that nearby rows share"


def _variance_in_words(variance: VarianceDescription, score: Score, *, permuted: bool) -> list[str]:
    """Give sentences, or none for independent rows."""
    sentences, allowed = [], []
    count = counted(variance.count or 0, "unit" if variance.from_score else "cluster")
    if variance.unused:
        sentences.append(f"The clusters of {variance.unused} hold whole scores and are not used.")
    if variance.use == "groups":
        sentences.append(f"The joint test allows for the {count} that the groups share.")
    elif variance.from_score:
        allowed.append(f"rows that are equally far from the cutoff, as {count}")
    elif variance.units:
        where = {"apart": "on each side apart, as in rdrobust"}.get(variance.use or "")
        allowed.append(f"clustering by {variance.units} ({count}), {where or 'across the cutoff'}")
    if variance.score_units and variance.use != "groups":
        allowed.append(f"{counted(variance.score_units, 'unit')} that the score shows across them")
    if variance.shared:
        allowed.append(shared_noise_in_words(variance, score))
    if allowed:
        what = "P-values and standard errors" if permuted else "Standard errors"
        sentences.append(f"{what} allow for {', and for '.join(allowed)}.")
    return sentences


def score_in_words(fitted: Fitted) -> list[str]:
    """Describe a grid or heaps; nothing for any other score."""
    score = fitted.estimates.score
    if score.kind == "grid":
        grid = f"a grid of step {score.step:.4g}"
        if not score.even:
            grid = f"an uneven grid, on average {score.step:.3g} apart"
        heaps = f", with heaps every {score.period} steps" if score.period else ""
        return [f"Scores lie on {grid}{heaps}."]
    heaped = heaped_observations(fitted)
    return [f"Heaps on single scores hold {counted(heaped, 'row')}."] * bool(heaped)


def _density_in_words(fitted: Fitted) -> list[str]:
    """Give each reason that the estimates record, and its groups unless it holds for all."""
    densities, sentences = fitted.estimates.densities, []
    if densities and heaped_observations(fitted):
        sentences.append("The density is tested without the heaps.")
    for reason, words in REASONS.items():
        groups = [jump.group or "" for jump in densities if jump.reason == reason]
        if groups:
            where = f" in {series(groups)}" if len(groups) < len(densities) else ""
            sentences.append(f"{words}{where}.")
    curve = densities[0].curve if len(densities) == 1 else None
    if curve and fitted.estimates.score.even is False:
        left, right = (abs(scores[curve.pairs - 1]) for scores in curve.scores)
        sentences.append(
            f"Its window holds the {curve.pairs:,} nearest scores on each side, which reach "
            f"{left:.4g} to the left and {right:.4g} to the right."
        )
    return sentences


def allowances(fitted: Fitted) -> list[str]:
    """Say what was done that the peers would not do; nothing where their numbers stand."""
    estimates, score = fitted.estimates, fitted.estimates.score
    permuted = bool(fitted.parts[0].method.window)
    sentences = _density_in_words(fitted)
    sentences += _variance_in_words(estimates.variance, score, permuted=permuted)
    if grown := [f"{name} ({factor:.1f} times)" for name, factor in inflated(estimates)]:
        sentences.append(f"The standard error grew most for {series(grown, 20)}.")
    if departs_from_peers(fitted):
        sentences.append(f"--like-rdrobust gives the numbers of {peer_calls(fitted)}.")
    return sentences


def handling(fitted: Fitted) -> str:
    return " ".join(score_in_words(fitted) + allowances(fitted))
