"""Repeat an estimate in other settings: at scaled bandwidths, in donuts and at false cutoffs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Pair
from rdtest_cli.commands.computed.analysis import Analysis
from rdtest_cli.commands.computed.result import plain
from rdtest_cli.data.columns.running import check_both_sides
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.errors import InputError, NotEstimableError
from rdtest_cli.estimation.estimates import Estimates, Jump
from rdtest_cli.estimation.groups import Fitted, fit
from rdtest_cli.estimation.provenance import COUNT_TEST
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.notices import Notice


class Kind(NamedTuple):
    """One way to repeat an estimate."""

    name: str
    """What the CSV calls its rows."""
    key: str
    """What reports call its value."""


SCALE = Kind("bandwidth_scale", "scale")
DONUT = Kind("donut", "radius")
PLACEBO = Kind("placebo_cutoff", "cutoff")
KINDS = SCALE, DONUT, PLACEBO


@dataclass(frozen=True, kw_only=True)
class Repeat:
    """One other setting. Where it cannot be estimated, `error` says why.

    A command's subclass adds what it finds there. Of `scale`, `radius` and `cutoff`, one is set.
    """

    kind: Kind
    scale: float | None = None
    radius: float | None = None
    cutoff: float | str | None = None
    warnings: tuple[Notice, ...] = ()
    error: str | None = None

    @property
    def value(self) -> float | str:
        value: float | str = getattr(self, self.kind.key)
        return value

    def flat(self) -> dict[str, Any]:
        """Give its part of a row of the CSV, which holds no lists."""
        return {key: item for key, item in self.reported().items() if not isinstance(item, list)}

    def reported(self) -> dict[str, Any]:
        """Give its keys in the JSON, which has only its own kind of value."""
        others = {"kind", *(kind.key for kind in KINDS if kind != self.kind)}
        names = (item.name for item in fields(self) if item.name not in others)
        return {name: plain(getattr(self, name)) for name in names}


def refits(analysis: Analysis) -> Iterator[tuple[Kind, float | str, Callable[[], Fitted]]]:
    """Give each repeat that the options ask for, with the call that estimates it."""
    options = analysis.options
    for scale in options.bandwidth_scale:
        yield SCALE, scale, partial(_at_scale, analysis, scale)
    for radius in options.donuts:
        yield DONUT, radius, partial(_in_donut, analysis, radius)
    for cutoff in options.placebo_cutoffs:
        yield PLACEBO, cutoff, partial(_at_placebo, analysis, _position(analysis.dataset, cutoff))


def by_kind(repeats: Sequence[Repeat]) -> dict[str, Any]:
    """Give the three fields in which a result holds its repeats."""
    return {
        f"{kind.name}s": tuple(repeat for repeat in repeats if repeat.kind == kind)
        for kind in KINDS
    }


def _at_scale(analysis: Analysis, scale: float) -> Fitted:
    """Multiply every estimated component's bandwidths, or else the window."""
    method = analysis.method
    fitted = analysis.fitted
    parts = {part.name: part for part in [*fitted.as_fitted.parts, fitted.shares] if part}

    def adapt(name: str | None, sample: Sample) -> tuple[Sample, Method]:
        if method.window:
            left, right = method.window
            return sample, replace(method, window=(scale * left, scale * right))
        if name not in parts:
            raise NotEstimableError("It has no bandwidths to scale.")
        estimates = parts[name].estimates
        estimated = sample.only(jump.name for jump in estimates.covariates)
        return estimated, with_scaled_bandwidths(method, estimates, scale)

    return fit(analysis.dataset.sample, method, adapt)


def with_scaled_bandwidths(method: Method, estimates: Estimates, scale: float) -> Method:
    """The density keeps its estimator."""

    def scaled(jump: Jump) -> Pair:
        return scale * jump.left.bandwidth, scale * jump.right.bandwidth

    def for_bias(jump: Jump) -> Pair:
        left, right = (limit.bias_bandwidth or limit.bandwidth for limit in (jump.left, jump.right))
        return scale * left, scale * right

    return replace(
        method,
        bandwidths={jump.name: scaled(jump) for jump in estimates.covariates},
        bias_bandwidths={jump.name: for_bias(jump) for jump in estimates.covariates},
        density_bandwidth=scaled(estimates.density) if estimates.density else None,
        counts=any(jump.estimator == COUNT_TEST for jump in estimates.densities),
    )


def _in_donut(analysis: Analysis, radius: float) -> Fitted:
    """Bandwidths are selected afresh, as with --donut."""
    return fit(analysis.dataset.sample.outside(radius), replace(analysis.method, donut=radius))


def _position(dataset: Dataset, cutoff: float | str) -> float:
    """Give a false cutoff's position on the scale, or refuse it."""
    position = dataset.scale.position(flag("placebo_cutoffs"), cutoff)
    if not dataset.scale.offset(position, dataset.cutoff or 0.0):
        raise InputError(f"{flag('placebo_cutoffs')} has the true cutoff, {cutoff}. Leave it out.")
    return position


def _at_placebo(analysis: Analysis, position: float) -> Fitted:
    """Keep the rows on that side of the true cutoff, so that the true jump is not among them.

    No treatment jumps there, so first stages are left out.
    """
    dataset = analysis.dataset
    method = analysis.method
    scale = dataset.scale
    true = dataset.cutoff or 0.0
    sample = dataset.sample
    sample = sample.only(name for name in sample.covariates if sample.role_of(name) != "treatment")
    right = sample.right(method.at_cutoff)
    part = sample.subset(right if position > true else ~right)
    running = scale.recentre(part.running, position, true)
    check_both_sides(running, scale, position, method.at_cutoff, placebo=True)
    left_out = scale.recentre(part.left_out, position, true)
    return fit(replace(part, running=running, left_out=left_out).outside(method.donut), method)
