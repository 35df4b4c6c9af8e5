"""One row of a report: the density or a covariate."""

from dataclasses import dataclass
from math import isfinite
from typing import Protocol, SupportsIndex, TypeVar, overload

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.estimates import DensityJump, Jump
from rdtest_cli.estimation.keys import Key
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.student import detectable_jumps
from rdtest_cli.wording import listed, quoted


class HasName(Protocol):
    @property
    def name(self) -> str: ...


Row = TypeVar("Row", bound=HasName)


class Components(tuple[Row, ...]):
    """A tuple that also finds a row by its name."""

    @overload
    def __getitem__(self, key: SupportsIndex | str) -> Row: ...
    @overload
    def __getitem__(self, key: slice) -> tuple[Row, ...]: ...
    def __getitem__(self, key: SupportsIndex | str | slice) -> Row | tuple[Row, ...]:
        if not isinstance(key, str):
            return super().__getitem__(key)
        for row in self:
            if row.name == key:
                return row
        raise KeyError(f"{quoted(key)} is not among {listed([row.name for row in self], 10)}")

    def named(self, name: str) -> Row | None:
        return next((row for row in self if row.name == name), None)

    def __contains__(self, item: object) -> bool:
        return any(item in (row, row.name) for row in self)


@dataclass(frozen=True)
class Component:
    """A jump, right minus left, with its pointwise interval. Counts are of the window."""

    name: Key
    kind: str
    estimate: float
    std_error: float
    t: float
    p_value: float
    p_adjusted: float
    ci_low: float
    ci_high: float
    limit_left: float
    limit_right: float
    bandwidth_left: float
    bandwidth_right: float
    n_left: int
    n_right: int
    df: float | None
    """The degrees of freedom behind the p-value and the interval; None for the normal."""
    ratio: float | None
    """The density's right limit over its left."""
    group: str | None
    inflation: float | None
    """The standard error over the one that rows or units alone give; None if they give none."""
    jump_in_sd: float | None
    """A covariate's jump over its standard deviation; None for the density."""
    detectable: float
    """The jump that the component's own test finds 80% of the time."""
    estimator: str | None
    """The density's: rddensity, counts, binomial or shares."""
    reason: str | None
    """Why the density has that estimator."""
    conventional: float | None
    """The estimate before its bias is removed, which rdrobust prints beside its robust p-value."""
    bias_bandwidth_left: float | None
    bias_bandwidth_right: float | None


def components(inference: Inference, adjusted: Floats, units: Floats) -> Components[Component]:
    estimates = inference.estimates
    lows, highs = inference.pointwise_intervals.tolist()
    inflation = estimates.inflation.tolist()
    detectable = detectable_jumps(estimates, inference.df, inference.alpha)

    def component(k: int, jump: Jump) -> Component:
        return Component(
            name=jump.title,
            group=jump.group,
            kind=jump.kind,
            estimate=jump.estimate,
            std_error=float(estimates.std_errors[k]),
            t=float(estimates.t[k]),
            p_value=float(inference.single_p_values[k]),
            p_adjusted=float(adjusted[k]),
            ci_low=lows[k],
            ci_high=highs[k],
            limit_left=jump.left.value,
            limit_right=jump.right.value,
            bandwidth_left=jump.left.bandwidth,
            bandwidth_right=jump.right.bandwidth,
            n_left=jump.left.rows,
            n_right=jump.right.rows,
            df=float(inference.df[k]) if isfinite(inference.df[k]) else None,
            ratio=jump.ratio,
            inflation=inflation[k] if isfinite(inflation[k]) else None,
            jump_in_sd=jump.estimate / float(units[k]) if jump.kind == "covariate" else None,
            detectable=detectable[k],
            conventional=jump.conventional,
            bias_bandwidth_left=jump.left.bias_bandwidth,
            bias_bandwidth_right=jump.right.bias_bandwidth,
            estimator=jump.estimator.key if isinstance(jump, DensityJump) else None,
            reason=jump.reason.value if isinstance(jump, DensityJump) else None,
        )

    return Components(component(k, jump) for k, jump in enumerate(estimates.jumps))
