"""The result of `pretest`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import polars as pl

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.outcome import Effect
from rdtest_cli.commands.computed.result import plain, tidy
from rdtest_cli.commands.pretest.options import PretestOptions
from rdtest_cli.estimation.estimates import UNREPORTED


@dataclass(frozen=True, repr=False, kw_only=True)
class PretestResult(DataResult):
    """The unadjusted estimate's behaviour if the covariates truly jumped by `delta`.

    "Conditional" is given that the joint test passed; None where it almost never would.
    """

    command: ClassVar[str] = "pretest"
    options: PretestOptions = field(compare=False, metadata=UNREPORTED)
    outcome: Effect
    adjusted: Effect
    beta: Mapping[str, float]
    delta: Mapping[str, float]
    density_delta: float | None
    power: float
    unconditional_bias: float
    conditional_bias: float | None
    unconditional_sd: float
    conditional_sd: float | None
    unconditional_coverage: float
    conditional_coverage: float | None
    estimates_gamma: bool = field(metadata=UNREPORTED)
    """Whether the adjusted estimate's variance allows for its coefficients being estimated."""

    def to_frame(self) -> pl.DataFrame:
        rows = [
            {"name": "", "kind": kind} | plain(getattr(self, kind))
            for kind in ("outcome", "adjusted")
        ]
        if self.density_delta is not None:
            rows.append({"name": "density", "kind": "density", "delta": self.density_delta})
        for name, beta in self.beta.items():
            rows.append(
                {"name": name, "kind": "covariate", "beta": beta, "delta": self.delta[name]}
            )
        joint = {"name": self.options.stat, "kind": "test", "power": self.power}
        for measure in "bias", "sd", "coverage":
            keys = f"unconditional_{measure}", f"conditional_{measure}"
            joint |= {key: getattr(self, key) for key in keys}
        return tidy([*rows, *self.skipped_rows(), joint])
