"""Find what speaks against a pass or a rejection, once the statistic has given one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import log, sqrt

import numpy as np
from scipy.special import stdtr

from rdtest_cli.advice import as_typed, flag, spelling
from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.components import Component
from rdtest_cli.commands.computed.findings import trending
from rdtest_cli.commands.computed.without_heaps import without_heaps
from rdtest_cli.commands.presentation.score_advice import clumped, flags_for
from rdtest_cli.errors import RdtestError
from rdtest_cli.estimation.estimates import LARGEST_DF, DensityJump, Jump
from rdtest_cli.estimation.groups import Fitted, fit
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.statistics import Statistic
from rdtest_cli.notices import Notice
from rdtest_cli.report.digits import Digits, short
from rdtest_cli.wording import counted, listed, quoted, series

CLEAR_LEVEL = 0.001
"""An adjusted p-value below this is no chance finding, whatever the joint test says."""
LARGE_STEP = 2
"""A step in the density is large if one limit is so many times the other."""


def against_a_pass(analysis: Analysis, rows: Sequence[Component]) -> Iterator[Notice]:
    alpha = analysis.options.alpha
    label = analysis.dataset.label
    for row, jump in zip(rows, analysis.estimates.jumps, strict=True):
        if row.p_adjusted < min(CLEAR_LEVEL, alpha):
            finding = f"has an adjusted p-value below {CLEAR_LEVEL}"
            drowns = "and one clear jump can drown among many components"
            yield Notice(
                "doubtful_pass",
                f"{quoted(row.name)} {finding}, {drowns}. {as_typed(stat='max')} looks for one.",
                (row.name,),
                caveat=f"The jump in {label(row.name)} {finding}, {drowns}.",
            )
        elif isinstance(jump, DensityJump) and _is_too_rough(row, jump, len(rows), alpha):
            mend = "`rdtest bounds` shows what is left of your estimate if it is sorting"
            if analysis.estimates.covariates:
                mend += f", and {as_typed(no_density=True)} gives a verdict on the covariates alone"
            yield Notice(
                "doubtful_pass",
                f"{_rough_step(jump, jump.group)} Look at the counts with {spelling().figure}. "
                f"{mend}.",
                (row.name,),
                caveat=_rough_step(jump, jump.group and label(jump.group)),
            )


def _is_too_rough(row: Component, jump: DensityJump, components: int, alpha: float) -> bool:
    """Whether only the allowance for rough counts keeps a large step from being significant.

    Without that allowance its p-value is adjusted by Bonferroni's method, which is the strictest.
    """
    if not jump.ratio or row.p_adjusted < alpha:
        return False
    df = min(jump.df, LARGEST_DF)
    if_smooth = 2 * stdtr(df, -abs(row.t) * sqrt(jump.roughness))
    is_large = abs(log(jump.ratio)) >= log(LARGE_STEP)
    return bool(is_large and jump.roughness > 1 and components * if_smooth < alpha)


def _rough_step(jump: DensityJump, group: str | None) -> str:
    """Say why the data cannot tell."""
    name = f"density in {group}" if group else "density"
    assert jump.ratio
    higher, lower = ("right", "left") if jump.ratio > 1 else ("left", "right")
    return (
        f"Just {higher} of the cutoff, the {name} is {short(max(jump.ratio, 1 / jump.ratio))} "
        f"times as high as just {lower}. But the counts are so uneven away from the cutoff too "
        f"that its standard error is raised {short(sqrt(jump.roughness))} times, so these data "
        "cannot tell sorting from that unevenness."
    )


def against_a_rejection(
    analysis: Analysis,
    statistic: Statistic,
    inference: Inference,
    infer: Callable[[Fitted], Inference],
) -> Iterator[Notice]:
    """Repeat the test without each thing that makes valid designs fail.

    `inference` is that of the analysis, and `infer` gives the same for other estimates.
    """
    jumps = analysis.estimates.jumps

    def rests_on(suspects: Sequence[Jump]) -> bool:
        others = [k for k, jump in enumerate(jumps) if all(jump is not one for one in suspects)]
        if not suspects or not others:
            return bool(suspects)
        return not statistic.rejects(inference.of_part(analysis.estimates.only(others), others))

    in_clumps = {part.name for part in clumped(analysis)}
    if rests_on([jump for jump in analysis.estimates.densities if jump.group in in_clumps]):
        yield _on_clumps(analysis)
    with_trend = _trending(analysis)
    if rests_on(with_trend):
        yield _on_trend([jump.title for jump in with_trend], analysis)
    yield from _on_heaps(analysis, lambda fitted: statistic.p_value(infer(fitted)))


def _on_clumps(analysis: Analysis) -> Notice:
    reason = (
        "The rejection rests on the density alone, and the observations come in clumps along the "
        "score, as households do in villages. A clump on one side looks like sorting."
    )
    mend = f"Name the clumps' column with {flag('cluster')}."
    if analysis.estimates.covariates:
        mend += (
            f" If there is none, {as_typed(no_density=True)} gives a verdict on the "
            "covariates alone."
        )
    return Notice("clumps", f"{reason} {mend}", caveat=reason)


def _trending(analysis: Analysis) -> list[Jump]:
    names = {
        part.name: trending(part.randomization, part.method.at_cutoff)
        for part in analysis.fitted.parts
        if part.randomization
    }
    return [
        jump for jump in analysis.estimates.covariates if jump.name in names.get(jump.group, ())
    ]


def _on_trend(names: list[str], analysis: Analysis) -> Notice:
    trend = "and a trend within the window makes the sides' means differ without any jump."
    labels = series([*map(analysis.dataset.label, names)])
    return Notice(
        "rests_on_trend",
        f"The rejection rests on {listed(names)}, {trend} Drop {flag('window')} to fit the trend, "
        "or narrow it.",
        tuple(names),
        caveat=f"The rejection rests on {labels}, {trend}",
    )


def _on_heaps(analysis: Analysis, p_value_of: Callable[[Fitted], float]) -> Iterator[Notice]:
    """Rows in heaps may differ from the rest, which biases a jump (Barreca et al. 2016).

    The rejection stands if the call without them rejects. The density's test has allowed for heaps
    already, and that call changes or drops it. So it also stands if the test rejects with the
    density as it is, and the heaps left out of the covariates alone.
    """
    if not (heaps := without_heaps(analysis)):
        return
    sample = analysis.dataset.sample
    method = analysis.method
    options = analysis.options
    weights = np.where(heaps.is_dropped, np.nan, 1.0 if sample.weights is None else sample.weights)
    try:
        if (
            method.density
            and p_value_of(fit(replace(sample, weights=weights), method)) < options.alpha
        ):
            return
        advised = replace(method, density=method.density and not heaps.drops_density)
        p_value = p_value_of(fit(sample.subset(~heaps.is_dropped), advised))
    except RdtestError:  # nothing shows that the rejection would go away
        return
    if p_value < options.alpha:
        return

    def reason(paper: bool) -> str:
        rows = counted(heaps.rows, "observation" if paper else "row")
        tested = "the covariates give" if heaps.drops_density else "the test gives"
        evidence = Digits(paper, options.digits, options.alpha).p_equals(p_value)
        return (
            f"Without the {rows} {heaps.what}, {tested} {evidence}. Those in such heaps may differ "
            "from the rest, and a covariate then jumps although nobody sorted."
        )

    mend = f"For a verdict without the heaps, use {flags_for(heaps)}."
    yield Notice("heaps", f"{reason(paper=False)} {mend}", caveat=reason(paper=True))
