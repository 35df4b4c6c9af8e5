"""The sentences around the tables of `effect`."""

from collections.abc import Iterable, Iterator

from rdtest_cli.commands.effect.peers import differs, reason
from rdtest_cli.commands.effect.repeats import name_of
from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.commands.presentation import header, layout, paper_notes
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.inference.fuzzy import WEAK
from rdtest_cli.references import ADJUSTED_EFFECT, RDROBUST_VERSIONS, WEAK_FIRST_STAGE
from rdtest_cli.report.digits import Digits
from rdtest_cli.wording import counted, series

MANY_DF = 100
"""Student's t on more degrees of freedom is too near the normal distribution to mention."""


def purpose(result: EffectResult) -> str:
    effect = "The effect is the outcome's jump at the cutoff"
    if result.options.treatment:
        effect += ", divided by the jump in the treatment"
    return f"{effect}. We give the conventional estimate, with a bias-corrected interval."


def facts(result: EffectResult, paper: bool) -> Iterator[str]:
    treatment = result.options.treatment
    covariates = result.options.covariates
    if paper:
        yield from header.facts(result, paper)
        yield from paper_notes.listing("Treatment", [result.label(treatment)] if treatment else [])
        return
    outcomes = series([row.name for row in result.effects], header.MOST_NAMED)
    design = (
        f"A fuzzy design: the effect of {treatment}" if treatment else "A sharp design: the effect"
    )
    adjusted = f", adjusted for {series(covariates, header.MOST_NAMED)}" if covariates else ""
    yield f"{design} on {outcomes} {header.where_it_jumps(result)}{adjusted}."
    yield from header.about_rows(result)
    if min(row.rows_used for row in result.effects) < result.analysis.dataset.sample.size:
        yield f"Without missing values, that leaves {paper_notes.observations(result)}."


def _adjustment(result: EffectResult) -> Iterator[str]:
    """Name the covariates under a paper's table, which may stand apart from its text."""
    if covariates := [*map(result.label, result.options.covariates)]:
        named = series(covariates, most=len(covariates))
        yield f"Estimates are adjusted for {named} ({ADJUSTED_EFFECT.in_parentheses})."


def legend(result: EffectResult, digits: Digits) -> Iterator[str]:
    paper = digits.paper
    if paper:
        yield from _adjustment(result)
    yield (
        "Estimate is the conventional one, and Corrected has its bias removed. The standard error, "
        "the interval and p are robust, and belong to the corrected estimate."
    )
    if not paper:
        yield "Pairs are left/right."
    elif len(result.effects) == 1:
        (row,) = result.effects
        both = digits.alike([row.bias_bandwidth_left, row.bias_bandwidth_right])
        yield f"The bias bandwidth is {' on the left, and '.join(dict.fromkeys(both))}."
    if fewest := _fewest_df(result.effects):
        yield f"Intervals use Student's t, on as few as {fewest:.1f} degrees of freedom."
    if fewest := _fewest_df(row for repeat in result.repeats for row in repeat.effects):
        yield f"In the other settings, t has as few as {fewest:.1f} degrees of freedom."
    yield from _on_peers(result, paper)
    if heaps := result.without_heaps:
        rows = counted(heaps.rows_dropped, "observation" if paper else "row")
        yield f"The heaps are the {rows} {heaps.what}, whose outcomes clearly differ."
    if len(result.effects) > 1:
        yield "Adj. p allows for the number of outcomes."
    if result.options.treatment:
        yield (
            "The effect is the reduced form over the first stage. The Anderson-Rubin set holds "
            f"however weak the first stage is ({WEAK_FIRST_STAGE.in_parentheses})."
        )


def _on_peers(result: EffectResult, paper: bool) -> Iterator[str]:
    (part,) = result.analysis.fitted.parts
    outcomes: dict[str, list[str]] = {}
    for ours, theirs in zip(result.effects, result.peers or (), strict=False):
        if differs(ours, theirs):
            name = layout.named(result, ours.name, paper)
            outcomes.setdefault(reason(part, ours, theirs), []).append(name)
    for why, names in outcomes.items():
        which = f" for {series(names, 20)}" if len(outcomes) > 1 else ""
        yield f"rdrobust's interval{which} differs because {why}."
    if outcomes and result.options.treated == "left" and not result.options.treatment:
        yield "rdrobust itself prints right minus left, which has the other sign."
    if outcomes and result.options.cluster:
        yield f"Its clustered errors are those of {RDROBUST_VERSIONS}."


def _fewest_df(rows: Iterable[OutcomeEffect]) -> float | None:
    return min((row.df for row in rows if row.df and row.df < MANY_DF), default=None)


def on_repeats(result: EffectResult, paper: bool) -> Iterator[str]:
    if result.placebo_cutoffs:
        reduced = ", and shows the reduced form" if result.options.treatment else ""
        yield f"A placebo uses the data on its own side of the true cutoff{reduced}."
        placebos = counted(sum(bool(one.effects) for one in result.placebo_cutoffs), "placebo")
        yield f"Significant jumps: {result.jumping_placebos} of {placebos}."
    settings = [(name_of(repeat, paper), repeat) for repeat in result.repeats]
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
