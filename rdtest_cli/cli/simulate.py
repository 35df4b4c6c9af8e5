"""`rdtest simulate`."""

from typing import Annotated

import typer

from rdtest_cli import choices
from rdtest_cli.cli.shared import (
    RUNNING,
    Design,
    Estimation,
    Plotting,
    Reading,
    Reporting,
    Size,
    Text,
    option,
)


class Source:
    data: Annotated[
        Text,
        typer.Argument(metavar="[FILE]", help="Data to mimic. Without it, the paper's design."),
    ] = None
    running: Annotated[Text, RUNNING] = None


class Grid:
    n: Annotated[
        Text, option("--n", metavar="LIST", help="Rows. [default: 1000, or the file's]")
    ] = None
    dim: Annotated[Text, option(metavar="LIST", help="Covariates. [default: 5]")] = None
    rho: Annotated[
        Text,
        option(
            metavar="LIST",
            help="Their correlation; if negative, the first's with the others. [default: 0]",
        ),
    ] = None
    pbar: Annotated[
        Text, option(metavar="LIST", help="The share of rows right of the cutoff. [default: 0.5]")
    ] = None
    jump: Annotated[
        Text,
        option(metavar="LIST", help="The covariates' jump, in standard deviations. [default: 0]"),
    ] = None
    pattern: Annotated[
        Text,
        option(
            metavar="LIST",
            help="Which covariates share the jump: last, all or half. [default: last]",
        ),
    ] = None
    preset: Annotated[Text, option(metavar=choices.PRESETS, help="A grid from the paper.")] = None
    stat: Annotated[
        Text,
        option(
            metavar="LIST",
            help=f"Any of {', '.join(choices.TESTS)}. [default: the preset's, or the first five]",
        ),
    ] = None
    reps: Annotated[
        int | None,
        option(
            metavar="N",
            help=f"Replications in each cell. [default: {choices.REPS}; {choices.PAPER_REPS} for a "
            "preset; none with --write-sample]",
        ),
    ] = None
    jobs: Annotated[int | None, option(metavar="N", help="Processes. [default: all cores]")] = None
    write_sample: Annotated[
        Text, option(metavar="FILE", help="Save one draw as .csv or .parquet.")
    ] = None


OPTIONS = (Source, Grid, Size, Plotting, Design, Estimation, Reading, Reporting)
EXAMPLES = """
  rdtest simulate --n 500,1000 --dim 3,25 --rho 0.5
  rdtest simulate --preset power --plot power.pdf
  rdtest simulate data.parquet -x score -z age,inc --jump 0.25,0.5
"""
HELP = "Simulate size and power, in the paper's design or your own."
