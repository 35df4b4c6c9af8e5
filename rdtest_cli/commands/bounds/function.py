"""What is left of the estimate if people sorted."""

from dataclasses import asdict, replace
from typing import Any

from rdtest_cli.commands.bounds.document import document
from rdtest_cli.commands.bounds.options import BoundsOptions
from rdtest_cli.commands.bounds.result import BoundsResult
from rdtest_cli.commands.computed.analysis import Analysis, by_covariate, method_of
from rdtest_cli.commands.computed.outcome import Effect, with_outcome
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.presentation.warnings import diagnose
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.steps import conclude_analysis
from rdtest_cli.data.loading import load
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.groups import Fitted
from rdtest_cli.inference.bounds import Sorting, breakdown_share, effect_bounds
from rdtest_cli.options.declaration import repeated_options
from rdtest_cli.outcome.trimmed import TrimmedJumps
from rdtest_cli.report.panel import Panel
from rdtest_cli.wording import quoted


def _panels(result: BoundsResult) -> list[Panel]:
    from rdtest_cli.commands.bounds.figure import panels  # matplotlib is slow to import

    return panels(result)


VIEWS = Views(document, caveats, _panels)


@taking(BoundsOptions)
def bounds(data: Any, options: BoundsOptions) -> BoundsResult:
    """Bound the effect on those who did not sort, after Gerard, Rokkanen and Rothe (2020).

    Examples
    --------
    >>> result = bounds("manipulated.parquet", running="score", outcome="earnings")
    >>> result.share, result.lower, result.upper, result.breakdown_share
    """
    analysis = _analyse(data, options)
    (part,), estimates, alpha = analysis.fitted.parts, analysis.estimates, options.alpha
    right = None if options.sorted_to is None else options.sorted_to == "right"
    if options.share is None:
        sorting = Sorting.estimated(estimates, right)
    else:
        right = Sorting.estimated(estimates, None).right if right is None else right
        sorting = Sorting.given(options.share, right)
    trimmed = TrimmedJumps(part.sample, estimates, part.structure.dependence, part.method)
    side = "right" if sorting.right else "left"
    if not (found := effect_bounds(trimmed, sorting, alpha)):
        analysis.notices.warn(
            "no_bound",
            f"Nearly everyone just {side} of the cutoff may have sorted, so the data bound "
            "nothing. If you know the share from elsewhere, give --share.",
        )
    return BoundsResult(
        estimate=trimmed.jump.estimate,
        **asdict(found) if found else dict.fromkeys(["lower", "upper", "ci_low", "ci_high"]),
        share=sorting.share if options.share is None else options.share,
        share_std_error=sorting.std_error if options.share is None else None,
        sorted_to=side,
        breakdown_share=breakdown_share(trimmed, sorting.right, alpha),
        outcome=Effect.of(trimmed.jump, float(estimates.std_errors[-1]), alpha),
        trimmed=trimmed,
        **conclude_analysis(analysis, VIEWS),
    )


def _analyse(data: Any, options: BoundsOptions) -> Analysis:
    """Estimate the outcome's jump, and the density's unless nothing is asked of it."""
    notices = repeated_options(options)
    dataset = load(data, options, notices)
    name = dataset.special["outcome"]
    assert dataset.outcome is not None
    method = replace(
        method_of(options, by_covariate("bandwidth", options.bandwidths, {name: [name]})),
        density=options.share is None or options.sorted_to is None,
        # The count test estimates the limits' ratio itself, and more precisely.
        counts=options.ties != "ignore" or None,
    )
    part = with_outcome(dataset.sample, name, dataset.outcome, method)
    for item in part.estimates.skipped:
        raise NotEstimableError(
            f"The density is {item.reason}, so it gives no share. Give --share and --sorted-to."
        )
    if not part.estimates.covariates[0].varies_within_scores:
        raise NotEstimableError(
            f"{quoted(name)} has one value for each score, as a cell's mean does, so its highest "
            "and lowest values cannot be trimmed. Give a row for each value of the outcome."
        )
    diagnose(fitted := Fitted([part], [], part.estimates), notices)
    return Analysis(options, notices, replace(dataset, sample=part.sample), method, fitted)
