"""The method in words, from what the fits record.

The terminal and a paper get the same sentences. A paper credits each method to its source, and the
terminal names the call of rdrobust or rddensity that gives the same numbers.
"""

from collections.abc import Iterator

from rdtest_cli import references
from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.presentation import handling
from rdtest_cli.commands.presentation.handling import Voice
from rdtest_cli.commands.presentation.peer_calls import (
    bias_bandwidths,
    rdrobust_call,
    with_bandwidths,
)
from rdtest_cli.estimation.groups import Fitted
from rdtest_cli.estimation.sample import Method
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import series

POLYNOMIALS = ["constant", "linear", "quadratic", "cubic", "quartic", "quintic"]
SELECTORS = {"mse": "MSE-optimal", "cer": "coverage-optimal"}
KERNELS = {
    "triangular": "a triangular kernel",
    "uniform": "a uniform kernel",
    "epanechnikov": "an Epanechnikov kernel",
}
PREDICTION_CREDIT = "rdtest's own version of Bicalho, Bouyamourn and Dunning, arXiv:2205.10478"


def voice_of(result: DataResult, paper: bool) -> Voice:
    return Voice(paper=True, label=result.label) if paper else handling.TERMINAL


def method(result: DataResult, paper: bool) -> list[str]:
    """Give the sentences for a paper's note, or one paragraph for the terminal."""
    fitted = result.analysis.fitted
    voice = voice_of(result, paper)
    sentences = [
        *_jumps(fitted, voice, result.options),
        *_differences(fitted, voice),
        *handling.score_in_words(fitted),
        *handling.density_in_words(fitted, voice),
        *handling.errors_in_words(fitted, voice),
    ]
    if paper:
        return [*sentences, *prediction(result, paper)]
    return [" ".join(["Method:", *sentences, *handling.way_to_the_peers(fitted)])]


def prediction(result: DataResult, paper: bool) -> Iterator[str]:
    if predicted := result.analysis.prediction:
        voice = voice_of(result, paper)
        yield (
            f"The predicted outcome is the covariates' linear prediction of "
            f"{voice.label(predicted.outcome)}{voice.credit(PREDICTION_CREDIT)}. Its jump is what "
            "their imbalance would add to the outcome's jump, in the same units."
        )


def design(result: DataResult, paper: bool) -> Iterator[str]:
    """Describe any weights, controls, groups and ranks."""
    dataset = result.analysis.dataset
    sample = dataset.sample
    estimates = result.analysis.fitted.as_fitted.estimates
    name = voice_of(result, paper).label
    if weights := dataset.special.get("weights"):
        if estimates.covariates:
            weighted = "Covariates" if estimates.places("covariate") else "Rows"
            yield f"{weighted} are weighted by {name(weights)}."
        if any(jump.is_weighted for jump in estimates.densities):
            yield f"The density is weighted by {name(weights)}, because the mean weight jumps."
        elif estimates.density:
            yield "The density is unweighted."
    if controls := sample.controls:
        held = [f"fixed effects for {name(column)}" for column in controls.categories]
        held += [f"a linear term in {name(column)}" for column in controls.numbers]
        unadjusted = "; the density is not adjusted" if estimates.density else ""
        whose = "covariate's jump" if estimates.places("covariate") else "estimate"
        yield f"Each {whose} allows for {series(held, 20)}{unadjusted}."
    if groups := sample.groups:
        apart = ["cutoff"] if dataset.cutoffs else []
        if by := dataset.special.get("by"):
            apart.append(f"group of {name(by)}")
        yield f"Each {' and '.join(apart)} is estimated on its own."
        if bases := [*map(name, dict.fromkeys(groups.bases.values()))]:
            yield f"The base group is {series(bases)}."
    if result.options.ranks and sample.covariates:
        own = f", which is {references.OWN}" if paper else ""
        yield (
            "Each covariate is tested by its rank from 0 to 1 (location), and by twice that rank's "
            f"distance from 1/2 (spread){own}."
        )


def _method_of(fitted: Fitted) -> Method:
    """The choices that all groups were fitted with."""
    return fitted.as_fitted.parts[0].method


def _jumps(fitted: Fitted, voice: Voice, options: Options) -> Iterator[str]:
    """Say what a jump is, and how that of a covariate or an outcome was estimated."""
    chosen = _method_of(fitted)
    jumps = (
        "Effects are left minus right"
        if options.treated == "left"
        else "Jumps are right minus left"
    )
    if chosen.window:
        left, right = chosen.window
        reach = f"{left:g}" if left == right else f"{left:g} to the left and {right:g} to the right"
        credit = voice.credit(references.LOCAL_RANDOMIZATION.in_parentheses)
        yield (
            f"{jumps} means within {reach} of the cutoff, with Welch's errors "
            f"and p-values from {options.permutations:,} permutations{credit}."
        )
        return
    jumps += " slopes" if chosen.deriv else " limits"
    kernel = KERNELS[chosen.kernel]
    if not fitted.as_fitted.estimates.covariates:
        yield f"{jumps}, estimated with {kernel}."
        return
    yield (
        f"{jumps} of {_fits(fitted, options)}, with {kernel} and "
        f"{_bandwidths(fitted, voice)}{_source(fitted, voice, options)}."
    )


def _differences(fitted: Fitted, voice: Voice) -> Iterator[str]:
    if fitted.undifferenced:
        logs = ", in logs for the density" if fitted.estimates.density else ""
        credit = voice.credit(references.DIFFERENCE_IN_DISCONTINUITIES.in_parentheses)
        yield f"The base group's jumps are subtracted{credit}{logs}."


def _fits(fitted: Fitted, options: Options) -> str:
    """Name the fit behind the estimate that the report leads with.

    `effect` leads with the conventional estimate, and the others with the bias-corrected one. With
    one bandwidth, correcting the bias is the same as fitting one order higher, and a covariate's
    fit is named so.
    """
    order = _method_of(fitted).order
    if options.estimates_effects:
        return f"local {POLYNOMIALS[order]} fits"
    if bias_bandwidths(fitted) == "same" and fitted.estimates.places("covariate"):
        return f"local {POLYNOMIALS[order + 1]} fits"
    return f"bias-corrected local {POLYNOMIALS[order]} fits"


def _bandwidths(fitted: Fitted, voice: Voice) -> str:
    chosen = _method_of(fitted)
    are_given = [name in chosen.bandwidths for name in with_bandwidths(fitted.as_fitted.estimates)]
    kinds = []
    if not all(are_given):
        selector = "" if voice.paper else f" ({chosen.bwselect})"
        kinds.append(f"{SELECTORS[chosen.bwselect[:3]]} bandwidths{selector}")
    if any(are_given):
        kinds.append("given bandwidths")
    return " or ".join(kinds)


def _source(fitted: Fitted, voice: Voice, options: Options) -> str:
    chosen = _method_of(fitted)
    if voice.paper:
        works = [references.ROBUST_INTERVALS]
        if chosen.bwselect.startswith("cer"):
            works.append(references.COVERAGE_BANDWIDTH)
        return voice.credit("; ".join(work.in_parentheses for work in works))
    if fitted.as_fitted.parts[0].sample.controls:  # rdrobust has no such controls
        return ""
    row = "" if options.estimates_effects else "the Robust row of "
    return f", as in {row}{rdrobust_call(fitted)} and p={chosen.order}"
