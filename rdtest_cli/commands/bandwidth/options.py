"""The options of `bandwidth`."""

from dataclasses import dataclass

from rdtest_cli.options.checks import BY
from rdtest_cli.options.declaration import ColumnName
from rdtest_cli.options.shared import Options


@dataclass(kw_only=True)
class BandwidthOptions(Options):
    command = "bandwidth"

    by: ColumnName = BY
