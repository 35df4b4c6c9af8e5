"""Designs in which the statistic alone would mislead, and invalid ones that look like them."""

from dataclasses import replace
from functools import partial

import numpy as np

from designs import precise
from designs.parts import Drawn, Random, named
from rdtest_cli.estimation.sample import Method, Sample


def villages(random: Random, spread: float, jump: float = 0.0, lost: float = 0.0) -> Sample:
    x = precise.villages(random, spread).running
    x = x[(x >= 0) | (random.random(len(x)) >= lost)]
    return Sample(x, named(random.normal(size=(2, len(x))) + jump * (x >= 0)))


def heaps(
    random: Random, higher: float, jump: float = 0.0, moved: float = 0.0, whole: bool = False
) -> Sample:
    """Of 8,000 scores with an SD of 15, 15% are rounded to fives. The cutoff is a five."""
    x, rounds = random.normal(0, 15, 8000), random.random(8000) < 0.15
    x = np.where((x < 0) & (x > -3) & (random.random(len(x)) < moved), -x, x)
    x = np.where(rounds, 5 * np.round(x / 5), np.floor(x) if whole else x)
    return Sample(x, named(random.normal(size=(2, len(x))) + higher * rounds + jump * (x >= 0)))


def window(random: Random, slope: float, width: float, jump: float = 0.0) -> Drawn:
    x = random.normal(size=3000)
    z = random.normal(size=(2, len(x))) + slope * x + jump * (x >= 0)
    return Sample(x, named(z)), Method(window=(width, width))


def gaps(random: Random, left: float, right: float) -> Sample:
    sample = precise.races(random, 3000)
    lost = random.random(3000) < np.where(sample.running < 0, left, right)
    first = np.where(lost, np.nan, sample.covariates["z0"])
    return replace(sample, covariates={**sample.covariates, "z0": first})


VALID = {
    "150 villages, each 0.03 SD wide": partial(villages, spread=0.03),
    "150 villages, each 0.1 SD wide": partial(villages, spread=0.1),
    "heaps whose rows are like the rest": partial(heaps, higher=0),
    "heaps whose rows are 1 SD higher": partial(heaps, higher=1),
    "the same, among whole scores": partial(heaps, higher=1, whole=True),
    "a window of 0.2 SD without a trend": partial(window, slope=0, width=0.2),
    "a window of 0.2 SD with a trend": partial(window, slope=1, width=0.2),
    "a window of 0.4 SD with a trend": partial(window, slope=1, width=0.4),
    "a covariate that is 30% missing": partial(gaps, left=0.3, right=0.3),
}
INVALID = {
    "tight villages; covariates jump by 0.5 SD": partial(villages, spread=0.03, jump=0.5),
    "tight villages; half of the left is lost": partial(villages, spread=0.03, lost=0.5),
    "heaps like the rest; covariates jump by 0.25 SD": partial(heaps, higher=0, jump=0.25),
    "heaps like the rest; 30% cross from just left": partial(heaps, higher=0, moved=0.3),
    "the same, among whole scores": partial(heaps, higher=0, moved=0.3, whole=True),
    "a window without a trend; covariates jump by 0.25 SD": partial(
        window, slope=0, width=0.2, jump=0.25
    ),
    "a covariate's share missing jumps from 10% to 50%": partial(gaps, left=0.1, right=0.5),
    "40% of the closest votes are turned, in shares": partial(
        precise.votes, as_share=True, moved=0.4
    ),
}
