"""The options of `equivalence`."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.options import choices, parsing
from rdtest_cli.options.checks import CONTROLS, DIFFERENCE, OUTCOME, CheckOptions, Level
from rdtest_cli.options.declaration import Choice, ColumnName, Option, choice
from rdtest_cli.options.figures import FIGURE, FIGURE_SIZE, FigureSize


@dataclass(kw_only=True)
class EquivalenceOptions(CheckOptions):
    command = "equivalence"

    epsilon: Option[float | str | Mapping[str, float], Any] = Option(
        parsing.by_name(parsing.positive),
        "MARGIN",
        "One margin for all components, or age=0.5,inc=200.",
        brief="One margin for all, or age=0.5,inc=200.",
    )
    density_epsilon: Option[float, float | None] = Option(
        parsing.positive, "MARGIN", "The density's own margin."
    )
    density_ratio: Option[float, float | None] = Option(
        lambda name, value: parsing.number(name, value, "above 1, such as 1.5", lambda r: r > 1),
        "R",
        "Or as a ratio: the density's two limits are within a factor R of each other.",
    )
    scale: Choice = choice(
        ("raw", "sd"),
        "Margins in raw units, or in standard deviations.",
        brief="Margins in raw units (default), or in sd.",
    )
    rule: Choice = choice(
        choices.RULES,
        "Test each side at alpha/2 (both) or at alpha (tost). The paper's printed rule "
        "(either) is invalid.",
    )
    figure: Choice = FIGURE
    figure_size: FigureSize = FIGURE_SIZE
    outcome: ColumnName = OUTCOME
    difference: Level = DIFFERENCE
    controls: Option[str | Sized, tuple[str, ...]] = CONTROLS

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.density_epsilon is not None:
            self.require_density("density_epsilon")
        if self.density_ratio:
            self.require_density("density_ratio")
            if self.density_epsilon or self.deriv:
                other = "Slopes have no ratio" if self.deriv else "The density takes one margin"
                raise InputError(
                    f"{other}. Give {flag('density_epsilon')} without {flag('density_ratio')}."
                )

    @property
    def has_verdict(self) -> bool:
        return bool(self.margins or self.density_epsilon or self.density_ratio)

    @property
    def margins(self) -> parsing.ByName[float]:
        return parsing.ByName.parse("epsilon", self.epsilon, parsing.positive)
