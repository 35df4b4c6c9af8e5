"""The parts of a document that all commands on data share."""

from collections import Counter
from collections.abc import Sequence

from rdtest_cli.commands.analysis import DataResult
from rdtest_cli.commands.result import Result
from rdtest_cli.commands.ties import WAY_BACK, handling
from rdtest_cli.estimation.model import Jump
from rdtest_cli.report.digits import Digits, count
from rdtest_cli.report.document import Heading
from rdtest_cli.wording import counted

Columns = list[tuple[Heading, Sequence[str]]]
JUMP_LEGEND = "A jump is the right limit minus the left."
_POLYNOMIALS = ["constant", "linear", "quadratic", "cubic", "quartic"]
_SELECTORS = {"mse": "MSE-optimal", "cer": "coverage-optimal"}


def named(result: Result, name: str, paper: bool) -> str:
    """A terminal shows the names that the user typed, and a paper their labels."""
    return result.label(name) if paper else name


def display_names(result: DataResult, paper: bool) -> list[str]:
    """The components' names for a table or figure, never ambiguous."""
    estimates, dataset = result.analysis.estimates, result.analysis.dataset
    labels = {jump.name: named(result, jump.name, paper) for jump in estimates.covariates}
    density = "density"
    if paper:
        density = "Density" if "density" in labels else dataset.labels.get("density", "Density")
    names = [jump.own(density, labels) or jump.name for jump in estimates.jumps]
    uses = Counter(names)

    def unique(name: str, jump: Jump) -> str:
        if jump is estimates.density or uses[name] == 1:
            return name
        return f"{name} ({jump.kind if name == jump.name else jump.name})"

    return [unique(name, jump) for name, jump in zip(names, estimates.jumps, strict=True)]


def name_column(names: Sequence[str], paper: bool) -> Columns:
    return [(Heading("" if paper else "Component", numeric=False), names)]


def pair_columns(
    title: str,
    pairs: Sequence[tuple[float | None, float | None]],
    digits: Digits,
    *,
    whole: bool = False,
) -> Columns:
    """For the left and the right: one column at a terminal, and two in a paper if they differ."""
    values = [value for pair in pairs for value in pair]
    texts = [count(int(value or 0)) for value in values] if whole else digits.alike(values)
    left, right = texts[::2], texts[1::2]
    if not digits.paper:
        cells = [
            a if a == b and not whole else f"{a}/{b}" for a, b in zip(left, right, strict=True)
        ]
        return [(Heading(title, new_group=title == "Bandwidth"), cells)]
    if left == right and not whole:
        return [(Heading(title, new_group=True), left)]
    return [
        (Heading("left", new_group=True, over=title), left),
        (Heading("right", over=title), right),
    ]


def facts(result: DataResult, paper: bool) -> list[str]:
    ties = handling(result.analysis.estimates, bool(result.settings["cluster"]))
    way_back = "" if paper else f" {WAY_BACK}"
    return [*_sample(result, paper), _method(result, paper), *[ties + way_back] * bool(ties)]


def origin(path: str | None) -> str:
    return {None: "", "-": " from standard input"}.get(path, f" from {path}")


def skipped(result: Result, paper: bool) -> list[str]:
    return [
        f"Not tested: {named(result, item.name, paper)} is {item.reason}."
        for item in result.skipped
    ]


def _sample(result: DataResult, paper: bool) -> list[str]:
    settings, dataset = result.settings, result.analysis.dataset
    read, size = dataset.input, dataset.sample.size
    where = f", where {settings['where']}" if settings["where"] else ""
    cutoff = settings["cutoff"]
    if cutoff is None:
        cutoff = f"column {named(result, settings['cutoff_column'], paper)}"
    elif isinstance(cutoff, float):
        cutoff = f"{cutoff:.15g}"
    running = named(result, settings["running"], paper) + " (in days)" * dataset.scale.dated
    if paper:
        if settings["cutoff"] is None:
            cutoff = f"each observation's own ({result.label(settings['cutoff_column'])})"
        return [
            f"The sample has {counted(size, 'observation')}{where}.",
            f"The running variable is {running}, and the cutoff is {cutoff}; observations at the "
            f"cutoff count as {settings['at_cutoff']} of it.",
        ]
    rows = counted(read.rows, "row")
    rows = rows if read.rows_used == read.rows else f"{read.rows_used:,} of {rows}"
    if settings["frequency"]:
        where += f", standing for {size:,} by {settings['frequency']}"
    return [
        f"{rows}{origin(read.path)}{where}.",
        f"Running variable {running}, cutoff {cutoff}. Rows at the cutoff count as "
        f"{settings['at_cutoff']} of it.",
    ]


def _method(result: DataResult, paper: bool) -> str:
    settings, analysis = result.settings, result.analysis
    estimates, order = analysis.estimates, settings["order"]
    sentences = []
    if estimates.covariates:
        selector = settings["bwselect"]
        selected = (
            f"{_SELECTORS[selector[:3]]} bandwidths of {_POLYNOMIALS[order]} fits ({selector})"
        )
        given = {jump.name in analysis.method.bandwidths for jump in estimates.covariates}
        how = " or ".join("given bandwidths" if own else f"the {selected}" for own in sorted(given))
        sentences.append(
            f"Covariate jumps are from local {_POLYNOMIALS[order + 1]} fits, at {how}. They are "
            "the bias-corrected estimates of rdrobust's Robust row with rho=1."
        )
    if estimates.density and result.score.kind != "grid":
        fit = _POLYNOMIALS[settings["density_order"] + 1]
        at = ", at given bandwidths" * bool(settings["density_bandwidth"])
        sentences.append(f"The density is from local {fit} fits, as in rddensity{at}.")
    sentences.append(f"The kernel is {settings['kernel'].replace('epan', 'Epan')}.")
    if settings["cluster"]:
        sentences.append(
            f"Standard errors are clustered by {named(result, settings['cluster'], paper)}."
        )
    if settings["weights"]:
        unweighted = "; the density is unweighted" * bool(estimates.density)
        sentences.append(
            f"Covariates are weighted by {named(result, settings['weights'], paper)}{unweighted}."
        )
    return " ".join(sentences)
