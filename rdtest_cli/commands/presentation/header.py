"""The sentences around a table that all commands on data share."""

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.result import Result
from rdtest_cli.commands.presentation import method, paper_notes
from rdtest_cli.estimation.estimates import IN_BRIEF
from rdtest_cli.options.parsing import several
from rdtest_cli.report import digits
from rdtest_cli.wording import counted, series

WEAK_PREDICTION = 0.1
MOST_NAMED = 6


def facts(result: DataResult, paper: bool) -> list[str]:
    """Say what was examined, and on which sample."""
    if paper:
        return [*paper_notes.data(result), *method.design(result, paper)]
    return [_subject(result), *about_rows(result)]


def tested_columns(result: DataResult) -> list[str]:
    """The covariates that were not skipped. Levels and ranks count as the column they come from."""
    dataset = result.analysis.dataset
    names = {jump.name for jump in result.analysis.estimates.covariates}
    return [column for column in dataset.covariate_columns if names & {*dataset.members[column]}]


def origin(path: str | None) -> str:
    return {None: "", "-": " from standard input"}.get(path, f" from {path}")


def skipped(result: Result, paper: bool) -> list[str]:
    if not paper:
        return [f"Not tested: {item.name} is {item.reason}." for item in result.skipped]
    by_reason: dict[str, list[str]] = {}
    for item in result.skipped:
        by_reason.setdefault(IN_BRIEF.get(item.reason, item.reason), []).append(
            result.label(item.name)
        )
    return [
        sentence
        for why, labels in by_reason.items()
        for sentence in paper_notes.listing(f"Not tested, as {why}", labels)
    ]


def where_it_jumps(result: DataResult) -> str:
    options = result.options
    if options.cutoff is None:
        cutoff = f"its cutoff in {options.cutoff_column}"
    else:
        each = [f"{c:.15g}" if isinstance(c, float) else c for c in several(options.cutoff)]
        cutoff = each[0] if len(each) == 1 else f"the nearest of {series(each, 20)}"
    days = " (in days)" if result.analysis.dataset.scale.dated else ""
    return f"where {options.running}{days} reaches {cutoff}"


def treated_side(result: DataResult) -> str:
    """Name the side that an effect's sign rests on."""
    how = (
        "likelier to be treated"
        if result.options.treatment and not result.options.deriv
        else "treated"
    )
    return f"taking the {result.options.treated} side as {how}"


def about_rows(result: DataResult) -> list[str]:
    """For the terminal: a paragraph on the rows, and one on any departure from the plain design."""
    options = result.options
    sentences = []
    if options.derive:
        sentences.append(f"Derived: {'; '.join(options.derive)}.")
    if options.donut:
        sentences.append(
            f"A donut leaves out all that is closer than {options.donut:g} to the cutoff."
        )
    sentences += method.design(result, paper=False)
    return [_rows(result), " ".join(sentences)] if sentences else [_rows(result)]


def _subject(result: DataResult) -> str:
    options = result.options
    dataset = result.analysis.dataset
    density = ["the density"] if result.analysis.fitted.as_fitted.estimates.density else []
    # Of the outcome, only the share missing is tested.
    outcome = dataset.special.get("outcome")
    columns = [coded[0] if name == outcome else name for name, coded in dataset.members.items()]
    subjects = series([*density, *(columns or dataset.sample.covariates)], MOST_NAMED)
    verb = "Tested" if result.command in ("test", "equivalence", "pretest") else "Fitted"
    what = "a change of slope" if options.deriv else "a jump"
    return f"{verb} for {what} {where_it_jumps(result)}: {subjects}."


def _rows(result: DataResult) -> str:
    options = result.options
    dataset = result.analysis.dataset
    read = dataset.input
    size = dataset.sample.size
    where = f", where {options.where}" if options.where else ""
    rows = counted(read.rows, "row")
    rows = rows if read.rows_used == read.rows else f"{read.rows_used:,} of {rows}"
    if options.frequency:
        where += f", standing for {size:,} by {options.frequency}"
    at_cutoff = f"Rows at the cutoff count as {options.at_cutoff} of it"
    if options.treated not in (None, options.at_cutoff):
        at_cutoff += ", which is the untreated side"
    return f"{rows}{origin(read.path)}{where}. {at_cutoff}."


def cell_means(result: DataResult) -> list[str]:
    """Name the covariates that are a mean for each score, whose spread is not that of people."""
    if not result.options.frequency:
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
    weak = ""
    if prediction.explained < WEAK_PREDICTION:
        weak = ", so their balance says little about it"
    explained = f"Near the cutoff the covariates explain {share} of the outcome's variance{weak}."
    # In a paper, what the prediction is belongs to the method.
    return [explained] if paper else [" ".join([*method.prediction(result, paper), explained])]
