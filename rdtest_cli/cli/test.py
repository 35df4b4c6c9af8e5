"""`rdtest test`."""

from typing import Annotated, Any

from rdtest_cli import choices
from rdtest_cli.cli.execute import execute
from rdtest_cli.cli.shared import ON_DATA, SmallSample, option

SHARED = ON_DATA
EXAMPLES = """
  rdtest test data.parquet --running score --covariates age,inc
  rdtest test data.csv -x margin -c 50 -z 'census*' --stat max -o report.json
  rdtest test data.dta -x score -z age,region --cluster school --compare
"""


def command(
    *,
    stat: Annotated[
        str, option(metavar=choices.TESTS, help="The test that decides the exit code.")
    ] = "swald",
    compare: Annotated[bool, option("--compare", help="Show all analytic tests.")] = False,
    draws: Annotated[
        int | None,
        option(metavar="N", help="Simulate critical values from N draws, as the paper does."),
    ] = None,
    small_sample: SmallSample = False,
    **shared: Any,
) -> int:
    """Test jointly for jumps in the density and covariates.

    Exits 1 when continuity at the cutoff is rejected.
    """
    return execute(
        "test", stat=stat, compare=compare, draws=draws, small_sample=small_sample, **shared
    )
