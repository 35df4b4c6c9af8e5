"""One row of a report: the density or a covariate."""

from dataclasses import dataclass
from math import isfinite

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.model import Jump
from rdtest_cli.inference.joint import Inference


@dataclass(frozen=True)
class Component:
    """A jump, right minus left, with its pointwise interval. Counts are of the window."""

    name: str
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


def components(inference: Inference, adjusted: Floats) -> tuple[Component, ...]:
    estimates = inference.estimates
    lows, highs = inference.pointwise_intervals.tolist()

    def component(k: int, jump: Jump) -> Component:
        return Component(
            name=jump.name,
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
        )

    return tuple(component(k, jump) for k, jump in enumerate(estimates.jumps))
