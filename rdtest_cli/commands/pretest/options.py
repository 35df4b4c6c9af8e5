"""The options of `pretest`."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.inference.statistics import STATISTICS
from rdtest_cli.options import parsing
from rdtest_cli.options.checks import REQUIRED_OUTCOME, TREATED
from rdtest_cli.options.declaration import (
    Choice,
    Option,
    Text,
    choice,
    text,
)
from rdtest_cli.options.figures import FIGURE, FIGURE_SIZE, FigureSize
from rdtest_cli.options.peers import OF_ELIGIBILITY
from rdtest_cli.options.shared import Options

POWER = 0.8
MOST_POWER = 0.995
_PRETESTS = sorted(name for name, statistic in STATISTICS.items() if statistic.passes_within)


@dataclass(kw_only=True)
class PretestOptions(Options):
    """The imbalance is either a power and a direction, or the shifts outright."""

    command = "pretest"
    absent = MappingProxyType(OF_ELIGIBILITY)

    outcome: Option[str | Sized, str] = REQUIRED_OUTCOME
    treated: Choice = TREATED
    figure: Choice = FIGURE
    figure_size: FigureSize = FIGURE_SIZE
    stat: Choice = choice(_PRETESTS, "The test to be passed.", default="max")
    power: Option[float, float | None] = Option(
        parsing.number,
        "P",
        f"Find the imbalance that is detected this often. [default: {POWER}]",
        brief=f"Size the imbalance by its power. [default: {POWER}]",
    )
    direction: Text = text(
        "equal|adverse|NAME",
        "Shift all covariates by the same number of standard errors, do so with signs "
        "that make their biases add, or shift just one. [default: equal]",
    )
    delta: Option[float | str | Mapping[str, float], Any] = Option(
        parsing.by_name(parsing.number),
        "JUMPS",
        "Give the imbalance outright: age=0.5,inc=200.",
        brief="Or give it outright: age=0.5,inc=200.",
    )
    density_delta: Option[float, float | None] = Option(
        parsing.number, "JUMP", "The same for the density."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.running and not self.outcome:
            raise InputError(f"Name the outcome's column with {flag('outcome')}.")
        if self.density_delta is not None:
            self.require_density("density_delta")
        if self.shifts or self.density_delta is not None:
            if self.power is not None or self.direction is not None:
                raise InputError(
                    f"{flag('delta')} and {flag('density_delta')} give the imbalance outright, so "
                    f"power is a result. Drop {flag('power')} and {flag('direction')}."
                )
            return
        power = parsing.number(
            "power",
            POWER if self.power is None else self.power,
            f"above {flag('alpha')} ({self.alpha:g}) and at most {MOST_POWER}",
            lambda value: self.alpha < value <= MOST_POWER,
        )
        self.settle(power=power, direction="equal" if self.direction is None else self.direction)

    @property
    def shifts(self) -> parsing.ByName[float]:
        return parsing.ByName.parse("delta", self.delta, parsing.number)
