"""`rdtest bandwidth`."""

from typing import Any

from rdtest_cli.cli.execute import execute
from rdtest_cli.cli.shared import ON_DATA

SHARED = ON_DATA
EXAMPLES = """
  rdtest bandwidth data.parquet --running score --covariates age,inc
  rdtest bandwidth data.csv -x margin -z age --bwselect msetwo --format csv
"""


def command(**shared: Any) -> int:
    """Show the bandwidths and windows that the test uses."""
    return execute("bandwidth", **shared)
