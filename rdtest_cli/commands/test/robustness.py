"""Repeat the joint test at scaled bandwidths and at false cutoffs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rdtest_cli.arrays import Pair
from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.presentation.warnings import diagnose
from rdtest_cli.data.columns.running import check_both_sides
from rdtest_cli.errors import InputError, NotEstimableError, RdtestError
from rdtest_cli.estimation.estimates import Jump, Skipped
from rdtest_cli.estimation.groups import Fitted, fit
from rdtest_cli.estimation.provenance import COUNT_TEST
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.inference.statistics import JointTest
from rdtest_cli.notices import Notice, Notices

Decide = Callable[[Fitted], tuple[JointTest, str]]


@dataclass(frozen=True)
class Repeat:
    """The joint test in another setting. Where it cannot be estimated, `error` says why."""

    statistic: float | None = None
    critical_value: float | None = None
    p_value: float | None = None
    reject: bool | None = None
    rows_used: int | None = None
    skipped: tuple[Skipped, ...] = ()
    warnings: tuple[Notice, ...] = ()
    error: str | None = None
    component: str | None = None
    """Where it rejects, the one with the largest t."""


@dataclass(frozen=True, kw_only=True)
class ScaledTest(Repeat):
    scale: float


@dataclass(frozen=True, kw_only=True)
class PlaceboTest(Repeat):
    cutoff: float | str


def at_scaled_bandwidths(
    analysis: Analysis, scales: Sequence[float], decide: Decide
) -> tuple[ScaledTest, ...]:
    """Every tested component's two bandwidths, or else the window, are multiplied by the scale."""
    method, fitted = analysis.method, analysis.fitted
    parts = {part.name: part for part in [*fitted.as_fitted.parts, fitted.shares] if part}

    def repeat(scale: float) -> ScaledTest:
        def scaled_pair(jump: Jump) -> Pair:
            return scale * jump.left.bandwidth, scale * jump.right.bandwidth

        def adapt(name: str | None, sample: Sample) -> tuple[Sample, Method]:
            if method.window:
                return sample, replace(
                    method, window=(scale * method.window[0], scale * method.window[1])
                )
            if name not in parts:
                raise NotEstimableError("It has no bandwidths to scale.")
            estimates = parts[name].estimates
            tested = {jump.name: sample.covariates[jump.name] for jump in estimates.covariates}
            scaled = replace(
                method,
                bandwidths={jump.name: scaled_pair(jump) for jump in estimates.covariates},
                density_bandwidth=scaled_pair(estimates.density) if estimates.density else None,
                counts=any(jump.estimator == COUNT_TEST for jump in estimates.densities),
            )
            return replace(sample, covariates=tested), scaled

        found = _attempt(lambda: fit(analysis.dataset.sample, method, adapt), decide)
        return ScaledTest(scale=scale, **vars(found))

    return tuple(map(repeat, scales))


def at_placebo_cutoffs(
    analysis: Analysis, cutoffs: Sequence[float | str], decide: Decide
) -> tuple[PlaceboTest, ...]:
    """Each uses the rows on its own side of the true cutoff, so that the true jump is not in it."""
    dataset, at_cutoff = analysis.dataset, analysis.method.at_cutoff
    sample, scale = dataset.sample, dataset.scale

    def repeat(cutoff: float | str) -> PlaceboTest:
        position = scale.position("--placebo-cutoffs", cutoff)
        offset = scale.offset(position, dataset.cutoff or 0.0)
        if not offset:
            raise InputError(f"--placebo-cutoffs has the true cutoff, {cutoff}. Leave it out.")

        def own_side() -> Fitted:
            right = sample.right(at_cutoff)
            part = sample.subset(right if offset > 0 else ~right)
            running = scale.recentre(part.running, position, dataset.cutoff or 0.0)
            check_both_sides(running, scale, position, at_cutoff, "--placebo-cutoffs value")
            return fit(
                replace(part, running=running).outside(analysis.method.donut), analysis.method
            )

        return PlaceboTest(cutoff=cutoff, **vars(_attempt(own_side, decide)))

    return tuple(map(repeat, cutoffs))


def _attempt(make: Callable[[], Fitted], decide: Decide) -> Repeat:
    try:
        fitted = make()
        test, largest = decide(fitted)
    except RdtestError as error:
        return Repeat(error=str(error))
    diagnose(fitted, notices := Notices())
    return Repeat(
        **vars(test),
        component=largest if test.reject else None,
        rows_used=sum(part.sample.size for part in fitted.parts),
        skipped=fitted.estimates.skipped,
        warnings=tuple(notices.warnings),
    )
