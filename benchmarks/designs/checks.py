"""Several cutoffs, kinks, ranks, missing values and differences, on three kinds of rows."""

from dataclasses import replace
from functools import partial

import numpy as np

from designs.drawn import World, independent, schools
from designs.grids import Grid, heaped, normal
from designs.parts import Drawn, Random, in_groups, named, noise, shifted
from rdtest_cli.data.recoding import with_missing, with_ranks
from rdtest_cli.estimation.sample import Groups, Method, Sample
from rdtest_cli.notices import Notices

KINDS = {
    "independent": (independent, "exact"),
    "60 clusters": (schools, "exact"),
    "grid": (independent, "to 1/12 of an SD"),
}


def rows(kind: str, random: Random) -> Sample:
    draw, record = KINDS[kind]
    sample = draw(World(random, record=record))
    return shifted(sample, 0.5 * sample.running + 0.1 * sample.running**2)


def _members(sample: Sample) -> dict[str, list[str]]:
    return {name: [name] for name in sample.covariates}


def cutoffs(sample: Sample, random: Random, size: float) -> Drawn:
    """Rows reach only halfway to the next cutoff, which is two SDs away."""
    x = sample.running
    upper = x >= -0.25
    near = replace(sample, running=np.round(x - np.where(upper, 0.75, -1.25), 12))
    return in_groups(shifted(near, size * (near.running >= 0) * upper), upper * 1)


def kink(sample: Sample, random: Random, size: float) -> Drawn:
    return shifted(sample, size * np.maximum(sample.running, 0)), Method(order=2, deriv=1)


def ranks(sample: Sample, random: Random, size: float) -> Drawn:
    z = np.array([*sample.covariates.values()]) * (1 + size * (sample.running >= 0))
    return with_ranks(replace(sample, covariates=named(z)), _members(sample))[0]


def missing(sample: Sample, random: Random, size: float) -> Drawn:
    z, x = np.array([*sample.covariates.values()]), sample.running
    z[random.random(z.shape) < 0.1] = np.nan
    z[0, (x < 0) & (random.random(len(x)) < size)] = np.nan
    return with_missing(replace(sample, covariates=named(z)), _members(sample), {}, Notices())[0]


def difference(sample: Sample, random: Random, size: float) -> Drawn:
    """In both periods, covariates jump by 1 and a third of the left is lost."""
    sample = sample.subset((sample.running >= 0) | (random.random(sample.size) > 1 / 3))
    later = random.integers(2, size=sample.size)
    sample = shifted(sample, (sample.running >= 0) * (1 + size * later))
    return replace(sample, groups=Groups(("0", "1"), later, {"0": "0", "1": "0"}))


CHECKS = {
    "two cutoffs; covariates jump by 1 at one": (cutoffs, 1),
    "--deriv 1; slopes change by 3": (kink, 3),
    "--ranks; spreads double": (ranks, 1),
    "--missing test; one covariate loses 30% of the left": (missing, 0.3),
    "--difference; covariates jump by 1 more": (difference, 1),
}


def cell(check: str, kind: str, broken: bool, random: Random) -> Drawn:
    apply, size = CHECKS[check]
    return apply(rows(kind, random), random, size * broken)


def slope(random: Random, shape: str, change: float = 0.0, step: float = 0.0) -> Drawn:
    """20,000 scores with an SD near 1. `change` is that in the slope of the log density."""
    x = {
        "normal": lambda: random.normal(-0.3, 1, 20_000),
        "gamma": lambda: random.gamma(3, 0.58, 20_000) - 1.5,
        "Laplace": lambda: random.laplace(-0.5, 0.7, 20_000),
    }[shape]()
    x = x[random.random(len(x)) < np.exp(-change * np.maximum(x, 0))]
    return Sample(np.round(x / step) * step if step else x, {}), Method(order=2, deriv=1)


def heaped_slope(random: Random) -> Drawn:
    return Grid(normal(20) * heaped(5, 2), 20_000, 0)(random), Method(order=2, deriv=1)


def balanced_panel(random: Random, jump: float = 0.0) -> Sample:
    unit, later = np.divmod(np.arange(4000), 2)
    x = random.normal(-0.3, 1, 2000)[unit]
    z = (
        noise(random, 2000, 3)[:, unit]
        + 0.5 * noise(random, 4000, 3)
        + (x >= 0) * (1 + jump * later)
    )
    return Sample(x, named(z), groups=Groups(("0", "1"), later, {"0": "0", "1": "0"}))


def four(random: Random, change: str, by_ranks: bool) -> Sample:
    x, z = random.normal(0, 1, 3000), random.normal(size=(4, 3000))
    z = z * (1 + (x >= 0)) if change == "spread" else np.exp(z) + 0.3 * (x >= 0)
    sample = Sample(x, named(z))
    return with_ranks(sample, _members(sample))[0] if by_ranks else sample


VALID = {
    **{f"the slope of a {own} density": partial(slope, shape=own) for own in ("normal", "gamma")},
    "the slope of a Laplace density, with its peak 0.5 away": partial(slope, shape="Laplace"),
    "the slope of a normal density on a grid": partial(slope, shape="normal", step=0.05),
    "the slope of a density with heaps at fives": heaped_slope,
    "--difference in a panel of 2,000 units with fixed scores": balanced_panel,
}
INVALID = {
    "the slope of the log density changes by 2": partial(slope, shape="normal", change=2),
    "--difference in that panel; covariates jump by 0.3 more": partial(balanced_panel, jump=0.3),
    "four covariates double their spread; means": partial(four, change="spread", by_ranks=False),
    "four covariates double their spread; --ranks": partial(four, change="spread", by_ranks=True),
    "four lognormal covariates shift by 0.3; means": partial(four, change="log", by_ranks=False),
    "four lognormal covariates shift by 0.3; --ranks": partial(four, change="log", by_ranks=True),
}
