"""The bandwidths and windows that the test would use."""

from typing import Any

from rdtest_cli.commands.analysis import Analysis
from rdtest_cli.commands.bandwidth.result import BandwidthResult, Window
from rdtest_cli.commands.public import taking
from rdtest_cli.options.shared import Options


@taking(Options)
def bandwidth(data: Any, options: Options) -> BandwidthResult:
    """Select each component's bandwidths. Data, keywords and errors are as for `test`."""
    analysis = Analysis.of(data, options)
    windows = tuple(map(Window.of, analysis.estimates.jumps))
    return BandwidthResult(components=windows, **analysis.conclude())
