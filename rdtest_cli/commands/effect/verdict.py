"""The effect in words."""

from collections.abc import Iterator

from rdtest_cli.advice import flag
from rdtest_cli.commands.effect.notes import name_in_prose
from rdtest_cli.commands.effect.result import EffectResult
from rdtest_cli.commands.effect.rows import OutcomeEffect
from rdtest_cli.commands.effect.specifications import name_of_difference
from rdtest_cli.commands.presentation import header, layout
from rdtest_cli.report.digits import Digits, percent, statistic
from rdtest_cli.wording import counted, series


def verdict(result: EffectResult, digits: Digits) -> tuple[str, str]:
    """Give the headline, and the sentences that explain it."""
    if len(result.effects) > 1:
        headline = " ".join([_of_several(result, digits), *_on_groups(result, digits)])
        return headline, " ".join(_on_heaps(result, digits))
    (row,) = result.effects
    level = percent(1 - result.options.alpha)
    headline = (
        f"The estimated {_subject(result)} {name_in_prose(result, row, digits.paper)} is "
        f"{_estimate(result, row, digits)}, {header.treated_side(result)}."
    )
    return headline, " ".join(
        [*_on_first_stage(result, row, level, digits), *_on_heaps(result, digits)]
    )


def _is_slope(result: EffectResult) -> bool:
    """A sharp kink has no size of its treatment to divide by, so it gives only a slope's change."""
    return bool(result.options.deriv and not result.options.treatment)


def _subject(result: EffectResult) -> str:
    return "change in the slope of" if _is_slope(result) else "effect on"


def _estimate(result: EffectResult, row: OutcomeEffect, digits: Digits) -> str:
    low, high, estimate = (
        _shown(v, row, digits) for v in (row.ci_low, row.ci_high, row.conventional)
    )
    interval = f"{percent(1 - result.options.alpha)} interval {low} to {high}"
    evidence = digits.p_equals(row.p_value)
    if not result.options.window:
        return f"{estimate} (robust {interval}, {evidence})"
    return f"{estimate} ({interval}, {'' if row.is_difference else 'permutation '}{evidence})"


def _on_groups(result: EffectResult, digits: Digits) -> Iterator[str]:
    if len(result.differences) == 1:
        (row,) = result.differences
        name = name_of_difference(result, row, digits.paper)
        yield f"The difference, {name}, is {_estimate(result, row, digits)}."
        return
    for test in result.equal_effects:
        outcome = layout.named(result, test.name, digits.paper)
        differs = "differs" if test.p_value < result.options.alpha else "does not differ"
        yield (
            f"The {_subject(result)} {outcome} {differs} significantly between the groups "
            f"({digits.p_equals(test.p_value)})."
        )


def _on_heaps(result: EffectResult, digits: Digits) -> Iterator[str]:
    if not (heaps := result.without_heaps):
        return
    yield "Outcomes in heaps clearly differ from the rest, which can bias an estimate."
    if len(heaps.effects) == 1:
        yield f"Without the heaps, the estimate is {_estimate(result, heaps.effects[0], digits)}."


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
    clear: list[str] = []
    others: list[str] = []
    for row in result.effects:
        (clear if row.p_adjusted < alpha else others).append(
            name_in_prose(result, row, digits.paper)
        )
    counts = {"outcome": len(result.options.outcome), "group": len(result.analysis.fitted.parts)}
    allowed = " in ".join(counted(count, noun) for noun, count in counts.items() if count > 1)
    start = f"Allowing for {allowed}, and {header.treated_side(result)}"
    level = f"is significant at the {percent(alpha)} level"
    subject = _subject(result)
    if not clear:
        outcomes = [layout.named(result, name, digits.paper) for name in result.options.outcome]
        return f"{start}, no {subject} {series(outcomes, last='or')} {level}."
    if not others:
        return f"{start}, each {'change in slope' if _is_slope(result) else 'effect'} {level}."
    rest = f", but not the {subject} {series(others, last='or')}"
    return f"{start}, the {subject} {series(clear)} {level}{rest}."


def _on_first_stage(
    result: EffectResult, row: OutcomeEffect, level: str, digits: Digits
) -> Iterator[str]:
    if not (stage := row.first_stage):
        return
    if stage.ci_high < 0 and not result.options.deriv:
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
