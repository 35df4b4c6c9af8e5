"""The parts of a document that all commands on data share."""

from collections import Counter
from collections.abc import Sequence

from rdtest_cli.commands.analysis import DataResult
from rdtest_cli.commands.result import Result
from rdtest_cli.commands.ties import WAY_BACK, handling
from rdtest_cli.estimation.model import Jump
from rdtest_cli.report.document import Heading
from rdtest_cli.wording import counted

COMPONENT = Heading("Component", numeric=False)
JUMP_LEGEND = "A jump is the right limit minus the left."


def display_names(result: DataResult, labelled: bool) -> list[str]:
    """Names for a table or figure: the file's variable labels if wanted, and never ambiguous."""
    dataset, jumps = result.analysis.dataset, result.analysis.estimates.jumps
    labels = {
        name: dataset.labels[column] + name.removeprefix(column)
        for column, coded in dataset.members.items()
        for name in coded
        if labelled and column in dataset.labels
    }
    names = [jump.own(None, labels) or jump.name for jump in jumps]
    uses = Counter(names)

    def unique(name: str, jump: Jump) -> str:
        if jump is result.analysis.estimates.density or uses[name] == 1:
            return name
        return f"{name} ({jump.kind if name == jump.name else jump.name})"

    return [unique(name, jump) for name, jump in zip(names, jumps, strict=True)]


def facts(result: DataResult) -> list[str]:
    ties = handling(result.analysis.estimates, bool(result.settings["cluster"]))
    return [*_sample(result), _method(result), *[f"{ties} {WAY_BACK}"] * bool(ties)]


def origin(path: str | None) -> str:
    return {None: "", "-": " from standard input"}.get(path, f" from {path}")


def skipped(result: Result) -> list[str]:
    return [f"Not tested: {item.name} is {item.reason}." for item in result.skipped]


def series(names: Sequence[str], most: int = 5) -> str:
    """Names as in a sentence: "a, b and c"."""
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _sample(result: DataResult) -> list[str]:
    settings, dataset = result.settings, result.analysis.dataset
    read = dataset.input
    rows = counted(read.rows, "row")
    rows = rows if read.rows_used == read.rows else f"{read.rows_used:,} of {rows}"
    where = f", where {settings['where']}" if settings["where"] else ""
    if settings["frequency"]:
        where += f", standing for {dataset.sample.size:,} by {settings['frequency']}"
    cutoff = settings["cutoff"]
    if cutoff is None:
        cutoff = f"column {settings['cutoff_column']}"
    elif isinstance(cutoff, float):
        cutoff = f"{cutoff:.15g}"
    return [
        f"{rows}{origin(read.path)}{where}.",
        f"Running variable {settings['running']}{' (in days)' * dataset.scale.dated}, cutoff "
        f"{cutoff}. Rows at the cutoff count as {settings['at_cutoff']} of it.",
    ]


def _method(result: DataResult) -> str:
    settings, analysis = result.settings, result.analysis
    covariates = analysis.estimates.covariates
    parts = []
    if covariates:
        ways = {
            "given" if jump.name in analysis.method.bandwidths else settings["bwselect"]
            for jump in covariates
        }
        how = " or ".join(sorted(ways, reverse=True))
        parts.append(f"covariates of order {settings['order']} ({how} bandwidths)")
    if analysis.estimates.density:
        how = " (given bandwidths)" * bool(settings["density_bandwidth"])
        parts.append(f"density of order {settings['density_order']}{how}")
    text = f"{settings['kernel'].capitalize()} kernel; {', '.join(parts)}; bias-corrected."
    if settings["cluster"]:
        text += f" Standard errors are clustered by {settings['cluster']}."
    if settings["weights"]:
        text += f" Covariates are weighted by {settings['weights']}"
        text += "; the density is unweighted." if analysis.estimates.density else "."
    return text
