"""`rdtest bandwidth`."""

from rdtest_cli.cli.shared import Design, Estimation, Reading, Reporting, Required

OPTIONS = (Required, Design, Estimation, Reading, Reporting)
EXAMPLES = """
  rdtest bandwidth data.parquet --running score --covariates age,inc
  rdtest bandwidth data.csv -x margin -z age --bwselect msetwo --format csv
"""
HELP = """Show the bandwidths and windows that the test uses."""
