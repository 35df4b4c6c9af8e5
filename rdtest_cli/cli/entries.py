"""What the command line knows of each command."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from rdtest_cli.commands.bandwidth.options import BandwidthOptions
from rdtest_cli.commands.bounds.options import BoundsOptions
from rdtest_cli.commands.effect.options import EffectOptions
from rdtest_cli.commands.equivalence.options import EquivalenceOptions
from rdtest_cli.commands.pretest.options import PretestOptions
from rdtest_cli.commands.simulate.options import SimulateOptions
from rdtest_cli.commands.test.options import TestOptions
from rdtest_cli.options.declaration import Option
from rdtest_cli.options.figures import BINS
from rdtest_cli.options.shared import Options
from rdtest_cli.options.table_columns import COLUMNS, TableColumns


@dataclass
class RunOptions:
    """The others of `run` are in its file."""

    absent: ClassVar[Mapping[str, str]] = {}
    bins: Option[int, int | None] = BINS
    columns: TableColumns = COLUMNS


@dataclass(frozen=True)
class Entry:
    """Its key is also the name of the public function that it runs."""

    options: type[Options | RunOptions]
    help: str
    examples: list[str]
    draws: bool = True
    file: str = "CSV, Parquet, Arrow, Stata, SPSS, SAS, R or Excel; - reads standard input."
    needs_file: bool = True


COMMANDS = {
    "test": Entry(
        TestOptions,
        "Test jointly for jumps in the density and covariates.\n\n"
        "Exits 1 when continuity at the cutoff is rejected, and 4 when inconclusive.",
        [
            "data.parquet --running score --covariates age,inc",
            'data.csv -x margin -c 50 -z "census*" --stat max -o report.json',
            "data.dta -x score -z age,region --cluster school --compare",
        ],
    ),
    "bandwidth": Entry(
        BandwidthOptions,
        "Show the test's bandwidths, or choose a window by balance.",
        [
            "data.parquet --running score --covariates age,inc",
            "data.csv -x margin -z age --bwselect msetwo --format csv",
            "data.parquet -x score -z age,inc --windows",
        ],
        draws=False,
    ),
    "equivalence": Entry(
        EquivalenceOptions,
        "Show how small an imbalance the data can vouch for.\n\n"
        "Given margins, exits 1 unless every jump is shown to be within its margin.",
        [
            "data.parquet -x score -z age,inc --scale sd",
            "data.parquet -x score -z age,inc --scale sd --epsilon 0.5",
            "data.csv -x score -z age --epsilon age=3 --no-density",
        ],
    ),
    "effect": Entry(
        EffectOptions,
        "Estimate the effect, sharp or fuzzy, and repeat it in other settings.",
        [
            "data.parquet -x score -y earnings --plot effect.png",
            "data.parquet -x score -y earnings --bandwidth-scale 0.5,2 --donuts 1,2",
            "data.csv -x score -y wage,employed --treatment trained -z age",
        ],
    ),
    "pretest": Entry(
        PretestOptions,
        "Show what passing the test does to the effect's estimate.",
        [
            "data.parquet -x score -y earnings -z age,inc",
            "data.parquet -x score -y earnings -z age,inc --delta inc=3",
        ],
    ),
    "bounds": Entry(
        BoundsOptions,
        "Bound the effect, if people sorted to one side of the cutoff.",
        [
            "data.parquet -x score -y earnings",
            "data.parquet -x score -y earnings --sorted-to right --share 0.1 --plot bounds.pdf",
        ],
    ),
    "simulate": Entry(
        SimulateOptions,
        "Simulate size and power, in the paper's design or your own.",
        [
            "--n 500,1000 --dim 3,25 --rho 0.5",
            "--preset power --plot power.pdf",
            "data.parquet -x score -z age,inc --jump 0.25,0.5",
        ],
        file="Data to mimic. Without it, the paper's design.",
        needs_file=False,
    ),
    "run": Entry(
        RunOptions,
        "Run all the checks in a file, and write one document.\n\n"
        "Exits 1 when the first check with a verdict fails, or any with decides = true.",
        ["checks.toml -o appendix.tex -o appendix.docx"],
        draws=False,
        file="A checks file in TOML. `rdtest test --write-checks` writes one.",
    ),
}
