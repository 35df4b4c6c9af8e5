"""People who move a short way across the cutoff, and valid designs that could pass for them."""

from functools import partial

import numpy as np

from designs.parts import Random
from rdtest_cli.estimation.sample import Groups, Sample


def races(
    random: Random,
    rows: int = 10_000,
    within: float = 0.0,
    share: float = 0.0,
    step: float = 0.0,
    option: str = "",
) -> Sample:
    """A share of those who fall short by less than `within` land as far beyond the cutoff.

    The score is skewed, with an SD of 1, and there are three covariates.
    """
    x = (random.gamma(9, size=rows) - 8) / 3
    x = np.where((x < 0) & (x > -within) & (random.random(rows) < share), -x, x)
    x = np.floor(x / step) if step else x
    covariates = {f"z{k}": random.normal(size=rows) for k in range(3)}
    clusters = random.integers(rows // 10, size=rows) if option == "clusters" else None
    return Sample(x, covariates, clusters=clusters)


def in_groups(random: Random, groups: int, rows: int, **sorting: float) -> Sample:
    """The density alone. Any sorting is in the first group."""
    first = races(random, rows, **sorting).running
    x = np.append(first, races(random, (groups - 1) * rows).running)
    return Sample(x, {}, groups=Groups(tuple(map(str, range(groups))), np.arange(len(x)) // rows))


def birth_weights(random: Random, from_ounces: float) -> Sample:
    grams = random.normal(3300, 550, 40_000)
    ounces = 28.35 * np.round(grams / 28.35)
    recorded = np.where(random.random(len(grams)) < from_ounces, ounces, grams).round()
    return Sample(recorded - random.integers(2300, 3000) - 0.5, {})


def villages(random: Random, spread: float, clustered: bool = False) -> Sample:
    """Households lie within about `spread` of their village."""
    village = random.integers(150, size=4500)
    x = random.normal(size=150)[village] + random.normal(0, spread, len(village))
    return Sample(x, {}, clusters=village if clustered else None)


def votes(random: Random, as_share: bool, moved: float = 0.0) -> Sample:
    """About 20 people vote. Of the races lost by one vote or tied, some gain a vote."""
    voters = random.lognormal(3, 1, 4000).astype(int) + 2
    yes = random.binomial(voters, random.beta(3, 3, len(voters)))
    yes += np.isin(2 * yes - voters, [-1, 0]) & (random.random(len(voters)) < moved)
    return Sample(yes / voters - 0.5 - 1e-9 if as_share else 2 * yes - voters - 0.5, {})


def two_marks(random: Random, by_binding: bool, moved: float = 0.0) -> Sample:
    """The lower of two marks decides. People cross upwards on one, and downwards on the other."""
    marks = random.normal(0.5, 1, (2, 10_000))
    crosses = (marks * [[-1], [1]] > 0) & (np.abs(marks) < 0.2)
    marks = np.where(crosses & (random.random(marks.shape) < moved), -marks, marks)
    groups = Groups(("first", "second"), marks.argmin(axis=0)) if by_binding else None
    return Sample(marks.min(axis=0), {}, groups=groups)


VALID = {
    "10,000 rows": races,
    "10,000 rows on a grid of 1/200 SD": partial(races, step=0.005),
    "30 groups of 1,000 rows": partial(in_groups, groups=30, rows=1000),
    "grams, 60% of them from whole ounces": partial(birth_weights, from_ounces=0.6),
    "grams, 95% of them from whole ounces": partial(birth_weights, from_ounces=0.95),
    "the margin in votes among about 20 voters": partial(votes, as_share=False),
    "the lower of two marks, --by which binds": partial(two_marks, by_binding=True),
    "150 villages, each 0.03 SD wide": partial(villages, spread=0.03),
    "150 villages, each 0.1 SD wide": partial(villages, spread=0.1),
    "150 villages, each 0.03 SD wide, clustered": partial(villages, spread=0.03, clustered=True),
}
INVALID = {
    "30% cross from within 0.05 SD": partial(races, within=0.05, share=0.3),
    "60% cross from within 0.02 SD": partial(races, within=0.02, share=0.6),
    "the same, in clusters": partial(races, within=0.02, share=0.6, option="clusters"),
    "the same, on a grid of 1/200 SD": partial(races, within=0.02, share=0.6, step=0.005),
    "the same, in one of 4 such groups": partial(
        in_groups, groups=4, rows=10_000, within=0.02, share=0.6
    ),
    "60% cross from within 0.005 SD": partial(races, within=0.005, share=0.6),
    "2,000 rows; 80% cross from within 0.04 SD": partial(races, rows=2000, within=0.04, share=0.8),
    "40% of the closest votes are turned; the share": partial(votes, as_share=True, moved=0.4),
    "40% of the closest votes are turned; the margin": partial(votes, as_share=False, moved=0.4),
    "opposite sorting on two marks; the lower": partial(two_marks, by_binding=False, moved=0.3),
    "opposite sorting on two marks; --by which binds": partial(
        two_marks, by_binding=True, moved=0.3
    ),
}
