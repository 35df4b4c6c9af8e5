"""The bandwidths and windows that the test would use."""

from typing import Any

from rdtest_cli.commands.analysis import Analysis
from rdtest_cli.commands.bandwidth.options import BandwidthOptions
from rdtest_cli.commands.bandwidth.result import BandwidthResult, Window
from rdtest_cli.commands.components import Components
from rdtest_cli.commands.groups import group_rows
from rdtest_cli.commands.public import taking


@taking(BandwidthOptions)
def bandwidth(data: Any, options: BandwidthOptions) -> BandwidthResult:
    """Select each component's bandwidths.

    Examples
    --------
    >>> bandwidth("data.parquet", running="score", covariates="age").components["age"]
    """
    analysis = Analysis.of(data, options)
    windows = Components(map(Window.of, analysis.estimates.jumps))
    return BandwidthResult(components=windows, groups=group_rows(analysis), **analysis.conclude())
