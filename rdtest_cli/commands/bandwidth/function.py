"""The bandwidths and windows that the test would use."""

from typing import Any

from rdtest_cli.commands.bandwidth.document import document
from rdtest_cli.commands.bandwidth.options import BandwidthOptions
from rdtest_cli.commands.bandwidth.result import BandwidthResult, Window
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.groups import group_rows
from rdtest_cli.commands.computed.result import Views
from rdtest_cli.commands.presentation.caveats import caveats
from rdtest_cli.commands.public import taking
from rdtest_cli.commands.steps import analyse, conclude_analysis

VIEWS = Views(document, caveats)


@taking(BandwidthOptions)
def bandwidth(data: Any, options: BandwidthOptions) -> BandwidthResult:
    """Select each component's bandwidths.

    Examples
    --------
    >>> bandwidth("data.parquet", running="score", covariates="age").components["age"]
    """
    analysis = analyse(data, options)
    windows = Components(map(Window.of, analysis.estimates.jumps))
    return BandwidthResult(
        components=windows, groups=group_rows(analysis), **conclude_analysis(analysis, VIEWS)
    )
