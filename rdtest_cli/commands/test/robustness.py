"""Repeat the joint test at scaled bandwidths and at false cutoffs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rdtest_cli.commands.analysis import Analysis
from rdtest_cli.commands.diagnostics import diagnose, diagnose_windows
from rdtest_cli.data.columns.running import check_both_sides
from rdtest_cli.errors import InputError, RdtestError
from rdtest_cli.estimation.estimate import estimate
from rdtest_cli.estimation.model import Estimates, Method, Sample, Skipped
from rdtest_cli.estimation.ties.kinds import arrange
from rdtest_cli.inference.statistics import JointTest
from rdtest_cli.notices import Notice, Notices

Decide = Callable[[Sample, Method, Estimates], JointTest]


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


@dataclass(frozen=True, kw_only=True)
class ScaledTest(Repeat):
    scale: float


@dataclass(frozen=True, kw_only=True)
class PlaceboTest(Repeat):
    cutoff: float | str


def at_scaled_bandwidths(
    analysis: Analysis, scales: Sequence[float], decide: Decide
) -> tuple[ScaledTest, ...]:
    """Every tested component's two bandwidths are multiplied by the scale."""
    jumps, sample = analysis.estimates.jumps, analysis.dataset.sample
    tested = {jump.name: sample.covariates[jump.name] for jump in analysis.estimates.covariates}

    def repeat(scale: float) -> ScaledTest:
        pairs = [(scale * jump.left.bandwidth, scale * jump.right.bandwidth) for jump in jumps]
        density = pairs.pop(0) if analysis.estimates.density else None
        bandwidths = dict(zip(tested, pairs, strict=True))
        method = replace(analysis.method, bandwidths=bandwidths, density_bandwidth=density)
        found = _attempt(lambda: replace(sample, covariates=tested), method, decide)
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

        def own_side() -> Sample:
            right = sample.running >= 0 if at_cutoff == "right" else sample.running > 0
            part = sample.subset(right if offset > 0 else ~right)
            running = scale.recentre(part.running, position, dataset.cutoff or 0.0)
            check_both_sides(running, scale, position, at_cutoff, "--placebo-cutoffs value")
            return replace(part, running=running)

        return PlaceboTest(cutoff=cutoff, **vars(_attempt(own_side, analysis.method, decide)))

    return tuple(map(repeat, cutoffs))


def _attempt(make_sample: Callable[[], Sample], method: Method, decide: Decide) -> Repeat:
    try:
        sample = make_sample()
        arranged = arrange(sample, method)
        estimates = estimate(sample, method, arranged)
        test = decide(sample, method, estimates)
    except RdtestError as error:
        return Repeat(error=str(error))
    notices = Notices()
    diagnose(sample, arranged, method, estimates, notices)
    diagnose_windows(estimates.jumps, estimates.score, notices)
    return Repeat(
        **vars(test),
        rows_used=sample.size,
        skipped=estimates.skipped,
        warnings=tuple(notices.warnings),
    )
