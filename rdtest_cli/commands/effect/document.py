"""The document for `effect`."""

from collections.abc import Sequence

from rdtest_cli.commands.effect import notes
from rdtest_cli.commands.effect.peers import differs
from rdtest_cli.commands.effect.repeats import lines
from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.effect.rows import OutcomeEffect, TestedEffect
from rdtest_cli.commands.effect.verdict import across_settings, anderson_rubin, verdict
from rdtest_cli.commands.presentation import layout
from rdtest_cli.commands.presentation.layout import Columns
from rdtest_cli.commands.presentation.method import method
from rdtest_cli.report.digits import NONE, Digits, count, percent, statistic
from rdtest_cli.report.document import Document, Heading, Tabular

Rows = Sequence[TestedEffect | None]
"""A table's rows, with None for one that could not be estimated."""


def document(result: EffectResult, digits: Digits) -> Document:
    paper = digits.paper
    tables = [_effects(result, digits), *_stages(result, digits), *_repeats(result, digits)]
    return Document(
        "The effect at the cutoff",
        [*notes.facts(result, paper)],
        tables,
        [*notes.legend(result, digits), *notes.on_repeats(result, paper)],
        *verdict(result, digits),
        method=method(result, paper),
        closing=[*across_settings(result, digits)] if paper else [],
        purpose=notes.purpose(result),
    )


def _inference(rows: Rows, result: EffectResult, digits: Digits) -> Columns:
    """The estimates, with their robust errors, intervals and p-values."""

    def numbers(key: str) -> list[str]:
        return [digits.number(getattr(row, key), row.std_error) if row else NONE for row in rows]

    level = f"{percent(1 - result.options.alpha)} CI"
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

    columns = layout.pair_columns("Bandwidth", pairs("bandwidth"), digits, new_group=True)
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
    """Below an outcome stand any other estimates of it that a reader should see."""
    paper = digits.paper
    names: list[str] = []
    rows: list[OutcomeEffect] = []
    for place, effect in enumerate(result.effects):
        beside = {"": effect}
        if result.peers and differs(effect, result.peers[place]):
            beside[", as in rdrobust"] = result.peers[place]
        if result.without_heaps:
            beside[", without heaps"] = result.without_heaps.effects[place]
        names += (layout.named(result, effect.name, paper) + how for how in beside)
        rows += beside.values()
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
