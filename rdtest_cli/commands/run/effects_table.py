"""One table for all the `effect` checks of a file, in the place of a table for each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from rdtest_cli.commands.effect import notes
from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.effect.specifications import MAIN, Specification, specifications
from rdtest_cli.commands.effect.table import table
from rdtest_cli.commands.run.contrast import contrasts, in_cells
from rdtest_cli.commands.run.result import CheckResult
from rdtest_cli.report.digits import Digits
from rdtest_cli.report.document import Document


def sharing_a_table(checks: Sequence[CheckResult]) -> dict[str, EffectResult]:
    """Give the effects that show a table by their checks' names, if there are several."""
    results = {
        check.name: check.result
        for check in checks
        if isinstance(check.result, EffectResult) and check.shows_table
    }
    return results if len(results) > 1 else {}


def with_one_table(
    results: Mapping[str, EffectResult], documents: Mapping[str, Document]
) -> dict[str, Document]:
    """Give the first result's document the table, and let each name its columns."""
    changed = dict(documents)
    differing = contrasts([*results.values()])
    columns: list[Specification] = []
    legend: list[str] = []
    remarks: dict[str, list[str]] = {}
    for place, (name, result) in enumerate(results.items()):
        own = specifications(result, paper=True)
        first, last = len(columns) + 1, len(columns) + len(own)
        numbers = f"({first})" if first == last else f"({first}) to ({last})"
        values = {title: shown[place] for title, shown in differing.items()}
        if len(result.options.outcome) == 1:  # several have their own headings
            values = {"Outcome": result.label(result.options.outcome[0]), **values}
        cells = in_cells(values, numbers, legend)
        for column in own:
            heading = name if column.heading in ("", MAIN) else f"{name}: {column.heading}"
            columns.append(replace(column, heading=heading, options=cells))
        for remark in notes.remarks(result, paper=True):
            remarks.setdefault(remark, []).append(numbers)
        where = (
            f"The table of effects has this in {'column' if first == last else 'columns'} "
            f"{numbers}."
        )
        document = documents[name]
        changed[name] = replace(
            document, tables=[], shows_table=False, closing=[*document.closing, where]
        )
    for remark, places in remarks.items():
        legend.append(remark if len(places) == len(results) else f"{', '.join(places)}: {remark}")
    name, result = next(iter(results.items()))
    options = result.options
    changed[name] = replace(
        changed[name],
        title=options.caption or "Effects at the cutoff",
        tables=[table(columns, Digits(True, options.digits, options.alpha))],
        legend=[*notes.how_to_read(columns, paper=True), *legend],
        shows_table=True,
    )
    return changed
