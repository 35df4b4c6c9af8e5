"""How small an imbalance the data can vouch for."""

from dataclasses import asdict
from typing import Any

import numpy as np

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Floats
from rdtest_cli.commands.computed.analysis import Analysis, by_covariate
from rdtest_cli.commands.computed.components import Components, components
from rdtest_cli.commands.computed.groups import group_rows
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.computed.verdict import judged
from rdtest_cli.commands.equivalence.document import document
from rdtest_cli.commands.equivalence.options import EquivalenceOptions
from rdtest_cli.commands.equivalence.result import BoundedComponent, EquivalenceResult
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.steps import analyse, conclude_analysis
from rdtest_cli.errors import InputError, NotEstimableError
from rdtest_cli.estimation.estimates import THIN, DensityJump
from rdtest_cli.inference.equivalence import RULES, statistics
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.margins import Bounded, at_margins
from rdtest_cli.report.panel import Panel
from rdtest_cli.wording import listed

WIDELY_DIFFERENT = 10
FINDINGS = {True: "equivalent", False: "not_shown", None: None}


def _panels(result: EquivalenceResult, room: float) -> list[Panel]:
    from rdtest_cli.commands.equivalence.figure import panels  # matplotlib is slow to import

    return panels(result, room)


VIEWS = Views(document, caveats, _panels)


@taking(EquivalenceOptions)
def equivalence(data: Any, options: EquivalenceOptions) -> EquivalenceResult:
    """Bound the jumps and, given margins, test that every jump is smaller than its own.

    Examples
    --------
    >>> equivalence("data.parquet", running="score", covariates="age", scale="sd", epsilon=0.5)
    """
    scale = options.scale
    rule = options.rule
    analysis = analyse(data, options)
    estimates = analysis.estimates
    alpha = options.alpha
    if thin := [item.name for item in estimates.skipped if item.reason == THIN]:
        raise NotEstimableError(
            f"No bound holds for {listed(thin)}, which is {THIN}.",
            f"Leave it out of {flag('covariates')}.",
        )
    units = analysis.units
    jumps = at_margins(analysis.fitted)
    if (scale == "sd" or options.density_ratio) and units.min() <= 0:
        raise NotEstimableError(
            "The density's limits are not positive, so they cannot standardize its jump.",
            f"Try another {flag('density_bandwidth')}, {as_typed(no_density=True)}, or a margin "
            "in raw units.",
        )
    divisors = units if scale == "sd" else np.ones(len(units))
    lows, highs = RULES[rule].intervals(estimates, jumps, alpha)
    bound, binding = RULES[rule].bound(lows / divisors, highs / divisors)
    in_sd = RULES[rule].bound(lows / units, highs / units) if units.min() > 0 else None
    margins = _margins(analysis, options, divisors)
    psi = statistics(estimates, jumps, divisors * margins) if margins else None
    p_value = RULES[rule].p_value(*psi) if psi else None
    _advise(analysis, rule, units, shared_margin=scale == "raw" and len(set(margins)) <= 1)
    if margins and scale == "raw" and not options.density_ratio:
        _check_density_margin(analysis, margins)

    inference = Inference(estimates, alpha, options.seed, guards_max=options.ties != "ignore")
    own_bounds = np.maximum(highs, -lows)
    rows = Components(
        BoundedComponent(
            **asdict(row),
            bound=float(own_bounds[k]),
            bound_sd=float(own_bounds[k] / units[k]) if units[k] > 0 else None,
            unit=float(units[k]) if units[k] > 0 else None,
            epsilon=margins[k] if margins else None,
        )
        for k, row in enumerate(components(inference, inference.adjusted_p_values, units))
    )
    equivalent = None if p_value is None else p_value <= alpha * (1 + 1e-12)
    return EquivalenceResult(
        **judged(FINDINGS[equivalent], analysis.notices.warnings, passes=equivalent is not False),
        bound=bound,
        binding=rows[binding].name,
        equivalent=equivalent,
        psi1=psi[0] if psi else None,
        psi2=psi[1] if psi else None,
        p_value=p_value,
        bound_sd=in_sd[0] if in_sd else None,
        binding_sd=rows[in_sd[1]].name if in_sd else None,
        components=rows,
        prediction=analysis.prediction,
        bounded=jumps,
        groups=group_rows(
            analysis, _by_group(analysis, jumps, rule, divisors * margins) if margins else ()
        ),
        **conclude_analysis(analysis, VIEWS),
    )


def _margins(analysis: Analysis, options: EquivalenceOptions, divisors: Floats) -> list[float]:
    """A margin for each component on the scale asked for, or none at all."""
    given = options.margins
    for_density = options.density_epsilon
    ratio = options.density_ratio
    if not (given or for_density or ratio):
        return []
    named = by_covariate("epsilon", given, analysis.dataset.members)
    covariates = analysis.estimates.covariates
    lacking = list(dict.fromkeys(jump.name for jump in covariates if jump.name not in named))
    if lacking:
        raise InputError(f"There is no margin for {listed(lacking)}. Add one to {flag('epsilon')}.")
    if analysis.estimates.density and not (for_density or ratio or given.common):
        raise InputError(
            f"The density has no margin. Give {flag('density_ratio')} or "
            f"{flag('density_epsilon')}, or {as_typed(no_density=True)}."
        )
    return [
        jump.margin_for(ratio) / float(divisor)
        if ratio and isinstance(jump, DensityJump)
        else jump.pick(for_density or given.common, named) or 0.0
        for jump, divisor in zip(analysis.estimates.jumps, divisors, strict=True)
    ]


def _check_density_margin(analysis: Analysis, margins: list[float]) -> None:
    if analysis.method.deriv or analysis.fitted.undifferenced:
        return
    for jump, margin, level in zip(analysis.estimates.jumps, margins, analysis.units, strict=True):
        if isinstance(jump, DensityJump) and 0 < level < margin:
            analysis.notices.warn(
                "wide_margin",
                f"The density's margin of {margin:g} is in raw units, and exceeds the density "
                f"itself ({level:.3g}), so it rules out almost nothing. Give "
                f"{flag('density_ratio')}.",
            )
            return


def _by_group(
    analysis: Analysis, jumps: list[Bounded], rule: str, margins: Floats
) -> list[tuple[float, float]]:
    """Each group's deciding t, and its p-value."""
    fitted = analysis.fitted
    both = zip(fitted.parts, fitted.places(), strict=True)
    psis = [statistics(part.estimates, jumps[place], margins[place]) for part, place in both]
    return [(RULES[rule].deciding(*psi), RULES[rule].p_value(*psi)) for psi in psis]


def _advise(analysis: Analysis, rule: str, units: Floats, *, shared_margin: bool) -> None:
    if rule == "either":
        analysis.notices.warn(
            "invalid_rule",
            f"{as_typed(rule='either')}, as printed in the paper, has no size control: it calls "
            "large jumps of one sign equivalent. Use it to replicate only; otherwise use "
            f"{as_typed(rule='both')}.",
        )
    if shared_margin and units.max() > WIDELY_DIFFERENT * units.min() > 0:
        analysis.notices.note(
            "scales_differ",
            "The components' units differ widely, so one raw margin means little. "
            f"{as_typed(scale='sd')} makes them comparable.",
        )
