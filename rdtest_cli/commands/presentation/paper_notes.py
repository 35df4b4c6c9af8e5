"""The data, as the note under a paper's table gives them: without flags or file names."""

from collections import Counter

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.options.parsing import several
from rdtest_cli.report.digits import with_minus
from rdtest_cli.wording import counted, series


def listing(title: str, labels: list[str]) -> list[str]:
    """Labels may hold commas, and be as long as a sentence."""
    return [f"{title}: {'; '.join(labels)}."] if labels else []


def cutoff(result: DataResult) -> str:
    options = result.options
    if options.cutoff_column:
        shown = result.label(options.cutoff_column)
    else:
        each = several(options.cutoff)
        texts = [with_minus(f"{one:.15g}") if isinstance(one, float) else one for one in each]
        shown = series(texts, 20)
    return f"{shown}, which counts as left" if options.at_cutoff == "left" else shown


def restrictions(result: DataResult) -> list[str]:
    """Give the phrases that say which observations were kept."""
    options = result.options
    kept = []
    if options.where:
        kept.append(f"where {options.where}")
    if options.donut:
        kept.append(f"at least {options.donut:g} from the cutoff")
    return kept


def rows_used(result: DataResult) -> list[int]:
    """Count each outcome's observations, in all groups together."""
    sizes = Counter[str]()
    for jump in result.analysis.estimates.jumps:
        sizes[jump.name] += jump.rows_used
    return [*sizes.values()]


def observations(result: DataResult) -> str:
    """Count the sample. That of an effect is what its estimate rests on."""
    analysis = result.analysis
    if not analysis.options.estimates_effects:
        return counted(analysis.dataset.sample.size, "observation")
    sizes = rows_used(result)
    if min(sizes) < max(sizes):
        return f"{min(sizes):,} to {max(sizes):,} observations (by outcome)"
    return counted(sizes[0], "observation")


def data(result: DataResult) -> list[str]:
    dataset = result.analysis.dataset
    size = observations(result)
    return [
        *listing("Running variable", [result.label(result.options.running)]),
        *listing("Nearest of the cutoffs" if dataset.cutoffs else "Cutoff", [cutoff(result)]),
        f"Sample: {', '.join([size, *restrictions(result)])}.",
    ]


def data_in_prose(result: DataResult) -> list[str]:
    """Describe the data in sentences, for an appendix's text."""
    dataset = result.analysis.dataset
    running = result.label(result.options.running)
    at = "each observation is compared with the nearest of" if dataset.cutoffs else "the cutoff is"
    size = observations(result)
    kept = " and ".join(restrictions(result))
    sentences = [
        f"The running variable is “{running}”, and {at} {cutoff(result)}.",
        f"The sample has the {size} {kept}." if kept else f"The sample has {size}.",
    ]
    if any(notice.code == "missing" for notice in result.notes):
        if result.options.missing == "listwise":
            sentences.append("It leaves out all observations that have a missing value.")
        else:
            sentences.append("Each estimate leaves out the observations that it lacks a value for.")
    return sentences
