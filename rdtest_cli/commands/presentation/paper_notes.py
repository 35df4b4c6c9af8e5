"""The note under a paper's table: short, without flags, and with labels outside its sentences."""

from collections.abc import Iterator

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.findings import heaped_observations, inflated
from rdtest_cli.commands.presentation.handling import shared_noise_in_words
from rdtest_cli.commands.presentation.peer_calls import bias_bandwidths, with_bandwidths
from rdtest_cli.estimation.estimates import DensityJump
from rdtest_cli.estimation.groups import Fitted
from rdtest_cli.estimation.provenance import Reason
from rdtest_cli.options.parsing import several
from rdtest_cli.wording import counted, series

POLYNOMIALS = ["constant", "linear", "quadratic", "cubic", "quartic"]
SELECTORS = {"mse": "MSE-optimal", "cer": "coverage-optimal"}


def listing(title: str, labels: list[str]) -> list[str]:
    """Labels may hold commas, and be as long as a sentence."""
    return [f"{title}: {'; '.join(labels)}."] * bool(labels)


def cutoff(result: DataResult) -> str:
    settings = result.settings
    if settings["cutoff"] is None:
        shown = result.label(settings["cutoff_column"])
    else:
        each = several(settings["cutoff"])
        shown = series([_signed(one) if isinstance(one, float) else one for one in each], 20)
    return f"{shown}, which counts as left" if settings["at_cutoff"] == "left" else shown


def data(result: DataResult) -> list[str]:
    settings, dataset = result.settings, result.analysis.dataset
    kept = [f"where {settings['where']}"] * bool(settings["where"])
    kept += [f"at least {settings['donut']:g} from the cutoff"] if settings["donut"] else []
    return [
        *listing("Running variable", [result.label(settings["running"])]),
        *listing("Nearest of the cutoffs" if dataset.cutoffs else "Cutoff", [cutoff(result)]),
        f"Sample: {', '.join([counted(dataset.sample.size, 'observation'), *kept])}.",
    ]


def _signed(value: float) -> str:
    return f"{value:.15g}".replace("-", "−")


def design(result: DataResult) -> Iterator[str]:
    settings, sample, label = result.settings, result.analysis.dataset.sample, result.label
    if settings["weights"]:
        jumps = result.analysis.fitted.as_fitted.estimates.jumps
        alone = any(isinstance(jump, DensityJump) and not jump.is_weighted for jump in jumps)
        yield from listing("Weights" + ", for covariates" * alone, [label(settings["weights"])])
    if sample.controls:
        yield from listing("Fixed effects", [*map(label, sample.controls.categories)])
        yield from listing("Linear controls", [*map(label, sample.controls.numbers)])
    if sample.groups:
        yield from listing("Base group", [*map(label, dict.fromkeys(sample.groups.bases.values()))])


def dependence(result: DataResult) -> Iterator[str]:
    variance, distance = result.variance, "distance from the cutoff"
    if variance.units and variance.use != "groups":
        units = distance if variance.from_score else result.label(variance.units)
        also = f", and by {distance} ({variance.score_units or 0:,})" * bool(variance.score_units)
        yield f"Standard errors are clustered by {units} ({variance.count:,} clusters){also}."
    if variance.shared:
        noise = shared_noise_in_words(variance, result.score)
        # Lee and Card's disturbances are independent, and belong to the points of a grid.
        is_theirs = not variance.serial and result.score.kind == "grid"
        source = "Lee and Card 2008" if is_theirs else "rdtest's own extension of Lee and Card 2008"
        yield f"Standard errors allow for {noise} ({source})."


def fits(fitted: Fitted, order: int) -> str:
    """With one bandwidth, correcting the bias is the same as fitting one order higher.

    Where the conventional estimate is printed too, the fit is named after that.
    """
    is_effect = "covariate" not in {jump.role for jump in fitted.estimates.covariates}
    if bias_bandwidths(fitted) == "same" and not is_effect:
        return f"local {POLYNOMIALS[order + 1]} fits"
    return f"bias-corrected local {POLYNOMIALS[order]} fits"


def estimators(result: DataResult) -> Iterator[str]:
    settings, chosen = result.settings, result.analysis.method
    fitted = result.analysis.fitted
    estimates = fitted.as_fitted.estimates
    if chosen.window:
        left, right = chosen.window
        yield (
            f"Jumps are right minus left means between {_signed(-left)} and {_signed(right)} from "
            f"the cutoff, with p-values from {settings['permutations']:,} permutations "
            "(Cattaneo, Frandsen and Titiunik 2015)."
        )
    elif estimates.covariates:
        given = all(name in chosen.bandwidths for name in with_bandwidths(estimates))
        yield (
            f"Jumps are right minus left {'slopes' if chosen.deriv else 'limits'} of "
            f"{fits(fitted, chosen.order)}, with {chosen.kernel.replace('epan', 'Epan')} "
            f"kernel and {'given' if given else SELECTORS[chosen.bwselect[:3]]} bandwidths "
            "(Calonico, Cattaneo and Titiunik 2014)."
        )
    densities = fitted.estimates.densities
    if sources := dict.fromkeys(jump.estimator.source for jump in densities):
        heaps = ", without the heaps" if heaped_observations(fitted) else ""
        yield f"The density test {', or in some groups '.join(sources)}{heaps}."
    if any(jump.reason == Reason.CLOSER_LOOK for jump in densities):
        yield "Of the windows that were tried for the density, that with the smallest p is shown."


def method(result: DataResult) -> Iterator[str]:
    settings, estimates = result.settings, result.analysis.fitted.as_fitted.estimates
    yield from (*estimators(result), *dependence(result))
    if settings.get("difference") is not None:
        logs = ", in logs for the density" * bool(estimates.density)
        yield f"The base's jumps are subtracted{logs} (Grembi, Nannicini and Troiano 2016)."
    if settings.get("ranks") and estimates.covariates:
        yield "Location is the rank from 0 to 1, and spread twice its distance from one half."
    grown = inflated(result.analysis.estimates)
    yield from listing(
        "Standard errors that grew most", [f"{result.label(n)} ({by:.1f} times)" for n, by in grown]
    )
