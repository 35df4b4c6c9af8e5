"""The options of `bandwidth`: the shared ones, and none of its own."""

from rdtest_cli.options.shared import Options


class BandwidthOptions(Options):
    command = "bandwidth"
