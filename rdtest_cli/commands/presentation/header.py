"""The sentences around a table that all commands on data share."""

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.result import Result
from rdtest_cli.commands.presentation import paper_notes
from rdtest_cli.commands.presentation.handling import handling
from rdtest_cli.commands.presentation.peer_calls import rdrobust_call, with_bandwidths
from rdtest_cli.estimation.estimates import DensityJump
from rdtest_cli.options.parsing import several
from rdtest_cli.report import digits
from rdtest_cli.wording import counted, series

WEAK_PREDICTION = 0.1
MOST_NAMED = 6


def jump_legend(result: DataResult) -> str:
    """For the terminal. A paper's note says it with the method."""
    settings = result.settings
    what = "slope" if settings.get("deriv") else "mean" if settings.get("window") else "limit"
    if settings.get("difference") is None:
        return f"A jump is the right {what} minus the left."
    logs = " The density's is in logs." * bool(result.analysis.estimates.density)
    return f"A jump is the right {what} minus the left, less that of the base group.{logs}"


def facts(result: DataResult, paper: bool) -> list[str]:
    if paper:
        return [*paper_notes.data(result), *paper_notes.design(result)]
    return [_subject(result), *about_rows(result)]


def method(result: DataResult, paper: bool) -> list[str]:
    if paper:
        return [*paper_notes.method(result)]
    return [f"Method: {_estimators(result)} {handling(result.analysis.fitted)}".rstrip()]


def origin(path: str | None) -> str:
    return {None: "", "-": " from standard input"}.get(path, f" from {path}")


def skipped(result: Result, paper: bool) -> list[str]:
    if not paper:
        return [f"Not tested: {item.name} is {item.reason}." for item in result.skipped]
    by_reason: dict[str, list[str]] = {}
    for item in result.skipped:
        by_reason.setdefault(item.reason.partition(" (")[0], []).append(result.label(item.name))
    return [
        sentence
        for why, labels in by_reason.items()
        for sentence in paper_notes.listing(f"Not tested, as {why}", labels)
    ]


def where_it_jumps(result: DataResult) -> str:
    settings = result.settings
    if settings["cutoff"] is None:
        cutoff = f"its cutoff in {settings['cutoff_column']}"
    else:
        each = [f"{c:.15g}" if isinstance(c, float) else c for c in several(settings["cutoff"])]
        cutoff = each[0] if len(each) == 1 else f"the nearest of {series(each, 20)}"
    days = " (in days)" if result.analysis.dataset.scale.dated else ""
    return f"where {settings['running']}{days} reaches {cutoff}"


def about_rows(result: DataResult) -> list[str]:
    return [*filter(None, [_rows(result), _checks(result)])]


def _subject(result: DataResult) -> str:
    settings, dataset = result.settings, result.analysis.dataset
    density = ["the density"] * bool(result.analysis.fitted.as_fitted.estimates.density)
    # Of the outcome, only the share missing is tested.
    outcome = dataset.special.get("outcome")
    columns = [coded[0] if name == outcome else name for name, coded in dataset.members.items()]
    subjects = series([*density, *(columns or dataset.sample.covariates)], MOST_NAMED)
    verb = "Tested" if result.command in ("test", "equivalence", "pretest") else "Fitted"
    what = "a change of slope" if settings.get("deriv") else "a jump"
    return f"{verb} for {what} {where_it_jumps(result)}: {subjects}."


def _rows(result: DataResult) -> str:
    settings, dataset = result.settings, result.analysis.dataset
    read, size = dataset.input, dataset.sample.size
    where = f", where {settings['where']}" if settings["where"] else ""
    rows = counted(read.rows, "row")
    rows = rows if read.rows_used == read.rows else f"{read.rows_used:,} of {rows}"
    if settings["frequency"]:
        where += f", standing for {size:,} by {settings['frequency']}"
    at_cutoff = f"Rows at the cutoff count as {settings['at_cutoff']} of it."
    return f"{rows}{origin(read.path)}{where}. {at_cutoff}"


def _estimators(result: DataResult) -> str:
    settings, analysis = result.settings, result.analysis
    estimates, order = analysis.fitted.as_fitted.estimates, settings["order"]
    parts = []
    if window := analysis.method.window:
        reach = f"{window[0]:g}" + f" to the left and {window[1]:g} to the right" * (
            window[0] != window[1]
        )
        parts.append(f"differences of means within {reach} of the cutoff, with Welch's errors")
        parts.append(f"p-values from {settings['permutations']:,} permutations of the sides")
    elif estimates.covariates:
        selector = settings["bwselect"]
        selected = f"{paper_notes.SELECTORS[selector[:3]]} bandwidths ({selector})"
        given = {name in analysis.method.bandwidths for name in with_bandwidths(estimates)}
        how = " or ".join(
            "given bandwidths" if is_given else selected for is_given in sorted(given)
        )
        fits = paper_notes.fits(analysis.fitted, order)
        peer = f", as in the Robust row of {rdrobust_call(analysis.fitted)} and p={order}"
        parts.append(f"{fits} at {how}{'' if settings.get('controls') else peer}")
    if used := dict.fromkeys(jump.estimator.name for jump in analysis.estimates.densities):
        parts.append(f"for the density, {' or '.join(used)}")
    parts += [f"{settings['kernel'].replace('epan', 'Epan')} kernel"] * (not window)
    sentences = ["; ".join(parts) + "."]
    if settings["weights"]:
        by = f"weighted by {settings['weights']}"
        if estimates.covariates:
            sentences.append(
                f"{'Covariates' if estimates.places('covariate') else 'Rows'} are {by}."
            )
        if any(isinstance(jump, DensityJump) and jump.is_weighted for jump in estimates.jumps):
            sentences.append(f"The density is {by}, where the mean weight jumps.")
        elif estimates.density:
            sentences.append("The density is unweighted.")
    return " ".join(sentences)


def _checks(result: DataResult) -> str:
    settings, sample = result.settings, result.analysis.dataset.sample
    sentences = []
    if settings["derive"]:
        sentences.append(f"Derived: {'; '.join(settings['derive'])}.")
    if settings["donut"]:
        sentences.append(
            f"A donut leaves out all that is closer than {settings['donut']:g} to the cutoff."
        )
    if controls := sample.controls:
        held = [f"fixed effects for {name}" for name in controls.categories]
        held += [f"a linear term in {name}" for name in controls.numbers]
        unadjusted = "; the density is not adjusted" * bool(result.analysis.estimates.density)
        sentences.append(f"Each covariate's jump allows for {series(held, 20)}{unadjusted}.")
    if sample.groups:
        apart = ["cutoff"] * bool(result.analysis.dataset.cutoffs)
        apart += [f"group of {settings['by']}"] if settings["by"] else []
        sentences.append(f"Each {' and '.join(apart)} is estimated on its own.")
        if sample.groups.bases:
            bases = [*dict.fromkeys(sample.groups.bases.values())]
            sentences.append(f"The jumps of {series(bases)} are subtracted from the others'.")
    if settings.get("ranks") and sample.covariates:
        sentences.append(
            "Location is a covariate's rank from 0 to 1, and spread twice its distance from 1/2."
        )
    return " ".join(sentences)


def cell_means(result: DataResult) -> list[str]:
    """Name the covariates that are a mean for each score, whose spread is not that of people."""
    if not result.settings["frequency"]:
        return []
    means = (jump for jump in result.analysis.estimates.covariates if not jump.varies_within_scores)
    return [*dict.fromkeys(jump.name for jump in means)]


def unit_of_cell_means(result: DataResult, paper: bool) -> list[str]:
    if not (names := [result.label(name) if paper else name for name in cell_means(result)]):
        return []
    return [
        f"The data hold one mean of {series(names)} for each score, so the standard deviation is "
        "that of those means. Among people it is larger, and a jump in SD smaller."
    ]


def predicted(result: DataResult, paper: bool) -> list[str]:
    """Balance in covariates that explain little of the outcome shows little, so say how much."""
    if not (prediction := result.analysis.prediction):
        return []
    share = digits.share(prediction.explained)
    if paper:
        return [f"The predicted outcome weights the covariates, which explain {share} of it."]
    weak = ", so their balance says little about it" * (prediction.explained < WEAK_PREDICTION)
    return [
        f"The jump in predicted {prediction.outcome} is what the covariates' imbalance would add "
        f"to the effect. Near the cutoff they explain {share} of that outcome's variance{weak}."
    ]
