"""The options of `equivalence`."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any

from rdtest_cli.options import choices, parsing
from rdtest_cli.options.checks import BY, CONTROLS
from rdtest_cli.options.declaration import Choice, ColumnName, Option, choice
from rdtest_cli.options.shared import Options


@dataclass(kw_only=True)
class EquivalenceOptions(Options):
    command = "equivalence"

    epsilon: Option[float | str | Mapping[str, float], Any] = Option(
        parsing.by_name(parsing.positive),
        "MARGIN",
        "One margin for all components, or age=0.5,inc=200.",
    )
    density_epsilon: Option[float, float | None] = Option(
        parsing.positive, "MARGIN", "The density's own margin."
    )
    scale: Choice = choice(("raw", "sd"), "Margins in raw units, or in standard deviations.")
    rule: Choice = choice(
        choices.RULES,
        "Test each side at alpha/2 (both) or at alpha (tost). The paper's printed rule "
        "(either) is invalid.",
    )
    by: ColumnName = BY
    controls: Option[str | Sized, tuple[str, ...]] = CONTROLS

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.density_epsilon is not None:
            self.require_density("--density-epsilon")

    @property
    def margins(self) -> parsing.ByName[float]:
        return parsing.ByName.parse("epsilon", self.epsilon, parsing.positive)
