"""The document for the choice of a window."""

from collections.abc import Iterator

from rdtest_cli import references
from rdtest_cli.advice import as_typed
from rdtest_cli.commands.bandwidth.result import BandwidthResult
from rdtest_cli.commands.computed.nested_windows import ADDED_ROWS, FIRST_ROWS, MOST_WINDOWS
from rdtest_cli.commands.computed.window_choice import JOINT, LEVEL, WindowBalance
from rdtest_cli.commands.presentation import handling, header, layout
from rdtest_cli.commands.presentation.layout import Columns
from rdtest_cli.commands.presentation.method import voice_of
from rdtest_cli.options.window import USUAL_PERMUTATIONS
from rdtest_cli.report.digits import NONE, Digits
from rdtest_cli.report.document import Document, Heading, Number, Tabular
from rdtest_cli.wording import series

NO_TEST = "A window that was chosen for balance is no test of balance."


def windows_document(result: BandwidthResult, digits: Digits) -> Document:
    paper = digits.paper
    facts = header.facts(result, paper)
    if not paper:
        names = series(result.analysis.dataset.covariate_columns, header.MOST_NAMED)
        subject = f"Tested for balance near the cutoff, {header.where_it_jumps(result)}: {names}."
        facts = [subject, *header.about_rows(result)]
    return Document(
        "Windows for local randomization",
        facts,
        [_table(result, digits)],
        [*_legend(result, paper), *header.skipped(result, paper)],
        verdict=_verdict(result, paper),
        explanation=" ".join(_next_step(result, paper)),
        method=_method(result, paper),
        purpose="We look for a window in which the side of the cutoff is as good as random.",
    )


def _width(half_width: float) -> Number:
    """Keep every digit, so that the text gives the same rows when it is pasted."""
    return Number(repr(half_width).removesuffix(".0"), half_width)


def _table(result: BandwidthResult, digits: Digits) -> Tabular:
    paper = digits.paper
    rows = result.windows
    # Rounding must not carry a single p-value across the level that it is compared with.
    at_level = Digits(paper, result.options.digits, LEVEL)
    smallest = [NONE if row.p_value is None else at_level.p(row.p_value) for row in rows]
    names = [layout.named(result, row.name, paper) if row.name else NONE for row in rows]
    joint = [NONE if row.joint_p_value is None else digits.p(row.joint_p_value) for row in rows]
    counts = [(row.n_left, row.n_right) for row in rows]
    columns: Columns = [
        (Heading("Half-width"), [_width(row.half_width) for row in rows]),
        *layout.pair_columns("N" if paper else "Rows", counts, digits, whole=True),
        (Heading("Smallest p"), smallest),
        (Heading("Covariate", numeric=False), names),
        (Heading("Joint p"), joint),
        (Heading("Balanced", numeric=False), [_finding(row, result.window) for row in rows]),
    ]
    return Tabular.of("Windows", columns)


def _finding(row: WindowBalance, chosen: float | None) -> str:
    if row.half_width == chosen:
        return "yes, chosen"
    return {True: "yes", False: "no", None: "untested"}[row.balanced]


def _legend(result: BandwidthResult, paper: bool) -> Iterator[str]:
    covers = "the covariates"
    if result.analysis.estimates.density:
        covers += " and the density"
    pairs = "" if paper else "Rows are left/right. "
    yield (
        f"{pairs}A window is balanced if each covariate's own p-value is at least {LEVEL:g}. "
        f"The joint p-value ({JOINT.title}) covers {covers}, and plays no part in the choice."
    )
    widths_by_error: dict[str, list[str]] = {}
    for row in result.windows:
        if row.error:
            widths_by_error.setdefault(row.error, []).append(_width(row.half_width))
    for error, widths in widths_by_error.items():
        yield f"Within {series(widths, MOST_WINDOWS)}: {error}"


def _verdict(result: BandwidthResult, paper: bool) -> str:
    unit = " days" if result.analysis.dataset.scale.dated else ""
    if result.window is None:
        first = _first_unbalanced(result)
        return (
            f"No window is chosen: balance fails already within {_width(first.half_width)}{unit} "
            "of the cutoff."
        )
    found = f"Balance holds up to {_width(result.window)}{unit} on each side of the cutoff"
    if result.window == result.windows[-1].half_width:
        found += ", the widest window that was tried"
    # A table's note shows the verdict alone.
    return f"{found}. {NO_TEST}" if paper else f"{found}."


def _first_unbalanced(result: BandwidthResult) -> WindowBalance:
    return next(row for row in result.windows if row.balanced is False)


def _next_step(result: BandwidthResult, paper: bool) -> Iterator[str]:
    if result.window is None:
        yield from _on_chance(result)
        if not paper:
            yield "The usual test, which fits a trend on each side, needs no window."
    elif not paper:
        yield f"For local randomization, use {as_typed(window=result.window)}. {NO_TEST}"


def _on_chance(result: BandwidthResult) -> Iterator[str]:
    """The rule often fails a sound design, so say whether there is more against this one."""
    first = _first_unbalanced(result)
    if first.error or first.joint_p_value is None:
        return
    if first.joint_p_value < result.options.alpha:
        yield "The joint test rejects there too."
        return
    count = len(result.analysis.estimates.covariates)
    whose = "one covariate" if count == 1 else f"{count} unrelated covariates"
    yield (
        f"That may be chance, since the joint test does not reject there. With {whose}, the rule "
        f"finds no window in about {min(1 - (1 - LEVEL) ** count, 0.99):.0%} of balanced samples."
    )


def _method(result: BandwidthResult, paper: bool) -> list[str]:
    assert result.nest is not None
    fitted = result.analysis.fitted
    voice = voice_of(result, paper)
    rows = "observations" if paper else "rows"
    where = "each side in each group" if result.groups else "each side"
    source = voice.credit(references.LOCAL_RANDOMIZATION.in_parentheses) or ", as in rdwinselect"
    sentences = [
        f"The first window holds at least {FIRST_ROWS} {rows} on {where}, and each further one "
        f"adds at least {ADDED_ROWS}."
    ]
    if result.nest.counts_units:
        sentences.append(f"A cluster's or unit's {rows} at one score count as one.")
    sentences += [
        f"The widest window before the first unbalanced one is chosen{source}.",
        f"P-values are for differences of means, from {USUAL_PERMUTATIONS:,} permutations.",
        *handling.score_in_words(fitted),
        *handling.errors_in_words(fitted, voice),
    ]
    return sentences if paper else [" ".join(["Method:", *sentences])]
