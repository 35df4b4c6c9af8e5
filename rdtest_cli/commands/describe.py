"""The parts of a document that all commands on data share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from rdtest_cli.commands import notes
from rdtest_cli.commands.analysis import DataResult
from rdtest_cli.commands.groups import GroupedResult
from rdtest_cli.commands.result import Result
from rdtest_cli.commands.ties import handling
from rdtest_cli.estimation.density.counts import CountFit
from rdtest_cli.estimation.estimates import DensityJump, Estimates, Jump
from rdtest_cli.options.parsing import several
from rdtest_cli.report.digits import NONE, Digits, count, statistic
from rdtest_cli.report.document import Heading, Tabular
from rdtest_cli.wording import counted, series

Columns = list[tuple[Heading, Sequence[str]]]


def jump_legend(result: DataResult) -> str:
    """For the terminal. A paper's note says it with the method."""
    settings = result.settings
    what = "slope" if settings.get("deriv") else "mean" if settings.get("window") else "limit"
    if settings.get("difference") is None:
        return f"A jump is the right {what} minus the left."
    logs = " The density's is in logs." * bool(result.analysis.estimates.density)
    return f"A jump is the right {what} minus the left, less that of the base group.{logs}"


def named(result: Result, name: str, paper: bool) -> str:
    """A terminal shows the names that the user typed, and a paper their labels."""
    return result.label(name) if paper else name


def display_names(
    result: DataResult, paper: bool, with_group: bool = True, estimates: Estimates | None = None
) -> list[str]:
    """The components' names for a table or figure, never ambiguous."""
    estimates, dataset = estimates or result.analysis.estimates, result.analysis.dataset
    labels = {jump.name: named(result, jump.name, paper) for jump in estimates.covariates}
    density = "density"
    if paper:
        density = "Density" if "density" in labels else dataset.labels.get("density", "Density")
    names = [jump.pick(density, labels) or jump.name for jump in estimates.jumps]
    in_groups = [jump.group and named(result, jump.group, paper) for jump in estimates.jumps]
    uses = Counter(zip(names, in_groups, strict=True))

    def unique(name: str, group: str | None, jump: Jump) -> str:
        label = jump.pick(None, labels)
        if label and uses[name, group] > 1:
            name += f" ({jump.kind if name == jump.name else jump.name})"
        return f"{name} | {group}" if group and with_group else name

    return [*map(unique, names, in_groups, estimates.jumps)]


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
        return [(Heading(title, new_group=title in ("Bandwidth", "Window")), cells)]
    if left == right and not whole:
        return [(Heading(title, new_group=True), left)]
    return [
        (Heading("left", new_group=True, over=title), left),
        (Heading("right", over=title), right),
    ]


def facts(result: DataResult, paper: bool) -> list[str]:
    if paper:
        return notes.for_paper(result)
    said = _method(result), _checks(result), handling(result.analysis.fitted)
    return [*_sample(result), *filter(None, said)]


def origin(path: str | None) -> str:
    return {None: "", "-": " from standard input"}.get(path, f" from {path}")


def skipped(result: Result, paper: bool) -> list[str]:
    if not paper:
        return [f"Not tested: {item.name} is {item.reason}." for item in result.skipped]
    by_reason: dict[str, list[str]] = {}
    for item in result.skipped:
        by_reason.setdefault(item.reason.partition(" (")[0], []).append(result.label(item.name))
    return [
        own
        for why, labels in by_reason.items()
        for own in notes.listing(f"Not tested, as {why}", labels)
    ]


def _sample(result: DataResult) -> list[str]:
    settings, dataset = result.settings, result.analysis.dataset
    read, size = dataset.input, dataset.sample.size
    where = f", where {settings['where']}" if settings["where"] else ""
    cutoff = settings["cutoff"]
    if cutoff is None:
        cutoff = f"column {settings['cutoff_column']}"
    else:
        each = [f"{one:.15g}" if isinstance(one, float) else one for one in several(cutoff)]
        cutoff = each[0] if len(each) == 1 else f"the nearest of {series(each, 20)}"
    running = settings["running"] + " (in days)" * dataset.scale.dated
    rows = counted(read.rows, "row")
    rows = rows if read.rows_used == read.rows else f"{read.rows_used:,} of {rows}"
    if settings["frequency"]:
        where += f", standing for {size:,} by {settings['frequency']}"
    return [
        f"{rows}{origin(read.path)}{where}.",
        f"Running variable {running}, cutoff {cutoff}. Rows at the cutoff count as "
        f"{settings['at_cutoff']} of it.",
    ]


def _method(result: DataResult) -> str:
    settings, analysis = result.settings, result.analysis
    estimates, order = analysis.fitted.as_fitted.estimates, settings["order"]
    sentences = []
    if window := analysis.method.window:
        reach = f"{window[0]:g}" + f" to the left and {window[1]:g} to the right" * (
            window[0] != window[1]
        )
        binomial = "binomial, allowing for its slope" if result.score.kind else "exact binomial"
        binomial = f", and the density's is {binomial}" * bool(estimates.density)
        sentences.append(
            f"Local randomization within {reach} of the cutoff. Jumps are differences of means, "
            "with Welch's standard errors and intervals. P-values are from "
            f"{settings['permutations']:,} permutations of the sides{binomial}."
        )
    elif estimates.covariates:
        selector = settings["bwselect"]
        aim = notes.SELECTORS[selector[:3]]
        selected = f"{aim} bandwidths of {notes.POLYNOMIALS[order]} fits ({selector})"
        given = {jump.name in analysis.method.bandwidths for jump in estimates.covariates}
        how = " or ".join("given bandwidths" if own else f"the {selected}" for own in sorted(given))
        what = "slopes" if analysis.method.deriv else "jumps"
        sentences.append(
            f"Covariate {what} are from local {notes.POLYNOMIALS[order + 1]} fits, at {how}."
        )
        if not settings.get("controls"):
            sentences.append(
                "They are the bias-corrected estimates of rdrobust's Robust row with rho=1."
            )
    if analysis.fitted.shares:
        sentences.append(f"The density's difference is tested as {notes.SHARES}.")
    elif isinstance(estimates.density, CountFit):
        if result.score.kind != "grid":
            sentences.append("The density is tested on counts in equal bins.")
    elif estimates.density and not window:
        fit = notes.POLYNOMIALS[settings["density_order"] + 1]
        at = ", at given bandwidths" * bool(settings["density_bandwidth"])
        sentences.append(f"The density is from local {fit} fits, as in rddensity{at}.")
    if not window:
        sentences.append(f"The kernel is {settings['kernel'].replace('epan', 'Epan')}.")
    if settings["weights"]:
        by = f"weighted by {settings['weights']}"
        sentences += [f"Covariates are {by}."] * bool(estimates.covariates)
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


def group_table(
    result: GroupedResult, digits: Digits, statistic_title: str = "Statistic"
) -> list[Tabular]:
    """None without --by."""
    rows = result.groups
    if not rows:
        return []
    columns: Columns = [
        (Heading("Group", numeric=False), [named(result, row.name, digits.paper) for row in rows]),
        (Heading("N" if digits.paper else "Rows"), [count(row.rows) for row in rows]),
    ]
    if any(row.p_value for row in rows):
        columns += [
            (
                Heading(statistic_title),
                [NONE if row.statistic is None else statistic(row.statistic) for row in rows],
            ),
            (Heading("p"), [digits.p(row.p_value) if row.p_value else NONE for row in rows]),
            (
                Heading("Adj. p"),
                [digits.p(row.p_adjusted) if row.p_adjusted else NONE for row in rows],
            ),
        ]
    if any(row.error for row in rows):
        columns.append(
            (Heading("", numeric=False), ["not estimable" * bool(row.error) for row in rows])
        )
    return [Tabular.of("Groups", columns)]


def in_panels(result: DataResult, table: Tabular, paper: bool) -> list[Tabular]:
    """In a paper, a table with a row for each component gets a panel for each group."""
    fitted = result.analysis.fitted
    if not paper or fitted.parts[0].name is None:
        return [table]
    return [
        replace(table, caption=result.label(part.name or ""), rows=table.rows[place])
        for part, place in zip(fitted.parts, fitted.places(), strict=True)
    ]
