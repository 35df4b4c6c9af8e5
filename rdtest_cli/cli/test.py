"""`rdtest test`."""

from typing import Annotated

from rdtest_cli import choices
from rdtest_cli.cli.shared import (
    Design,
    Estimation,
    Plotting,
    Reading,
    Reporting,
    Required,
    Size,
    option,
)


class Own:
    stat: Annotated[
        str, option(metavar=choices.TESTS, help="The test that decides the exit code.")
    ] = "swald"
    compare: Annotated[bool, option("--compare", help="Show all analytic tests.")] = False
    draws: Annotated[
        int | None,
        option(metavar="N", help="Simulate critical values from N draws, as the paper does."),
    ] = None

    bandwidth_scale: Annotated[
        str | None, option(metavar="LIST", help="Repeat the test at scaled bandwidths: 0.5,1,2.")
    ] = None
    placebo_cutoffs: Annotated[
        str | None,
        option(
            metavar="LIST", help="Repeat it at false cutoffs, each on its side of the true one."
        ),
    ] = None


OPTIONS = (Required, Design, Own, Size, Plotting, Estimation, Reading, Reporting)
EXAMPLES = """
  rdtest test data.parquet --running score --covariates age,inc
  rdtest test data.csv -x margin -c 50 -z 'census*' --stat max -o report.json
  rdtest test data.dta -x score -z age,region --cluster school --compare
"""
HELP = """Test jointly for jumps in the density and covariates.

Exits 1 when continuity at the cutoff is rejected.
"""
