"""The effect in words."""

from collections.abc import Iterator

from rdtest_cli.advice import flag
from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.commands.presentation import header, layout
from rdtest_cli.report.digits import Digits, percent, statistic
from rdtest_cli.wording import counted, series


def verdict(result: EffectResult, digits: Digits) -> tuple[str, str]:
    """Give the headline, and the sentences that explain it."""
    if len(result.effects) > 1:
        return _of_several(result, digits), " ".join(_on_heaps(result, digits))
    (row,) = result.effects
    level = percent(1 - result.options.alpha)
    name = layout.named(result, row.name, digits.paper)
    headline = (
        f"The estimated effect on {name} is {_estimate(row, level, digits)}, "
        f"{header.treated_side(result)}."
    )
    return headline, " ".join([*_on_first_stage(row, level, digits), *_on_heaps(result, digits)])


def _estimate(row: OutcomeEffect, level: str, digits: Digits) -> str:
    low, high, estimate = (
        _shown(v, row, digits) for v in (row.ci_low, row.ci_high, row.conventional)
    )
    return f"{estimate} (robust {level} interval {low} to {high}, {digits.p_equals(row.p_value)})"


def _on_heaps(result: EffectResult, digits: Digits) -> Iterator[str]:
    if not (heaps := result.without_heaps):
        return
    yield "Outcomes in heaps clearly differ from the rest, which can bias an estimate."
    if len(heaps.effects) == 1:
        level = percent(1 - result.options.alpha)
        yield f"Without the heaps, the effect is {_estimate(heaps.effects[0], level, digits)}."


def across_settings(result: EffectResult, digits: Digits) -> Iterator[str]:
    """Sum the repeats up for an appendix."""
    others = [one for one in (*result.bandwidth_scales, *result.donuts) if one.effects]
    if len(others) > 1 and len(result.effects) == 1:
        rows = [one.effects[0] for one in others]
        estimates = [row.conventional or 0.0 for row in rows]
        low = _shown(min(estimates), result.effects[0], digits)
        high = _shown(max(estimates), result.effects[0], digits)
        reach = f"In {len(rows)} other settings, the estimate runs from {low} to {high}"
        if weak := sum(row.is_weak for row in rows):  # their p-values can mislead
            yield f"{reach}, but the first stage is weak in {weak} of them."
        else:
            clear = sum(row.p_value < result.options.alpha for row in rows)
            count = "all" if clear == len(rows) else clear or "none"
            yield f"{reach}, and is significant in {count} of them."
    if placebos := sum(bool(one.effects) for one in result.placebo_cutoffs):
        if jumping := result.jumping_placebos:
            yield f"A jump is significant at {jumping} of {counted(placebos, 'placebo cutoff')}."
        else:
            yield "There is no significant jump at a placebo cutoff."


def anderson_rubin(row: OutcomeEffect, digits: Digits) -> str:
    """Spell the set out: an interval, two rays, or the whole line."""
    ends = [end for piece in row.anderson_rubin or () for end in piece if end is not None]
    if not ends:
        return "any value"
    low, high = (_shown(end, row, digits) for end in ends)
    is_interval = len(row.anderson_rubin or ()) == 1
    return f"{low} to {high}" if is_interval else f"below {low} or above {high}"


def _shown(value: float | None, row: OutcomeEffect, digits: Digits) -> str:
    return digits.in_text(digits.number(value, row.std_error))


def _of_several(result: EffectResult, digits: Digits) -> str:
    alpha = result.options.alpha
    clear = [row.name for row in result.effects if row.p_adjusted < alpha]
    outcomes = counted(len(result.effects), "outcome")
    start = f"Allowing for {outcomes}, and {header.treated_side(result)}"
    if not clear:
        return f"{start}, no effect is significant at the {percent(alpha)} level."
    names = series([layout.named(result, name, digits.paper) for name in clear])
    others = [
        layout.named(result, r.name, digits.paper) for r in result.effects if r.name not in clear
    ]
    rest = f", but not that on {series(others, last='or')}" if others else ""
    return f"{start}, the effect on {names} is significant at the {percent(alpha)} level{rest}."


def _on_first_stage(row: OutcomeEffect, level: str, digits: Digits) -> Iterator[str]:
    if not (stage := row.first_stage):
        return
    if stage.ci_high < 0:
        yield "The treatment is in fact lower on that side, which leaves the ratio as it is."
        if not digits.paper:
            yield f"Name the other side with {flag('treated')}."
    if stage.f is None:
        yield "The score alone fixes the treatment here, so the first stage has no error."
    elif row.is_weak:
        yield (
            f"But the first stage is weak (F = {statistic(stage.f)}), so rely on the {level} "
            f"Anderson-Rubin set: {anderson_rubin(row, digits)}."
        )
    else:
        yield (
            f"The first stage has F = {statistic(stage.f)}, and the {level} Anderson-Rubin set is "
            f"{anderson_rubin(row, digits)}."
        )
