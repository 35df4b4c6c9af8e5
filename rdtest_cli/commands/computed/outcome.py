"""The outcome's own jump, which `effect`, `pretest`, `bounds` and the prediction start from."""

from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.errors import InputError, NotEstimableError
from rdtest_cli.estimation.estimates import Jump
from rdtest_cli.estimation.groups import Part
from rdtest_cli.estimation.keys import Key
from rdtest_cli.estimation.sample import Method, Sample, has_gaps
from rdtest_cli.inference.student import student_quantile
from rdtest_cli.outcome.predicted import Prediction, predict
from rdtest_cli.wording import quoted

SIGNS = {"right": 1, "left": -1}
"""A jump is right minus left. By the treated side, this is the sign that makes it an effect."""


@dataclass(frozen=True)
class Effect:
    """The outcome's bias-corrected limit on the treated side, less that on the other."""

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
    rows_used: int
    """The observations that have the outcome, and all that it is adjusted for."""

    @classmethod
    def of(cls, jump: Jump, std_error: float, alpha: float) -> "Effect":
        left, right = jump.left, jump.right
        low, high = jump.interval(student_quantile(jump.df, alpha), std_error)
        window = left.bandwidth, right.bandwidth, left.rows, right.rows
        bias = jump.conventional, left.bias_bandwidth, right.bias_bandwidth
        return cls(jump.name, jump.estimate, std_error, low, high, *window, *bias, jump.rows_used)


def as_effect(jump: Jump, treated: str) -> Jump:
    """Turn a jump into the treated side's limit minus the other's."""
    sign = SIGNS[treated]
    return replace(
        jump, estimate=sign * jump.estimate, conventional=sign * (jump.conventional or 0.0)
    )


def with_outcome(sample: Sample, name: str, outcome: Floats, method: Method) -> Part:
    """Estimate the sample with the outcome among its columns."""
    return Part.of(None, sample.with_columns("outcome", {name: outcome}), method)


def effect_sample(dataset: Dataset, at_cutoff: str) -> Sample:
    """Make the outcomes and their first stages the columns, and the covariates their adjusters."""
    covariates = dataset.sample.covariates
    treatment = dataset.special.get("treatment", "")
    for name in covariates.keys() & {*dataset.outcomes, treatment}:
        raise InputError(f"A column and a covariate's level are both {quoted(name)}. Rename one.")
    _require_values(dataset, at_cutoff)
    # A category's first level is its base, as in a model formula of R or Stata.
    bases = {levels[0] for levels in dataset.members.values() if len(levels) > 1}
    adjusters = {name: z for name, z in covariates.items() if name not in bases}
    sample = replace(dataset.sample, covariates={}, adjusters=adjusters)
    first_stages = {}
    for name, outcome in dataset.outcomes.items():
        sample = sample.with_columns("outcome", {name: outcome})
        if dataset.treatment is not None:  # it is fitted anew on each outcome's rows and bandwidths
            stage = treatment if len(dataset.outcomes) == 1 else f"{treatment} (for {name})"
            first_stages[name] = stage
            column = np.where(np.isnan(outcome), np.nan, dataset.treatment)
            sample = sample.with_columns("treatment", {stage: column})
    return replace(sample, first_stages=first_stages)


def _require_values(dataset: Dataset, at_cutoff: str) -> None:
    """Refuse an outcome that one side lacks, and a treatment that never varies."""
    for name, outcome in dataset.outcomes.items():
        if not has_gaps(outcome):
            continue
        is_right = dataset.sample.right(at_cutoff)[~np.isnan(outcome)]
        for side, rows in ("left", ~is_right), ("right", is_right):
            if not rows.any():
                raise NotEstimableError(
                    f"{quoted(name)} is missing in every row to the {side} of the cutoff, so "
                    "there is nothing to compare.",
                    f"Name an {flag('outcome')} that both sides have.",
                )
    if dataset.treatment is not None and not np.ptp(dataset.treatment):
        raise NotEstimableError(
            f"The treatment {quoted(dataset.special['treatment'])} never varies: it is "
            f"{dataset.treatment[0]:g} in every row.",
            f"Name the column of who was treated, or drop {flag('treatment')}.",
        )


def with_prediction(
    sample: Sample, name: str, outcome: Floats, component: str, method: Method
) -> tuple[Sample, Prediction]:
    """Add the predicted outcome as one more covariate."""
    if not (window := method.window or method.bandwidths.get(component)):
        alone = replace(sample, covariates={}, groups=None, controls=None)
        (jump,) = with_outcome(alone, name, outcome, replace(method, density=False)).estimates.jumps
        window = jump.left.bandwidth, jump.right.bandwidth
    predictors = {
        key: z for key, z in sample.covariates.items() if key != Key(name, aspect="missing")
    }
    values, prediction = predict(
        replace(sample, covariates=predictors), name, outcome, window, method
    )
    return replace(sample, covariates={**sample.covariates, component: values}), prediction
