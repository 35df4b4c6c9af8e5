"""The rows of `effect`'s report, from the jumps behind them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite

from rdtest_cli.advice import flag
from rdtest_cli.commands.computed.components import Components
from rdtest_cli.commands.computed.outcome import Effect, as_effect
from rdtest_cli.commands.effect.options import EffectOptions
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.estimates import Estimates, Jump
from rdtest_cli.estimation.groups import Fitted
from rdtest_cli.inference.fuzzy import WEAK, Piece, anderson_rubin, first_stage_f, ratios
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.nulls.normal import SMALLEST_P
from rdtest_cli.wording import quoted

NO_NOISE = 1e-12
"""An effect with less than this share of its terms' variances has none."""


@dataclass(frozen=True)
class TestedEffect(Effect):
    """`estimate` is bias-corrected. The standard error, p-value and interval are robust."""

    __test__ = False  # keeps pytest from collecting it in users' test suites
    p_value: float
    p_adjusted: float
    """Adjusted for the number of outcomes."""
    df: float | None
    """The degrees of freedom behind the p-value and the interval; None for the normal."""


@dataclass(frozen=True)
class FirstStage(TestedEffect):
    f: float | None
    """None under perfect compliance, where the jump has no error."""


@dataclass(frozen=True)
class OutcomeEffect(TestedEffect):
    """The effect on one outcome. The last three fields are None in a sharp design."""

    first_stage: FirstStage | None = None
    reduced_form: TestedEffect | None = None
    anderson_rubin: list[Piece] | None = None

    @property
    def is_weak(self) -> bool:
        f = self.first_stage.f if self.first_stage else None
        return f is not None and f < WEAK


RowsOf = Callable[[Fitted], Components[OutcomeEffect]]


def effect_rows(
    fitted: Fitted, treatment: str | None, options: EffectOptions
) -> Components[OutcomeEffect]:
    alpha = options.alpha
    seed = options.seed
    jumps = tuple(as_effect(jump, options.treated) for jump in fitted.estimates.jumps)
    estimates = replace(fitted.estimates, jumps=jumps)
    outcomes = estimates.places("outcome")
    reduced_forms = _tested(estimates.only(outcomes), alpha, seed)
    first_stages = estimates.places("treatment")
    if not (first_stages and treatment):
        return Components(OutcomeEffect(**vars(row)) for row in reduced_forms)
    pairs = [*zip(outcomes, first_stages, strict=True)]
    effects = ratios(estimates, pairs)
    for k, (y, t) in enumerate(pairs):
        _require_noise(estimates.only([y, t]), float(effects.covariance[k, k]))
    return Components(
        OutcomeEffect(
            **vars(row),
            first_stage=_first_stage(estimates.only([t]), treatment, alpha),
            reduced_form=reduced_form,
            anderson_rubin=anderson_rubin(estimates.only([y, t]), alpha),
        )
        for row, reduced_form, (y, t) in zip(
            _tested(effects, alpha, seed), reduced_forms, pairs, strict=True
        )
    )


def _tested(estimates: Estimates, alpha: float, seed: int) -> list[TestedEffect]:
    """Adjusted p-values step down from the largest |t|, as those of `test` do."""
    inference = Inference(estimates, alpha, seed)
    single = inference.single_p_values.tolist()
    adjusted = inference.adjusted_p_values.tolist()
    rows = zip(estimates.jumps, estimates.std_errors.tolist(), single, adjusted, strict=True)
    return [_row(jump, error, alpha, *p_values) for jump, error, *p_values in rows]


def _row(jump: Jump, std_error: float, alpha: float, p: float, adjusted: float) -> TestedEffect:
    df = jump.df if isfinite(jump.df) else None
    return TestedEffect(
        **vars(Effect.of(jump, std_error, alpha)), p_value=p, p_adjusted=adjusted, df=df
    )


def _first_stage(alone: Estimates, name: str, alpha: float) -> FirstStage:
    if (f := first_stage_f(alone, 0)) is None:
        row = _row(alone.jumps[0], 0.0, alpha, SMALLEST_P, SMALLEST_P)
    else:
        (row,) = _tested(alone, alpha, seed=0)
    return FirstStage(**vars(replace(row, name=name)), f=f)


def _require_noise(pair: Estimates, variance: float) -> None:
    outcome, treatment = pair.jumps
    if variance * (treatment.conventional or 0) ** 2 <= NO_NOISE * pair.covariance[0, 0]:
        raise NotEstimableError(
            f"Near the cutoff, {quoted(outcome.name)} is an exact multiple of the treatment, so "
            "the effect has no noise.",
            f"Name another {flag('outcome')}.",
        )
