"""The document for `effect`."""

from collections.abc import Iterable, Iterator, Sequence

from rdtest_cli.commands.computed.findings import departs_from_peers
from rdtest_cli.commands.effect.repeats import lines, name_of
from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.effect.rows import OutcomeEffect, TestedEffect
from rdtest_cli.commands.effect.verdict import across_settings, anderson_rubin, verdict
from rdtest_cli.commands.presentation import header, layout, paper_notes
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.presentation.layout import Columns
from rdtest_cli.commands.presentation.method import method
from rdtest_cli.inference.fuzzy import WEAK
from rdtest_cli.references import ADJUSTED_EFFECT, WEAK_FIRST_STAGE
from rdtest_cli.report.digits import NONE, Digits, count, percent, statistic
from rdtest_cli.report.document import Document, Heading, Tabular
from rdtest_cli.wording import counted, series

Rows = Sequence[TestedEffect | None]
"""A table's rows, with None for one that could not be estimated."""


def document(result: EffectResult, digits: Digits) -> Document:
    paper = digits.paper
    tables = [_effects(result, digits), *_stages(result, digits), *_repeats(result, digits)]
    return Document(
        "The effect at the cutoff",
        [*_facts(result, paper)],
        tables,
        [*_legend(result, digits), *_on_repeats(result, paper)],
        *verdict(result, digits),
        method=method(result, paper),
        closing=[*across_settings(result, digits)] if paper else [],
        purpose=_purpose(result),
    )


def _purpose(result: EffectResult) -> str:
    effect = "The effect is the outcome's jump at the cutoff"
    if result.settings["treatment"]:
        effect += ", divided by the jump in the treatment"
    return f"{effect}. We give the conventional estimate, with a bias-corrected interval."


def _facts(result: EffectResult, paper: bool) -> Iterator[str]:
    treatment = result.settings["treatment"]
    covariates = [layout.named(result, name, paper) for name in result.settings["covariates"]]
    if paper:
        yield from header.facts(result, paper)
        yield from paper_notes.listing("Treatment", [result.label(treatment)] if treatment else [])
        if covariates:
            named = series(covariates, most=len(covariates))
            yield f"We adjust for {named} ({ADJUSTED_EFFECT.in_parentheses})."
        return
    outcomes = series([row.name for row in result.effects], header.MOST_NAMED)
    design = (
        f"A fuzzy design: the effect of {treatment}" if treatment else "A sharp design: the effect"
    )
    adjusted = f", adjusted for {series(covariates, header.MOST_NAMED)}" if covariates else ""
    yield f"{design} on {outcomes} {header.where_it_jumps(result)}{adjusted}."
    yield from header.about_rows(result)


def _inference(rows: Rows, result: EffectResult, digits: Digits) -> Columns:
    """The estimates, with their robust errors, intervals and p-values."""

    def numbers(key: str) -> list[str]:
        return [digits.number(getattr(row, key), row.std_error) if row else NONE for row in rows]

    level = f"{percent(1 - result.settings['alpha'])} CI"
    return [
        (Heading("Estimate"), numbers("conventional")),
        (Heading("Corrected", minor=True), numbers("estimate")),
        (Heading("Robust SE"), numbers("std_error")),
        (Heading("low", over=level), numbers("ci_low")),
        (Heading("high", over=level), numbers("ci_high")),
        (Heading("p"), [digits.p(row.p_value) if row and row.std_error else NONE for row in rows]),
    ]


def _windows(rows: Rows, digits: Digits, *, with_bias: bool) -> Columns:
    def pairs(key: str) -> list[tuple[float | None, float | None]]:
        return [
            (getattr(row, f"{key}_left"), getattr(row, f"{key}_right")) if row else (None, None)
            for row in rows
        ]

    columns = layout.pair_columns("Bandwidth", pairs("bandwidth"), digits)
    if with_bias and pairs("bias_bandwidth") != pairs("bandwidth") and not digits.paper:
        columns += layout.pair_columns("Bias bandwidth", pairs("bias_bandwidth"), digits)
    if digits.paper:
        sizes = [count(row.n_left + row.n_right) if row else NONE for row in rows]
        return [*columns, (Heading("N", minor=True), sizes)]
    return columns + layout.pair_columns("Rows", pairs("n"), digits, whole=True)


def _of_fuzzy(rows: Sequence[OutcomeEffect | None], digits: Digits) -> Columns:
    if not any(row and row.first_stage for row in rows):
        return []

    def strength(row: OutcomeEffect | None) -> str:
        if not (row and row.first_stage):
            return ""
        return NONE if row.first_stage.f is None else statistic(row.first_stage.f)

    sets = [anderson_rubin(row, digits) if row and row.first_stage else "" for row in rows]
    return [
        (Heading("F", new_group=True), [*map(strength, rows)]),
        (Heading("Anderson-Rubin set", numeric=False), sets),
    ]


def _adjusted(rows: Rows, result: EffectResult, digits: Digits) -> Columns:
    if len(result.effects) == 1:
        return []
    return [(Heading("Adj. p"), [digits.p(row.p_adjusted) if row else NONE for row in rows])]


def _effects(result: EffectResult, digits: Digits) -> Tabular:
    rows = result.effects
    paper = digits.paper
    names = [layout.named(result, row.name, paper) for row in rows]
    columns = [
        (Heading("" if paper else "Outcome", numeric=False), names),
        *_inference(rows, result, digits),
        *_adjusted(rows, result, digits),
        *_windows(rows, digits, with_bias=True),
        *_of_fuzzy(rows, digits),
    ]
    return Tabular.of("", columns)


def _stages(result: EffectResult, digits: Digits) -> list[Tabular]:
    """The two jumps of which each fuzzy effect is the ratio."""
    names: list[str] = []
    rows: list[TestedEffect] = []
    for effect in result.effects:
        if effect.first_stage and effect.reduced_form:
            outcome = layout.named(result, effect.name, digits.paper)
            suffix = f", for {outcome}" if len(result.effects) > 1 else ""
            names += f"First stage{suffix}", f"Reduced form{suffix}"
            rows += effect.first_stage, effect.reduced_form
    if not rows:
        return []
    columns = [(Heading("", numeric=False), names), *_inference(rows, result, digits)]
    return [Tabular.of("The jumps in the treatment and in the outcome", columns)]


def _repeats(result: EffectResult, digits: Digits) -> list[Tabular]:
    """One table, with each outcome's settings together."""
    if not result.repeats:
        return []
    names: list[str] = []
    rows: list[OutcomeEffect | None] = []
    for place, effect in enumerate(result.effects):
        outcome = layout.named(result, effect.name, digits.paper)
        for line in lines(result, digits.paper):
            names.append(f"{outcome}: {line.name}" if len(result.effects) > 1 else line.name)
            rows.append(line.effects[place] if line.effects else None)
    columns = [
        (Heading("Setting", numeric=False), names),
        *_inference(rows, result, digits),
        *_adjusted(rows, result, digits),
        *_windows(rows, digits, with_bias=False),
        *_of_fuzzy(rows, digits),
    ]
    return [Tabular.of("The effect in other settings", columns)]


def _legend(result: EffectResult, digits: Digits) -> Iterator[str]:
    paper = digits.paper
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
    if departs_from_peers(result.analysis.fitted) and not paper:
        yield "Bandwidths, and so the estimates, may differ from rdrobust's, for the reason below."
    if len(result.effects) > 1:
        yield "Adj. p allows for the number of outcomes."
    if result.settings["treatment"]:
        yield (
            "The effect is the reduced form over the first stage. The Anderson-Rubin set holds "
            f"however weak the first stage is ({WEAK_FIRST_STAGE.in_parentheses})."
        )


def _fewest_df(rows: Iterable[OutcomeEffect]) -> float | None:
    return min((row.df for row in rows if row.df), default=None)


def _on_repeats(result: EffectResult, paper: bool) -> Iterator[str]:
    if result.placebo_cutoffs:
        reduced = ", and shows the reduced form" if result.settings["treatment"] else ""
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
