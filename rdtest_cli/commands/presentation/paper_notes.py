"""The note under a paper's table: short, without flags, and with labels outside its sentences."""

from collections.abc import Iterator

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.findings import heaped_observations, inflated
from rdtest_cli.commands.presentation.handling import shared_noise_in_words
from rdtest_cli.estimation.density.counts import CountFit
from rdtest_cli.estimation.estimates import DensityJump, Estimates
from rdtest_cli.options.parsing import several
from rdtest_cli.wording import counted, series

POLYNOMIALS = ["constant", "linear", "quadratic", "cubic", "quartic"]
SELECTORS = {"mse": "MSE-optimal", "cer": "coverage-optimal"}
SHARES = "the jump in a group's share of its own and the base's rows"


def for_paper(result: DataResult) -> list[str]:
    return [*data(result), *_design(result), *method(result)]


def listing(title: str, labels: list[str]) -> list[str]:
    """Labels may hold commas, and be as long as a sentence."""
    return [f"{title}: {'; '.join(labels)}."] * bool(labels)


def data(result: DataResult) -> list[str]:
    settings, dataset = result.settings, result.analysis.dataset
    if settings["cutoff"] is None:
        cutoff = result.label(settings["cutoff_column"])
    else:
        each = several(settings["cutoff"])
        cutoff = series([_signed(one) if isinstance(one, float) else one for one in each], 20)
    left = ", which counts as left" * (settings["at_cutoff"] == "left")
    return listing("Running variable", [result.label(settings["running"])]) + listing(
        "Nearest of the cutoffs" if dataset.cutoffs else "Cutoff", [cutoff + left]
    )


def _signed(value: float) -> str:
    return f"{value:.15g}".replace("-", "−")


def _design(result: DataResult) -> Iterator[str]:
    settings, sample, label = result.settings, result.analysis.dataset.sample, result.label
    kept = [f"where {settings['where']}"] * bool(settings["where"])
    kept += [f"at least {settings['donut']:g} from the cutoff"] if settings["donut"] else []
    yield f"Sample: {', '.join([counted(sample.size, 'observation'), *kept])}."
    if settings["weights"]:
        jumps = result.analysis.fitted.as_fitted.estimates.jumps
        alone = any(isinstance(jump, DensityJump) and not jump.is_weighted for jump in jumps)
        yield from listing("Weights" + ", for covariates" * alone, [label(settings["weights"])])
    if sample.controls:
        yield from listing("Fixed effects", [*map(label, sample.controls.categories)])
        yield from listing("Linear controls", [*map(label, sample.controls.numbers)])
    if sample.groups:
        yield from listing("Base group", [*map(label, dict.fromkeys(sample.groups.bases.values()))])
    variance = result.variance
    if variance.units and variance.use != "groups":
        units = "equal distance from the cutoff" if variance.from_score else label(variance.units)
        yield f"Clusters: {units} ({variance.count:,})."
        if variance.score_units:
            yield f"Also clustered by equal distance from the cutoff ({variance.score_units:,})."


def method(result: DataResult) -> Iterator[str]:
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
        given = all(jump.name in chosen.bandwidths for jump in estimates.covariates)
        yield (
            f"Jumps are right minus left {'slopes' if chosen.deriv else 'limits'} of local "
            f"{POLYNOMIALS[chosen.order + 1]} fits, with {chosen.kernel.replace('epan', 'Epan')} "
            f"kernel and {'given' if given else SELECTORS[chosen.bwselect[:3]]} bandwidths "
            "(Calonico, Cattaneo and Titiunik 2014)."
        )
    if estimates.density:
        heaped = heaped_observations(fitted)
        without = f", without {counted(heaped, 'observation')} in heaps" * bool(heaped)
        test = _density_test(estimates, bool(chosen.window))
        yield f"Density: {SHARES if fitted.shares else test}{without}."
    if settings.get("difference") is not None:
        logs = ", in logs for the density" * bool(estimates.density)
        yield f"The base's jumps are subtracted{logs} (Grembi, Nannicini and Troiano 2016)."
    if settings.get("ranks") and estimates.covariates:
        yield "Location is the rank from 0 to 1, and spread twice its distance from one half."
    if result.variance.shared:
        noise = shared_noise_in_words(result.variance, result.score)
        yield f"Standard errors allow for {noise} (Lee and Card 2008)."
    grown = inflated(result.analysis.estimates)
    yield from listing(
        "Standard errors that grew most", [f"{result.label(n)} ({by:.1f} times)" for n, by in grown]
    )


def _density_test(estimates: Estimates, in_window: bool) -> str:
    if in_window:
        return "binomial test" + ", net of its slope" * bool(estimates.score.kind)
    if isinstance(estimates.density, CountFit):
        return "rdtest's test on counts"
    return "Cattaneo, Jansson and Ma (2020)"
