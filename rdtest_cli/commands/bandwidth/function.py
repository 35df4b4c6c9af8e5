"""The bandwidths that the test would use, or a window for local randomization."""

from dataclasses import replace
from typing import Any

from rdtest_cli.advice import flag
from rdtest_cli.commands.bandwidth.document import document
from rdtest_cli.commands.bandwidth.options import BandwidthOptions
from rdtest_cli.commands.bandwidth.result import BandwidthResult, Window
from rdtest_cli.commands.computed.analysis import Analysis, method_of
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.groups import group_rows
from rdtest_cli.commands.computed.nested_windows import nested_windows
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.computed.window_choice import balance_in, widest_balanced, within
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.presentation.warnings import diagnose
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.steps import analyse, conclude_analysis
from rdtest_cli.data.loading import load
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.groups import fit
from rdtest_cli.notices import Notice
from rdtest_cli.options.declaration import repeated_options
from rdtest_cli.wording import listed

VIEWS = Views(document, caveats)


@taking(BandwidthOptions)
def bandwidth(data: Any, options: BandwidthOptions) -> BandwidthResult:
    """Select each component's bandwidths, or a window for local randomization.

    Examples
    --------
    >>> bandwidth("data.parquet", running="score", covariates="age").components["age"]
    >>> bandwidth("data.parquet", running="score", covariates="age", windows=True).window
    """
    analysis, choice = _choose(data, options) if options.windows else (analyse(data, options), {})
    return BandwidthResult(
        components=Components(map(Window.of, analysis.estimates.jumps)),
        groups=group_rows(analysis),
        **choice,
        **conclude_analysis(analysis, VIEWS),
    )


def _choose(data: Any, options: BandwidthOptions) -> tuple[Analysis, dict[str, Any]]:
    """Give the analysis in the chosen window, or else in the narrowest, and the result's fields.

    No polynomial is fitted, so a score with too few values for one is no obstacle.
    """
    notices = repeated_options(options)
    dataset = load(data, options, notices)
    sample = dataset.sample
    method = method_of(options, dataset.members)
    nest = nested_windows(sample, method)
    windows = tuple(balance_in(nest, sample, method, options.alpha, options.seed))
    tested = [row for row in windows if row.p_value is not None and row.balanced is not None]
    if not tested:
        raise NotEstimableError(
            f"Balance cannot be tested in any window. In the widest: {windows[-1].error}",
            f"Check {flag('covariates')}{' and ' + flag('cluster') if options.cluster else ''}.",
        )
    chosen = widest_balanced(windows)
    method = within(chosen or tested[0].half_width, method)
    analysis = Analysis(options, notices, dataset, method, fit(sample, method))
    diagnose(analysis.fitted, notices)
    notices.warnings = [*map(_without_a_given_window, notices.warnings)]
    return analysis, {"windows": windows, "window": chosen, "nest": nest}


def _without_a_given_window(warning: Notice) -> Notice:
    """The usual advice on a trend is to narrow an option that this command does not have."""
    if warning.code != "window_trend":
        return warning
    return replace(
        warning,
        message=f"Within each side of the window, {listed(warning.names)} changes with the score, "
        "so the sides are not as good as random. Take a narrower window, or fit the trend.",
    )
