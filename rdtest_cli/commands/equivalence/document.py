"""The document for `equivalence`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rdtest_cli.commands import describe
from rdtest_cli.report import digits
from rdtest_cli.report.document import Document, Heading, Tabular

if TYPE_CHECKING:
    from rdtest_cli.commands.equivalence.result import BoundedComponent, EquivalenceResult


def document(result: EquivalenceResult, labelled: bool) -> Document:
    names = describe.display_names(result, labelled)
    tables = [_bounds(result, names)]
    if result.p_value is not None:
        tables.append(_test(result, result.p_value))
    legend = (
        f"{describe.JUMP_LEGEND} A bound is the smallest margin that the component meets. "
        "In SD, it is over the covariate's standard deviation, or the density's mean limit."
    )
    return Document(
        "Equivalence at the cutoff",
        describe.facts(result),
        tables,
        [legend],
        *_verdict(result, names),
    )


def own_bound(result: EquivalenceResult, row: BoundedComponent) -> float:
    """On the chosen scale."""
    return (row.bound_sd or 0.0) if result.settings["scale"] == "sd" else row.bound


def _misses(result: EquivalenceResult, row: BoundedComponent) -> bool:
    return row.epsilon is not None and own_bound(result, row) > row.epsilon * (1 + 1e-12)


def _bounds(result: EquivalenceResult, names: list[str]) -> Tabular:
    headings = [describe.COMPONENT, *map(Heading, ["Jump", "SE", "Bound", "Bound in SD"])]
    if result.equivalent is not None:
        margin = "Margin in SD" if result.settings["scale"] == "sd" else "Margin"
        headings += [Heading(margin, new_group=True), Heading("Met", numeric=False)]
    rows = [
        [
            name,
            digits.number(row.estimate, beside=row.std_error),
            digits.number(row.std_error),
            digits.number(row.bound, beside=row.std_error),
            digits.number(row.bound_sd),
            f"{row.epsilon or 0:.6g}",
            "no" if _misses(result, row) else "yes",
        ][: len(headings)]
        for name, row in zip(names, result.components, strict=True)
    ]
    return Tabular("Jumps and their bounds", headings, rows)


def _test(result: EquivalenceResult, p_value: float) -> Tabular:
    alpha = result.settings["alpha"]
    headings = [Heading("Rule", numeric=False), *map(Heading, ["psi1", "psi2", "p"])]
    headings.append(Heading(f"At {digits.percent(alpha)}", numeric=False))
    row = [
        result.settings["rule"],
        *(digits.statistic(psi or 0.0) for psi in (result.psi1, result.psi2)),
        digits.p_value(p_value, alpha),
        "equivalent" if result.equivalent else "not shown",
    ]
    return Tabular("Joint test", headings, [row])


def _verdict(result: EquivalenceResult, names: list[str]) -> tuple[str, str]:
    settings, rows = result.settings, result.components
    level = f"the {digits.percent(settings['alpha'])} level"
    unit = " SD" * (settings["scale"] == "sd")
    binding = names[[row.name for row in rows].index(result.binding)]
    bound = f"{digits.number(result.bound)}{unit}, set by {binding}"
    caveats = ""
    if result.skipped:
        caveats = (
            f" This says nothing of {describe.series([item.name for item in result.skipped], 20)}"
        )
        caveats += ", which could not be tested."
    if settings["rule"] == "either":
        caveats += " The rule 'either' has no size control, so this is not evidence of balance."
    if result.p_value is None:
        return (
            f"The equivalence bound is {bound}.",
            f"At {level}, the data rule out any jump larger than that. "
            f"Give --epsilon to test a margin of your own.{caveats}",
        )
    evidence = f"at {level} ({digits.p_equals(result.p_value, settings['alpha'])})."
    if result.equivalent:
        finding = "Every tested jump is smaller than its margin. " * (settings["rule"] != "either")
        return f"Equivalence is shown {evidence}", f"{finding}The bound is {bound}.{caveats}"
    missing = [name for name, row in zip(names, rows, strict=True) if _misses(result, row)]
    return (
        f"Equivalence is not shown {evidence}",
        f"The data cannot rule out a jump as large as the margin in "
        f"{describe.series(missing or [binding])}. That is not proof of a jump. "
        f"The bound is {bound}.{caveats}",
    )
