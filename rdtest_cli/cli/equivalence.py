"""`rdtest equivalence`."""

from typing import Annotated

from rdtest_cli import choices
from rdtest_cli.cli.shared import Design, Estimation, Plotting, Reading, Reporting, Required, option


class Own:
    epsilon: Annotated[
        str | None,
        option(metavar="MARGIN", help="One margin for all components, or age=0.5,inc=200."),
    ] = None
    density_epsilon: Annotated[
        float | None, option(metavar="MARGIN", help="The density's own margin.")
    ] = None
    scale: Annotated[
        str,
        option(metavar=choices.SCALES, help="Margins in raw units, or in standard deviations."),
    ] = "raw"
    rule: Annotated[
        str,
        option(
            metavar=choices.RULES,
            help="Test each side at alpha/2 (both) or at alpha (tost). The paper's printed rule "
            "(either) is invalid.",
        ),
    ] = "both"


OPTIONS = (Required, Design, Own, Plotting, Estimation, Reading, Reporting)
EXAMPLES = """
  rdtest equivalence data.parquet -x score -z age,inc --scale sd
  rdtest equivalence data.parquet -x score -z age,inc --scale sd --epsilon 0.5
  rdtest equivalence data.csv -x score -z age --epsilon age=3 --no-density
"""
HELP = """Show how small an imbalance the data can vouch for.

Given margins, exits 1 unless every jump is shown to be smaller than its margin.
"""
