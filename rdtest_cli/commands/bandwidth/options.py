"""The options of `bandwidth`."""

from dataclasses import dataclass

from rdtest_cli.options.checks import CheckOptions


@dataclass(kw_only=True)
class BandwidthOptions(CheckOptions):
    command = "bandwidth"
