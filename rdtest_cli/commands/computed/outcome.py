"""The outcome's own jump, which `pretest`, `bounds` and the predicted outcome start from."""

from dataclasses import dataclass, replace

from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError, UnusableColumnError
from rdtest_cli.estimation.estimate import NothingToTestError
from rdtest_cli.estimation.estimates import Jump
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.sample import MISSING, Method, Sample
from rdtest_cli.inference.student import student_quantile
from rdtest_cli.outcome.predicted import Prediction, predict
from rdtest_cli.wording import quoted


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
    conventional: float | None
    """The estimate before its bias is removed, which rdrobust prints beside its robust p-value."""
    bias_bandwidth_left: float | None
    bias_bandwidth_right: float | None

    @classmethod
    def of(cls, jump: Jump, std_error: float, alpha: float) -> "Effect":
        left, right = jump.left, jump.right
        low, high = jump.interval(student_quantile(jump.df, alpha), std_error)
        window = left.bandwidth, right.bandwidth, left.rows, right.rows
        bias = jump.conventional, left.bias_bandwidth, right.bias_bandwidth
        return cls(jump.name, jump.estimate, std_error, low, high, *window, *bias)


def with_outcome(sample: Sample, name: str, outcome: Floats, method: Method) -> Part:
    """Estimate the sample with the outcome among its columns. It must not be skipped."""
    sample = sample.with_columns("outcome", {name: outcome})
    try:
        part = Part.of(None, sample, method)
        faults = [f"is {item.reason}" for item in part.estimates.skipped if item.name == name]
    except NothingToTestError as error:
        faults = [f"is {item.reason}" for item in error.skipped if item.name == name]
    except UnusableColumnError as error:
        if error.args[0] != name:
            raise
        faults = [error.args[1]]
    if faults:
        raise NotEstimableError(f"{quoted(name)} {faults[0]}. Name another --outcome.")
    return part


def with_prediction(
    sample: Sample, name: str, outcome: Floats, component: str, method: Method
) -> tuple[Sample, Prediction]:
    """Add the predicted outcome as one more covariate."""
    if not (window := method.window or method.bandwidths.get(component)):
        alone = replace(sample, covariates={}, groups=None, controls=None)
        (jump,) = with_outcome(alone, name, outcome, replace(method, density=False)).estimates.jumps
        window = jump.left.bandwidth, jump.right.bandwidth
    predictors = {key: z for key, z in sample.covariates.items() if key != name + MISSING}
    values, prediction = predict(
        replace(sample, covariates=predictors), name, outcome, window, method
    )
    return replace(sample, covariates={**sample.covariates, component: values}), prediction
