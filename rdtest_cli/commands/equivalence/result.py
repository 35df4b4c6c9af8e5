"""The result of `equivalence`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import polars as pl

from rdtest_cli.commands.computed.components import Component, Components
from rdtest_cli.commands.computed.result import plain, tidy
from rdtest_cli.commands.computed.verdict import JudgedResult
from rdtest_cli.commands.equivalence.options import EquivalenceOptions
from rdtest_cli.estimation.estimates import UNREPORTED
from rdtest_cli.inference.margins import Bounded
from rdtest_cli.outcome.predicted import Prediction


@dataclass(frozen=True)
class BoundedComponent(Component):
    bound: float
    """The smallest margin that this component alone would meet, in its own units."""
    bound_sd: float | None
    """The same over `unit`; None for a density whose limits are not positive on average."""
    unit: float | None
    """A covariate's standard deviation, or the mean of the density's two limits."""
    epsilon: float | None
    """Its margin, on the chosen scale."""


@dataclass(frozen=True, repr=False, kw_only=True)
class EquivalenceResult(JudgedResult):
    """H0: some jump is at least as large as its margin. H1: all are smaller.

    `bound` is on the chosen scale. Without a margin, the four fields after `binding` are None.
    """

    command: ClassVar[str] = "equivalence"
    options: EquivalenceOptions = field(compare=False, metadata=UNREPORTED)
    bound: float
    binding: str
    equivalent: bool | None
    psi1: float | None
    psi2: float | None
    p_value: float | None
    bound_sd: float | None
    """The bound in standard deviations, whatever the scale; None if a component has no unit."""
    binding_sd: str | None
    components: Components[BoundedComponent]
    prediction: Prediction | None = None
    bounded: Sequence[Bounded] = field(compare=False, metadata=UNREPORTED)
    """Each component as the test saw it, which says how its interval was found."""

    @property
    def passed(self) -> bool:
        return self.equivalent is not False and not self.doubts

    def to_frame(self) -> pl.DataFrame:
        bound = "bound_sd" if self.options.scale == "sd" else "bound"
        joint = {"name": self.options.rule, "kind": "test", bound: self.bound}
        keys = "binding", "psi1", "psi2", "p_value", "equivalent", "verdict"
        joint |= {key: getattr(self, key) for key in keys}
        return tidy([*plain(self.components), *self.skipped_rows(), joint, *self.group_rows()])
