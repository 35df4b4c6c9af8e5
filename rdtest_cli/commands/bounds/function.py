"""What is left of the estimate if people sorted."""

from dataclasses import replace
from typing import Any

from rdtest_cli.advice import flag
from rdtest_cli.commands.bounds.document import document
from rdtest_cli.commands.bounds.options import BoundsOptions
from rdtest_cli.commands.bounds.result import BoundsResult
from rdtest_cli.commands.computed.analysis import Analysis, method_of
from rdtest_cli.commands.computed.outcome import SIGNS, Effect, with_outcome
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.presentation.warnings import diagnose
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.steps import conclude_analysis
from rdtest_cli.data.loading import load
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.density.choice import density_jump
from rdtest_cli.estimation.groups import Fitted, Part
from rdtest_cli.estimation.variance.covariance import with_score_noise
from rdtest_cli.inference.bounds import EffectBounds, Sorting, breakdown_share, effect_bounds
from rdtest_cli.options.declaration import repeated_options
from rdtest_cli.outcome.trimmed import TrimmedJumps
from rdtest_cli.report.panel import Panel
from rdtest_cli.wording import quoted


def _panels(result: BoundsResult, room: float) -> list[Panel]:
    from rdtest_cli.commands.bounds.figure import panels  # matplotlib is slow to import

    return panels(result, room)


VIEWS = Views(document, caveats, _panels)
MUCH_NARROWER = 2 / 3
"""With a smooth outcome, its window is about four fifths as wide as the density's."""


@taking(BoundsOptions)
def bounds(data: Any, options: BoundsOptions) -> BoundsResult:
    """Bound the effect on those who did not sort, after Gerard, Rokkanen and Rothe (2020).

    Examples
    --------
    >>> result = bounds("manipulated.parquet", running="score", outcome="earnings")
    >>> result.share, result.lower, result.upper, result.breakdown_share
    """
    analysis = _analyse(data, options)
    (part,) = analysis.fitted.parts
    estimates = analysis.estimates
    alpha = options.alpha
    right = None if options.sorted_to is None else options.sorted_to == "right"
    if options.share is None:
        sorting = Sorting.estimated(estimates, right)
    else:
        right = Sorting.estimated(estimates, None).right if right is None else right
        sorting = Sorting.given(options.share, right)
    trimmed = TrimmedJumps(part.sample, estimates, part.structure.dependence, part.method)
    side = "right" if sorting.right else "left"
    found = effect_bounds(trimmed, sorting, alpha)
    nearer = _in_outcomes_window(part, right) if options.share is None else None
    if found and nearer:
        others = effect_bounds(trimmed, nearer, alpha)
        found = others and found.allowing_for(others)
    _warn(found, side, analysis)
    return BoundsResult(
        estimate=trimmed.jump.estimate,
        lower=found.lower if found else None,
        upper=found.upper if found else None,
        ci_low=found.ci_low if found else None,
        ci_high=found.ci_high if found else None,
        share=sorting.share if options.share is None else options.share,
        share_std_error=sorting.std_error if options.share is None else None,
        sorted_to=side,
        breakdown_share=breakdown_share(trimmed, sorting.right, alpha),
        outcome=Effect.of(*estimates.the("outcome"), alpha),
        share_in_outcome_window=nearer.share if nearer else None,
        trimmed=trimmed,
        **conclude_analysis(analysis, VIEWS),
    )


def _in_outcomes_window(part: Part, right: bool | None) -> Sorting | None:
    """Measure the share again where the outcome's window is much narrower than the density's.

    Sorters who land close to the cutoff bend the outcome's curve, which narrows its window. They
    are then a larger share of the rows that are trimmed than the density's wide fit finds.
    """
    method = part.method
    (density, _) = part.estimates.the("density")
    (outcome, _) = part.estimates.the("outcome")
    bandwidth = min(outcome.left.bandwidth, outcome.right.bandwidth)
    is_narrow = bandwidth - method.donut < MUCH_NARROWER * (density.left.bandwidth - method.donut)
    if not is_narrow or method.density_bandwidth or not method.counts:
        return None
    narrow = replace(method, density_bandwidth=(bandwidth, bandwidth))
    return Sorting.estimated(with_score_noise(density_jump(part.structure, narrow)), right)


def _warn(found: EffectBounds | None, side: str, analysis: Analysis) -> None:
    if not found:
        analysis.notices.warn(
            "no_bound",
            f"Nearly everyone just {side} of the cutoff may have sorted, so the data bound "
            f"nothing. If you know the share from elsewhere, give {flag('share')}.",
        )
    elif not found.is_ordered:
        smaller = f"a smaller {flag('donut')} or " if analysis.method.donut else ""
        analysis.notices.warn(
            "unordered_bounds",
            "The fit is too noisy at the cutoff to order the bounds: one came out on the wrong "
            "side of the plain estimate, and was set to it. Rely on the interval alone, or try "
            f"{smaller}a wider {flag('bandwidth')}.",
        )


def _analyse(data: Any, options: BoundsOptions) -> Analysis:
    """Estimate the outcome's jump, and the density's unless nothing is asked of it.

    Where the left side is treated, the outcome is negated, so that its jump is the effect.
    """
    notices = repeated_options(options)
    dataset = load(data, options, notices)
    ((name, outcome),) = dataset.outcomes.items()
    method = replace(
        method_of(options, {name: [name]}),
        density=options.share is None or options.sorted_to is None,
        # The count test estimates the limits' ratio itself, and more precisely.
        counts=options.ties != "ignore" or None,
    )
    part = with_outcome(dataset.sample, name, SIGNS[options.treated] * outcome, method)
    for item in part.estimates.skipped:
        raise NotEstimableError(
            f"The density is {item.reason}, so it gives no share.",
            f"Give {flag('share')} and {flag('sorted_to')}.",
        )
    if not all(jump.varies_within_scores for jump in part.estimates.covariates):
        raise NotEstimableError(
            f"{quoted(name)} has one value for each score, as a cell's mean does, so its highest "
            "and lowest values cannot be trimmed.",
            "Give a row for each value of the outcome.",
        )
    diagnose(fitted := Fitted([part], [], part.estimates), notices)
    return Analysis(options, notices, replace(dataset, sample=part.sample), method, fitted)
