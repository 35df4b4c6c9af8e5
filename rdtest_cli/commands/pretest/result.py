"""The result of `pretest`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import polars as pl

from rdtest_cli.commands.computed.analysis import DataResult
from rdtest_cli.commands.computed.result import plain, tidy
from rdtest_cli.estimation.estimates import Jump
from rdtest_cli.inference.student import student_quantiles


@dataclass(frozen=True)
class Effect:
    """The outcome's bias-corrected jump."""

    name: str
    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    bandwidth_left: float
    bandwidth_right: float
    n_left: int
    n_right: int

    @classmethod
    def of(cls, jump: Jump, std_error: float, alpha: float) -> "Effect":
        left, right = jump.left, jump.right
        low, high = jump.interval(
            float(student_quantiles(np.array([jump.df]), alpha)[0]), std_error
        )
        window = left.bandwidth, right.bandwidth, left.rows, right.rows
        return cls(jump.name, jump.estimate, std_error, low, high, *window)


@dataclass(frozen=True, repr=False, kw_only=True)
class PretestResult(DataResult):
    """The unadjusted estimate's behaviour if the covariates truly jumped by `delta`.

    "Conditional" is given that the joint test passed; None where it almost never would.
    """

    command: ClassVar[str] = "pretest"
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
        joint = {"name": self.settings["stat"], "kind": "test", "power": self.power}
        for measure in "bias", "sd", "coverage":
            keys = f"unconditional_{measure}", f"conditional_{measure}"
            joint |= {key: getattr(self, key) for key in keys}
        return tidy([*rows, *self.skipped_rows(), joint])
