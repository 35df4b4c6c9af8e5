"""The options of `bounds`."""

from collections.abc import Sized
from dataclasses import dataclass
from types import MappingProxyType

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.options import choices, parsing
from rdtest_cli.options.checks import REQUIRED_OUTCOME, TREATED
from rdtest_cli.options.declaration import Choice, Option, choice
from rdtest_cli.options.figures import FIGURE, FIGURE_SIZE, FigureSize
from rdtest_cli.options.peers import OF_ELIGIBILITY
from rdtest_cli.options.shared import ESTIMATION, Options

_NO_COVARIATES = "The bounds use the score and the outcome alone."
_SHARP_ONLY = "The bounds are for one jump in a level. Bound each group on its own, with --where."


@dataclass(kw_only=True)
class BoundsOptions(Options):
    command = "bounds"
    needs_outcome = True
    absent = MappingProxyType(
        dict.fromkeys(["covariates", "categorical", "controls"], _NO_COVARIATES)
        | dict.fromkeys(["by", "difference", "window"], _SHARP_ONLY)
        | {"no_density": "To do without the density, give --share and --sorted-to."}
        | OF_ELIGIBILITY
    )

    outcome: Option[str | Sized, str] = REQUIRED_OUTCOME
    treated: Choice = TREATED
    sorted_to: Choice = choice(
        choices.SIDES,
        "The side that people move to. [default: the one with the higher density]",
        default=None,
        brief="The side that people move to: right or left.",
    )
    share: Option[float, float | None] = Option(
        lambda name, value: parsing.number(name, value, "from 0 to below 1", lambda s: 0 <= s < 1),
        "S",
        "Their share of that side, just beside the cutoff, instead of estimating it.",
        brief="Their share of that side. [default: estimated]",
    )
    density_test: Choice = choice(
        choices.DENSITY_TESTS,
        "Either way, the share comes from counts at equal distances from the cutoff. "
        "Only --like-rdrobust and --ties ignore take it from rddensity's fit.",
        group=ESTIMATION,
    )
    figure: Choice = FIGURE
    figure_size: FigureSize = FIGURE_SIZE

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.running and not self.outcome:
            raise InputError(f"Name the outcome's column with {flag('outcome')}.")
