"""Options that several commands take, each declared once. An attribute is an option."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer

from rdtest_cli import choices
from rdtest_cli.options import Options
from rdtest_cli.output import FORMATS


def option(*flags: str, metavar: str | Sequence[str] | None = None, help: str) -> Any:
    """An option. A sequence as `metavar` lists its choices, which the Python functions check."""
    shown = metavar if metavar is None or isinstance(metavar, str) else "|".join(metavar)
    return typer.Option(*flags, metavar=shown, help=help)


Text = str | None
Texts = list[str] | None
FILE_HELP = "CSV, TSV, Parquet, Arrow, Stata, SPSS or Excel; - reads standard input."
RUNNING = option("--running", "-x", metavar="COLUMN", help="The running variable (the score).")


class Required:
    data: Annotated[str, typer.Argument(metavar="FILE", help=FILE_HELP)]
    running: Annotated[str, RUNNING]


class Design:
    covariates: Annotated[
        Texts,
        option(
            "--covariates",
            "-z",
            metavar="COLUMNS",
            help="Comma list, repeatable, with globs such as 'census*'. "
            "With none, the density alone is tested.",
        ),
    ] = None
    cutoff: Annotated[
        Text,
        option(
            "--cutoff",
            "-c",
            metavar="VALUE",
            help="A number, or a date for a date column. [default: 0]",
        ),
    ] = None
    cutoff_column: Annotated[
        Text, option(metavar="COLUMN", help="Each row's own cutoff, subtracted before pooling.")
    ] = None
    at_cutoff: Annotated[
        str, option(metavar=choices.SIDES, help="The side of rows exactly at the cutoff.")
    ] = Options.at_cutoff
    no_density: Annotated[bool, option("--no-density", help="Test the covariates alone.")] = False
    cluster: Annotated[Text, option(metavar="COLUMN", help="Cluster the standard errors.")] = None
    weights: Annotated[
        Text, option(metavar="COLUMN", help="Sampling weights. The density stays unweighted.")
    ] = None
    missing: Annotated[
        str,
        option(
            metavar=choices.MISSING,
            help="Let each component use its own rows, use complete rows only, or refuse gaps.",
        ),
    ] = Options.missing
    where: Annotated[Text, option(metavar="SQL", help="Keep some rows: 'year >= 2000'.")] = None
    categorical: Annotated[
        Texts, option(metavar="COLUMNS", help="Covariates whose numbers are codes for levels.")
    ] = None


class Estimation:
    kernel: Annotated[str, option(metavar=choices.KERNELS, help="The kernel.")] = Options.kernel
    order: Annotated[
        int,
        option(
            metavar="0..3", help="The order that covariates' bandwidths suit. Tests use one more."
        ),
    ] = Options.order
    density_order: Annotated[int, option(metavar="1..3", help="The same for the density.")] = (
        Options.density_order
    )
    bwselect: Annotated[
        str,
        option(
            metavar=choices.SELECTORS,
            help="Minimise mean squared (mse) or coverage (cer) error, with one bandwidth (rd) "
            "or one for each side (two).",
        ),
    ] = Options.bwselect
    bandwidth: Annotated[
        Text,
        option(metavar="H", help="Instead of selection: H, LEFT:RIGHT, or age=5,inc=4:6."),
    ] = None
    density_bandwidth: Annotated[
        Text, option(metavar="H", help="The same for the density: H or LEFT:RIGHT.")
    ] = None
    neighbors: Annotated[
        int, option(metavar="J", help="Nearest neighbours in the variance estimator.")
    ] = Options.neighbors
    alpha: Annotated[float, option(metavar="LEVEL", help="Significance level.")] = Options.alpha
    seed: Annotated[int, option(metavar="N", help="Seeds all random draws.")] = Options.seed


class Size:
    small_sample: Annotated[
        bool,
        option(
            "--small-sample",
            help="Allow for few rows in Max, Bonferroni, naive, and single and adjusted p-values.",
        ),
    ] = False
    bootstrap: Annotated[
        int | None,
        option(metavar="N", help=f"Resamples for romano-wolf. [default: {choices.BOOTSTRAP}]"),
    ] = None


class Plotting:
    plot: Annotated[
        Texts, option(metavar="FILE", help="Draw the figure as .png, .pdf or .svg; repeatable.")
    ] = None


class Reading:
    na_values: Annotated[
        Texts, option(metavar="VALUES", help="More marks of a missing value: -99,refused.")
    ] = None
    separator: Annotated[
        Text, option(metavar="CHAR", help="The field separator, or tab or space. [default: detect]")
    ] = None
    decimal: Annotated[
        Text, option(metavar="point|comma", help="The decimal mark. [default: detect]")
    ] = None
    encoding: Annotated[
        Text, option(metavar="NAME", help="Such as utf-8 or cp1250. [default: detect]")
    ] = None
    skip_rows: Annotated[
        int | None, option(metavar="N", help="Lines above the header. [default: detect]")
    ] = None
    date_format: Annotated[
        Text, option(metavar="LAYOUT", help="Such as %d/%m/%Y. [default: detect]")
    ] = None
    sheet: Annotated[Text, option(metavar="NAME", help="An Excel sheet's name or number.")] = None


class Reporting:
    format: Annotated[str, option(metavar=FORMATS, help="What standard output gets.")] = "table"
    output: Annotated[
        Texts,
        option(
            "--output",
            "-o",
            metavar="FILE",
            help="Also write the report here; repeatable. The extension gives the format.",
        ),
    ] = None
    strict: Annotated[bool, option("--strict", help="Exit 3 on any warning.")] = False
    exit_zero: Annotated[bool, option("--exit-zero", help="Exit 0 when the check fails.")] = False
    quiet: Annotated[
        bool, option("--quiet", "-q", help="Print no notes, warnings or progress.")
    ] = False
