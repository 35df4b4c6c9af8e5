"""What passing the diagnostic does to the estimate of the effect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Unpack

import numpy as np
import polars as pl

from rdtest_cli import choices, parsing
from rdtest_cli.api.analysis import Analysis, DataResult, by_covariate, method_of
from rdtest_cli.api.diagnostics import diagnose, diagnose_windows
from rdtest_cli.api.result import plain, tidy
from rdtest_cli.arrays import Floats
from rdtest_cli.data.dataset import load
from rdtest_cli.data.selection import NameIndex
from rdtest_cli.errors import InputError, NotEstimableError, UnusableColumnError
from rdtest_cli.estimation.covariates.adjusted import adjusted_jump
from rdtest_cli.estimation.estimate import estimate
from rdtest_cli.estimation.model import Estimates, Jump, Sample
from rdtest_cli.inference.nulls.normal import two_sided_quantile
from rdtest_cli.inference.pretest import Pretest
from rdtest_cli.notices import Notices
from rdtest_cli.options import DataKeywords, Options
from rdtest_cli.parsing import ByName
from rdtest_cli.wording import listed, quoted

MOST_POWER = 0.995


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
        half, left, right = two_sided_quantile(alpha) * std_error, jump.left, jump.right
        low, high = jump.estimate - half, jump.estimate + half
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
        return tidy([*rows, *self._skipped_rows(), joint])


@dataclass(frozen=True)
class _Imbalance:
    """Either a power and a direction, or the shifts outright."""

    power: float | None
    direction: str | None
    delta: ByName[float]
    density_delta: float | None

    @classmethod
    def parse(
        cls, power: Any, direction: Any, delta: Any, density_delta: Any, options: Options
    ) -> "_Imbalance":
        shifts = ByName.parse("delta", delta, parsing.number)
        if density_delta is not None:
            density_delta = parsing.number("density_delta", density_delta)
            options.require_density("--density-delta")
        if shifts or density_delta is not None:
            if power is not None or direction is not None:
                raise InputError(
                    "--delta and --density-delta give the imbalance outright, so power is a "
                    "result. Drop --power and --direction."
                )
            return cls(None, None, shifts, density_delta)
        power = parsing.number(
            "power",
            choices.POWER if power is None else power,
            f"above --alpha ({options.alpha:g}) and at most {MOST_POWER}",
            lambda value: options.alpha < value <= MOST_POWER,
        )
        return cls(power, "equal" if direction is None else str(direction), shifts, None)


def pretest(
    data: Any,
    *,
    outcome: str,
    stat: str = "max",
    power: float | None = None,
    direction: str | None = None,
    delta: float | str | Mapping[str, float] | None = None,
    density_delta: float | None = None,
    **options: Unpack[DataKeywords],
) -> PretestResult:
    """Find an imbalance that the joint test may miss, and the bias that it leaves in the estimate.

    `power` defaults to 0.8 and `direction` to "equal", unless `delta` or `density_delta` gives the
    imbalance. Data, keywords and errors are as for `test`.
    """
    parsed = Options.parse(options)
    stat = parsing.choice("stat", stat, choices.PRETESTS)
    asked = _Imbalance.parse(power, direction, delta, density_delta, parsed)
    analysis, sample, stacked = _with_outcome(data, parsed, str(outcome))
    tested, notices = analysis.estimates, analysis.notices
    effect = Effect.of(stacked.jumps[-1], float(stacked.std_errors[-1]), parsed.alpha)
    covariates = [jump.name for jump in tested.covariates]
    adjusted = adjusted_jump(sample, effect.name, covariates, analysis.method)
    diagnose_windows([*tested.jumps, stacked.jumps[-1], adjusted.jump], notices)
    if adjusted.collinear.any():
        dropped = [name for name, gone in zip(covariates, adjusted.collinear, strict=True) if gone]
        notices.warn(
            "collinear",
            f"Dropped {listed(dropped)} from the adjustment as collinear with earlier covariates. "
            "Collinear covariates cannot shift freely, so choose their shifts with --delta.",
        )

    # From here on all is in standard errors, with a leading zero for the density if it is tested.
    lead = len(tested.jumps) - len(covariates)
    bias_per_shift = np.pad(adjusted.gamma, (lead, 0)) * tested.std_errors / effect.std_error
    model = Pretest(
        tested.correlation, stacked.correlation[-1, :-1], stat, parsed.alpha, parsed.seed
    )
    if asked.power is None:
        named = by_covariate("delta", asked.delta, analysis.dataset.members)
        jumps = np.array(
            [asked.density_delta or 0.0] * lead + [named.get(n, 0.0) for n in covariates]
        )
        shift = _within_reach(jumps / tested.std_errors)
        reached = model.power(shift)
    else:
        unit = np.pad(_direction(asked.direction, covariates, adjusted.gamma), (lead, 0))
        shift = unit * model.size_for_power(unit, asked.power, float(bias_per_shift @ unit))
        jumps, reached = shift * tested.std_errors, asked.power
    always = model.unconditional(float(bias_per_shift @ shift))
    passed = model.conditional(shift, always.bias)
    if passed is None:
        notices.warn(
            "rarely_passes",
            "The test almost never passes under this imbalance, so nothing reliable can be said "
            f"given a pass. Use a smaller {'--delta' if asked.power is None else '--power'}.",
        )
    return PretestResult(
        outcome=effect,
        adjusted=Effect.of(adjusted.jump, adjusted.std_error, parsed.alpha),
        beta=dict(zip(covariates, adjusted.gamma.tolist(), strict=True)),
        delta=dict(zip(covariates, jumps[lead:].tolist(), strict=True)),
        density_delta=float(jumps[0]) if lead else None,
        power=reached,
        unconditional_bias=always.bias * effect.std_error,
        conditional_bias=passed.bias * effect.std_error if passed else None,
        unconditional_sd=effect.std_error,
        conditional_sd=passed.sd * effect.std_error if passed else None,
        unconditional_coverage=always.coverage,
        conditional_coverage=passed.coverage if passed else None,
        **analysis.conclude(
            stat=stat,
            power=asked.power,
            direction=asked.direction,
            delta=asked.delta.setting(delta),
            density_delta=asked.density_delta,
        ),
    )


def _with_outcome(data: Any, options: Options, outcome: str) -> tuple[Analysis, Sample, Estimates]:
    """The analysis of the diagnostics, and the sample and estimates with the outcome added last."""
    if not options.covariates:
        raise InputError("`pretest` traces bias through covariates. Name some with --covariates.")
    notices = Notices()
    dataset = load(data, options, notices, outcome)
    name = dataset.special["outcome"]
    assert dataset.outcome is not None
    if name in dataset.sample.covariates:
        raise InputError(f"The outcome and a level are both named {quoted(name)}. Rename one.")
    sample = replace(
        dataset.sample, covariates={**dataset.sample.covariates, name: dataset.outcome}
    )
    members = {**dataset.members, name: [name]}
    method = method_of(options, by_covariate("bandwidth", options.bandwidths, members))
    try:
        stacked = estimate(sample, method)
        for item in stacked.skipped:
            if item.name == name:
                raise UnusableColumnError(name, f"is {item.reason}")
    except UnusableColumnError as error:
        if error.args[0] != name:
            raise
        raise NotEstimableError(f"{name!r} {error.args[1]}. Name another --outcome.") from None
    if len(stacked.jumps) == 1 + method.density:
        skipped = listed([item.name for item in stacked.skipped])
        raise NotEstimableError(f"No covariate varies near the cutoff: {skipped}. Name others.")
    tested = stacked.without_last()
    diagnose(dataset.sample, tested, notices)
    return Analysis(options, notices, dataset, method, tested), sample, stacked


def _direction(direction: str | None, covariates: Sequence[str], beta: Floats) -> Floats:
    if direction == "equal":
        return np.ones(len(covariates))
    if direction == "adverse":
        return np.where(beta < 0, -1.0, 1.0)
    names = NameIndex([*covariates, "equal", "adverse"], noun="direction")
    position = names.find("direction", direction or "")
    if position >= len(covariates):
        return _direction(names.all[position], covariates, beta)
    return np.where(np.arange(len(covariates)) == position, 1.0, 0.0)


def _within_reach(shift: Floats) -> Floats:
    if np.abs(shift).max() > 1e12:
        raise InputError("--delta is over 1e12 standard errors. Give it in the covariate's units.")
    return shift
