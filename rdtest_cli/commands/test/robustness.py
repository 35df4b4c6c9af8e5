"""Repeat the joint test at scaled bandwidths, in donuts and at false cutoffs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.variants import at_placebo, at_scale, in_donut, placebo_position
from rdtest_cli.commands.presentation.warnings import diagnose
from rdtest_cli.errors import NotEstimableError, RdtestError
from rdtest_cli.estimation.estimates import Skipped
from rdtest_cli.estimation.groups import Fitted, fit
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
class DonutTest(Repeat):
    radius: float


@dataclass(frozen=True, kw_only=True)
class PlaceboTest(Repeat):
    cutoff: float | str


def at_scaled_bandwidths(
    analysis: Analysis, scales: Sequence[float], decide: Decide
) -> tuple[ScaledTest, ...]:
    """Every tested component's two bandwidths, or else the window, are multiplied by the scale."""
    method = analysis.method
    fitted = analysis.fitted
    parts = {part.name: part for part in [*fitted.as_fitted.parts, fitted.shares] if part}

    def repeat(scale: float) -> ScaledTest:
        def adapt(name: str | None, sample: Sample) -> tuple[Sample, Method]:
            if method.window:
                return sample, replace(
                    method, window=(scale * method.window[0], scale * method.window[1])
                )
            if name not in parts:
                raise NotEstimableError("It has no bandwidths to scale.")
            estimates = parts[name].estimates
            tested = {jump.name: sample.covariates[jump.name] for jump in estimates.covariates}
            return replace(sample, covariates=tested), at_scale(method, estimates, scale)

        found = _attempt(lambda: fit(analysis.dataset.sample, method, adapt), decide)
        return ScaledTest(scale=scale, **vars(found))

    return tuple(map(repeat, scales))


def in_donuts(analysis: Analysis, radii: Sequence[float], decide: Decide) -> tuple[DonutTest, ...]:
    """Each selects its bandwidths afresh, as --donut does."""

    def repeat(radius: float) -> DonutTest:
        sample, method = in_donut(analysis.dataset.sample, analysis.method, radius)
        return DonutTest(radius=radius, **vars(_attempt(lambda: fit(sample, method), decide)))

    return tuple(map(repeat, radii))


def at_placebo_cutoffs(
    analysis: Analysis, cutoffs: Sequence[float | str], decide: Decide
) -> tuple[PlaceboTest, ...]:
    dataset = analysis.dataset
    method = analysis.method

    def repeat(cutoff: float | str) -> PlaceboTest:
        position = placebo_position(dataset, cutoff)

        def own_side() -> Fitted:
            return fit(at_placebo(dataset.sample, dataset, method, position), method)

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
