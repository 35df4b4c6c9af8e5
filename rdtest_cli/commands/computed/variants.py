"""The settings in which an estimate is repeated: other bandwidths, donuts and false cutoffs."""

from dataclasses import replace

from rdtest_cli.arrays import Pair
from rdtest_cli.data.columns.running import check_both_sides
from rdtest_cli.data.dataset import Dataset
from rdtest_cli.errors import InputError
from rdtest_cli.estimation.estimates import Estimates, Jump
from rdtest_cli.estimation.provenance import COUNT_TEST
from rdtest_cli.estimation.sample import Method, Sample


def at_scale(method: Method, estimates: Estimates, scale: float) -> Method:
    """Multiply every bandwidth that the estimates had. The density keeps its estimator."""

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


def in_donut(sample: Sample, method: Method, radius: float) -> tuple[Sample, Method]:
    return sample.outside(radius), replace(method, donut=radius)


def placebo_position(dataset: Dataset, cutoff: float | str) -> float:
    """Give a false cutoff's position on the scale, or refuse it."""
    position = dataset.scale.position("--placebo-cutoffs", cutoff)
    if not dataset.scale.offset(position, dataset.cutoff or 0.0):
        raise InputError(f"--placebo-cutoffs has the true cutoff, {cutoff}. Leave it out.")
    return position


def at_placebo(sample: Sample, dataset: Dataset, method: Method, position: float) -> Sample:
    """Keep the rows on that side of the true cutoff, so that the true jump is not among them."""
    scale = dataset.scale
    true = dataset.cutoff or 0.0
    right = sample.right(method.at_cutoff)
    part = sample.subset(right if position > true else ~right)
    running = scale.recentre(part.running, position, true)
    check_both_sides(running, scale, position, method.at_cutoff, "--placebo-cutoffs value")
    left_out = scale.recentre(part.left_out, position, true)
    return replace(part, running=running, left_out=left_out).outside(method.donut)
