"""How the score, the density and dependent rows were handled, in words.

These sentences are part of the method. Where the data made rdtest depart from rdrobust and
rddensity (the peers), they are also a note of their own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from rdtest_cli import references
from rdtest_cli.advice import as_typed
from rdtest_cli.commands.computed.findings import (
    departs_from_peers,
    has_duplicate_rows,
    has_estimated_gamma,
    heaped_observations,
    inflated,
)
from rdtest_cli.commands.presentation.peer_calls import peer_calls
from rdtest_cli.estimation.density import closer_look
from rdtest_cli.estimation.estimates import MIRRORED, Score, VarianceDescription
from rdtest_cli.estimation.groups import Fitted
from rdtest_cli.estimation.provenance import Estimator, Reason
from rdtest_cli.wording import counted, series

CAUSES = {
    Reason.FAR_ROWS: "outliers would stretch rddensity's window",
    Reason.ROUGH_COUNTS: "the histogram is too uneven for rddensity's curve",
    Reason.CLOSER_LOOK: f"a count near the cutoff has p < {closer_look.LEVEL:g}",
}
"""Why a density was tested on counts, where the kind of score does not explain it."""
DUPLICATES = "duplicate rows (with the same score and the same values)"


@dataclass(frozen=True)
class Voice:
    """Whom a sentence is for: the user at a terminal, or the reader of a paper."""

    paper: bool
    label: Callable[[str], str]
    """What to call a column or a group."""

    def credit(self, source: str) -> str:
        """Give the parenthesis in which a paper names a method's source."""
        return f" ({source})" if self.paper and source else ""


TERMINAL = Voice(paper=False, label=str)


def score_in_words(fitted: Fitted) -> list[str]:
    """Describe a grid or heaps; nothing for any other score."""
    score = fitted.estimates.score
    if score.kind == "grid":
        grid = f"a grid of step {score.step:.4g}"
        if not score.even:
            grid = f"an uneven grid, on average {score.step:.3g} apart"
        heaps = f", with heaps every {score.period} steps" if score.period else ""
        return [f"Scores lie on {grid}{heaps}."]
    if heaped := heaped_observations(fitted):
        return [f"Heaps on single scores hold {counted(heaped, 'row')}."]
    return []


def density_in_words(fitted: Fitted, voice: Voice) -> Iterator[str]:
    """Name each estimator that the densities record, with its cause and, if need be, its groups."""
    densities = fitted.estimates.densities
    groups_of: dict[tuple[Estimator, str | None], list[str]] = {}
    for jump in densities:
        kind = jump.estimator, CAUSES.get(jump.reason)
        groups_of.setdefault(kind, []).append(voice.label(jump.group or ""))
    for (estimator, cause), groups in groups_of.items():
        sentence = "The density test"
        if len(groups_of) > 1:
            sentence += f" in {series(groups)}"
        sentence += f" {estimator.description}{voice.credit(estimator.credit)}"
        if estimator.peer and not voice.paper:
            sentence += f", as in {estimator.peer}"
        if cause:
            sentence += f", because {cause}"
        yield f"{sentence}."
    if densities and heaped_observations(fitted):
        yield "It leaves the heaps out."
    if any(jump.reason == Reason.CLOSER_LOOK for jump in densities):
        yield (
            "Up to three such counts are tried, in nested windows. The smallest p-value is shown, "
            "and can be up to four times too small."
        )
    curve = densities[0].curve if len(densities) == 1 else None
    if curve and fitted.estimates.score.even is False:
        left, right = (abs(scores[curve.pairs - 1]) for scores in curve.scores)
        yield (
            f"Its window holds the {curve.pairs:,} nearest scores on each side, which reach "
            f"{left:.4g} to the left and {right:.4g} to the right."
        )


def errors_in_words(fitted: Fitted, voice: Voice) -> Iterator[str]:
    """Say what the standard errors allow for; nothing for independent rows."""
    estimates = fitted.estimates
    variance = estimates.variance
    if variance.unused:
        yield f"The clusters of {voice.label(variance.unused)} hold whole scores and are not used."
    allowed: list[str] = []
    if variance.use == "groups":
        shared = counted(variance.count or 0, "unit" if variance.from_score else "cluster")
        yield f"The joint test allows for the {shared} that the groups share."
    elif variance.units:
        allowed += _clusters(fitted, voice)
    if variance.shared:
        allowed.append(_shared_noise(variance, estimates.score, voice))
    if has_estimated_gamma(estimates):
        allowed.append(estimated_gamma(voice))
    if allowed:
        is_permuted = fitted.parts[0].method.window
        what = "P-values and standard errors" if is_permuted else "Standard errors"
        yield f"{what} allow for {', and for '.join(allowed)}."
    has_units = variance.use != "groups" and (variance.from_score or variance.score_units)
    if not voice.paper and has_units and _tied_rows(fitted) == DUPLICATES:
        yield "If a merge made the copies, drop them."
    grown = [f"{voice.label(name)} ({factor:.1f} times)" for name, factor in inflated(estimates)]
    if grown:
        named = series(grown, 20)
        yield f"Relative to independent rows, the standard error grew most for {named}."


def estimated_gamma(voice: Voice) -> str:
    return f"the covariates' coefficients being estimated{voice.credit(references.OWN)}"


def _clusters(fitted: Fitted, voice: Voice) -> Iterator[str]:
    """Name the user's clusters, and the units that tied scores reveal."""
    variance = fitted.estimates.variance
    count = variance.count or 0
    correction = references.CLUSTER_CORRECTION.in_parentheses
    if variance.from_score:
        credit = voice.credit(f"rdtest's own grouping, with the clustered errors of {correction}")
        yield f"{_tied_rows(fitted)}, which form {counted(count, 'unit')}{credit}"
        return
    how = "where a cluster may span the cutoff" + voice.credit(correction)
    if variance.use == "apart":
        how = "with each cluster split at the cutoff, as in rdrobust"
        how += f" ({references.RDROBUST_VERSIONS})"
    name = voice.label(variance.units or "")
    yield f"clustering by {name} ({counted(count, 'cluster')}), {how}"
    if variance.score_units:
        credit = voice.credit(references.TWO_WAY_CLUSTERS.in_parentheses)
        units = counted(variance.score_units, "unit")
        yield f"{_tied_rows(fitted)}, which form {units} across those clusters{credit}"


def _tied_rows(fitted: Fitted) -> str:
    """Say what the rows are that the score showed to belong together."""
    parts = fitted.as_fitted.parts
    if any(part.structure.no_density == MIRRORED for part in parts):
        return "rows that mirror each other across the cutoff"
    if all(map(has_duplicate_rows, parts)):
        return DUPLICATES
    return "rows that share a score"


def _shared_noise(variance: VarianceDescription, score: Score, voice: Voice) -> str:
    lee_and_card = references.SCORE_NOISE
    # Lee and Card's disturbances are independent, and belong to the points of a grid.
    if score.kind == "grid" and not variance.serial:
        return "noise shared within a score" + voice.credit(lee_and_card.in_parentheses)
    noise = (
        "that is serially correlated along the score"
        if variance.serial
        else "that nearby rows share"
    )
    credit = voice.credit(f"rdtest's own extension of {lee_and_card.in_parentheses}")
    return f"noise {noise}{credit}"


def way_to_the_peers(fitted: Fitted) -> list[str]:
    if departs_from_peers(fitted):
        return [f"{as_typed(like_rdrobust=True)} gives the numbers of {peer_calls(fitted)}."]
    return []


def _allowances(fitted: Fitted) -> list[str]:
    """Say what was done that the peers would not do; nothing where their numbers stand."""
    sentences: list[str] = []
    usual = Reason.DEFAULT, Reason.OPTION
    densities = fitted.estimates.densities
    if any(jump.reason not in usual for jump in densities) or heaped_observations(fitted):
        sentences += density_in_words(fitted, TERMINAL)
    return [*sentences, *errors_in_words(fitted, TERMINAL), *way_to_the_peers(fitted)]


def handling(fitted: Fitted) -> str:
    return " ".join(score_in_words(fitted) + _allowances(fitted))
