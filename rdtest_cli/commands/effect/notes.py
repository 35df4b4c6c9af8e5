"""The sentences around the tables of `effect`."""

from collections.abc import Iterable, Iterator, Sequence

from rdtest_cli.commands.effect.peers import differing, reason
from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.commands.effect.specifications import Specification, name_of
from rdtest_cli.commands.effect.table import keys_shown
from rdtest_cli.commands.presentation import header, layout, paper_notes
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.presentation.in_prose import in_group
from rdtest_cli.commands.presentation.side_by_side import stars_legend
from rdtest_cli.inference.fuzzy import WEAK
from rdtest_cli.references import ADJUSTED_EFFECT, RDROBUST_VERSIONS, WEAK_FIRST_STAGE
from rdtest_cli.wording import counted, series

MANY_DF = 100
"""Student's t on more degrees of freedom is too near the normal distribution to mention."""


def purpose(result: EffectResult) -> str:
    options = result.options
    change = "change in slope" if options.deriv else "jump"
    effect = f"The effect is the outcome's {change} at the cutoff"
    if options.window:
        change = "difference"
        effect = "The effect is the difference in the outcome's means within a window"
    if options.treatment:
        effect += f", divided by the treatment's {change}"
    if options.window:
        return f"{effect}."
    return f"{effect}. We give the conventional estimate, with a bias-corrected interval."


def facts(result: EffectResult, paper: bool) -> Iterator[str]:
    treatment = result.options.treatment
    covariates = result.options.covariates
    if paper:
        yield from header.facts(result, paper)
        yield from paper_notes.listing("Treatment", [result.label(treatment)] if treatment else [])
        return
    outcomes = series(result.options.outcome, header.MOST_NAMED)
    kind = f"{'fuzzy' if treatment else 'sharp'}{' kink' if result.options.deriv else ''}"
    design = f"A {kind} design: the effect{f' of {treatment}' if treatment else ''}"
    adjusted = f", adjusted for {series(covariates, header.MOST_NAMED)}" if covariates else ""
    yield f"{design} on {outcomes} {header.where_it_jumps(result)}{adjusted}."
    yield from header.about_rows(result)
    if min(paper_notes.rows_used(result)) < result.analysis.dataset.sample.size:
        yield f"Without missing values, that leaves {paper_notes.observations(result)}."


def _adjustment(result: EffectResult) -> Iterator[str]:
    """Name the covariates under a paper's table, which may stand apart from its text."""
    if covariates := [*map(result.label, result.options.covariates)]:
        named = series(covariates, most=len(covariates))
        yield f"Estimates are adjusted for {named} ({ADJUSTED_EFFECT.in_parentheses})."


def how_to_read(columns: Sequence[Specification], paper: bool) -> Iterator[str]:
    """Explain the rows that the table has. It may hold the columns of several calls."""
    keys = {*keys_shown(columns, paper)}
    options = [column.result.options for column in columns]
    shows_errors = "conventional_std_error" in keys
    are_windows = all(one.window for one in options)
    if "conventional" in keys and not are_windows:
        with_errors = ", with standard errors in parentheses" if shows_errors else ""
        yield (
            f"Estimates are conventional{with_errors}. Robust intervals and p-values are "
            "bias-corrected."
        )
    if any(one.window for one in options):
        on_errors = "standard errors are in parentheses, " if shows_errors else ""
        yield (
            f"In a window, {on_errors}intervals are Welch's, and p-values come from permuting "
            "the outcome."
        )
    has_several = any(len(column.result.effects) > 1 for column in columns)
    if "p_adjusted" in keys and has_several:
        yield "Adjusted p-values allow for the number of outcomes and groups."
    if keys & {"conventional", "estimate"} and any(one.stars for one in options):
        own = "permutation" if are_windows else "robust"
        yield stars_legend("adjusted" if has_several else own)
    if any(one.treatment for one in options):
        yield "The effect is the reduced form over the first stage."
        if "f" in keys and not are_windows:
            yield "F is the square of the first stage's robust t."
        if "anderson_rubin" in keys:
            yield (
                "The Anderson-Rubin set holds however weak the first stage is "
                f"({WEAK_FIRST_STAGE.in_parentheses})."
            )
    if "control_mean" in keys:
        yield "The control mean is the outcome's unadjusted level just on the untreated side."
    if keys & {"n", "n_left", "n_right"}:
        reach = "window" if are_windows else "bandwidth"
        yield f"N counts the observations within the {reach}."
    effects = (column.effect for column in columns if column.effect)
    if any(row.bandwidth_left != row.bandwidth_right for row in effects):
        yield "Pairs are left/right."


def remarks(result: EffectResult, paper: bool) -> Iterator[str]:
    """Say what concerns the columns of one call alone."""
    if paper:
        yield from _adjustment(result)
    yield from _on_degrees_of_freedom(result)
    if result.differences and result.options.window:
        yield "The p-value of a difference is Welch's."
    yield from _on_peers(result, paper)
    if heaps := result.without_heaps:
        rows = counted(heaps.rows_dropped, "observation" if paper else "row")
        yield f"The heaps are the {rows} {heaps.what}, whose outcomes clearly differ."
    yield from _on_repeats(result, paper)


def _on_peers(result: EffectResult, paper: bool) -> Iterator[str]:
    parts = {part.name: part for part in result.analysis.fitted.parts}
    outcomes: dict[str, list[str]] = {}
    for ours in result.effects:
        if theirs := differing(ours, result.peers):
            name = name_in_prose(result, ours, paper)
            outcomes.setdefault(reason(parts[ours.group], ours, theirs), []).append(name)
    for why, names in outcomes.items():
        which = f" for {series(names, 20)}" if len(outcomes) > 1 else ""
        yield f"rdrobust's interval{which} differs because {why}."
    if outcomes and result.repeats:
        yield "It is shown for the main estimate alone."
    if outcomes and result.options.treated == "left" and not result.options.treatment:
        yield "rdrobust itself prints right minus left, which has the other sign."
    if outcomes and result.options.cluster:
        yield f"rdrobust's clustered errors are those of {RDROBUST_VERSIONS}."


def name_in_prose(result: EffectResult, row: OutcomeEffect, paper: bool) -> str:
    outcome = layout.named(result, row.name.column, paper)
    return f"{outcome} {in_group(result, row.group, paper)}" if row.group else outcome


def _on_degrees_of_freedom(result: EffectResult) -> Iterator[str]:
    main = _fewest_df([*result.effects, *result.differences])
    others = _fewest_df(row for repeat in result.repeats for row in repeat.effects)
    if main:
        elsewhere = f" ({others:.1f} in other settings)" if others else ""
        yield f"Intervals use Student's t, on as few as {main:.1f} degrees of freedom{elsewhere}."
    elif others:
        yield f"Other settings use Student's t, on as few as {others:.1f} degrees of freedom."


def _fewest_df(rows: Iterable[OutcomeEffect]) -> float | None:
    return min((row.df for row in rows if row.df and row.df < MANY_DF), default=None)


def _on_repeats(result: EffectResult, paper: bool) -> Iterator[str]:
    if result.placebo_cutoffs:
        reduced = ", and shows the reduced form" if result.options.treatment else ""
        yield f"A placebo uses the data on its own side of the true cutoff{reduced}."
        if result.jumping_placebos or not paper:
            placebos = counted(sum(bool(one.effects) for one in result.placebo_cutoffs), "placebo")
            yield f"Significant jumps: {result.jumping_placebos} of {placebos}."
    settings = [(name_of(result, repeat, paper), repeat) for repeat in result.repeats]
    if weak := [name for name, repeat in settings if any(row.is_weak for row in repeat.effects)]:
        yield (
            f"The first stage is weak (F < {WEAK}), so only the Anderson-Rubin set holds, in: "
            f"{'; '.join(weak)}."
        )
    known = {"weak_first_stage", *(notice.code for notice in result.warnings)}
    where: dict[str, list[str]] = {}
    for setting, repeat in settings:
        new = [notice for notice in repeat.warnings if notice.code not in known]
        remarks = caveats(new, result.label) if paper else [notice.message for notice in new]
        if repeat.error:
            remarks.append("Not estimable." if paper else repeat.error)
        for remark in remarks:
            where.setdefault(remark, []).append(setting)
    yield from (f"{', '.join(places)}: {remark}" for remark, places in where.items())
