"""`rdtest pretest`."""

from typing import Annotated

from rdtest_cli import choices
from rdtest_cli.cli.shared import Design, Estimation, Plotting, Reading, Reporting, Required, option


class Own:
    outcome: Annotated[str, option("--outcome", "-y", metavar="COLUMN", help="The outcome.")]
    stat: Annotated[str, option(metavar=choices.PRETESTS, help="The test to be passed.")] = "max"
    power: Annotated[
        float | None,
        option(
            metavar="P",
            help=f"Find the imbalance that is detected this often. [default: {choices.POWER}]",
        ),
    ] = None
    direction: Annotated[
        str | None,
        option(
            metavar="equal|adverse|NAME",
            help="Shift all covariates by the same number of standard errors, do so with signs "
            "that make their biases add, or shift just one. [default: equal]",
        ),
    ] = None
    delta: Annotated[
        str | None,
        option(metavar="JUMPS", help="Give the imbalance outright: age=0.5,inc=200."),
    ] = None
    density_delta: Annotated[
        float | None, option(metavar="JUMP", help="The same for the density.")
    ] = None


OPTIONS = (Required, Design, Own, Plotting, Estimation, Reading, Reporting)
EXAMPLES = """
  rdtest pretest data.parquet -x score -y earnings -z age,inc
  rdtest pretest data.parquet -x score -y earnings -z age,inc --delta inc=3
"""
HELP = """Show what passing the test does to the effect's estimate."""
