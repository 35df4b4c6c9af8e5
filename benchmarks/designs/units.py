"""Rows that belong together, in designs harder than the drawn ones, and the power in them."""

from dataclasses import replace
from functools import partial

import numpy as np

from designs.grids import Grid, normal, on_score
from designs.parts import Drawn, Random, drifting, in_groups, named, noise, shifted, with_effects
from rdtest_cli.estimation.sample import Method, Sample


def smooth(random: Random, rows: int = 2000, jump: float = 0.0, dim: int = 5) -> Sample:
    x = random.normal(-0.3, 1, rows)
    return Sample(x, named(noise(random, rows, dim) + 0.5 * x + 0.1 * x**2 + jump * (x >= 0)))


def candidates(random: Random) -> Sample:
    """Party and incumbency, each of which one of a race's two candidates has."""
    margin, first = random.normal(0, 1, 1500), random.random((2, 1500)) < 0.5
    z = np.hstack([first, ~first]) * 1.0
    return Sample(np.append(margin, -margin), named(z), clusters=np.arange(3000) % 1500)


def of_the_race(random: Random, jump: float = 0.0) -> Sample:
    sample = candidates(random)
    z = noise(random, 1500, 3)[:, sample.clusters] + 0.2 * noise(random, 3000, 3)
    return replace(sample, covariates=named(z + jump * (sample.running >= 0)))


def whole_margins(random: Random) -> Sample:
    sample = candidates(random)
    return replace(sample, running=np.round(20 * sample.running), clusters=None)


def copied(random: Random, share: float, times: int) -> Sample:
    rows = np.where(random.random(3000) < share, times, 1)
    return smooth(random, 3000).subset(np.repeat(np.arange(3000), rows))


def along(random: Random, jump: float = 0.0) -> Sample:
    count = 48
    codes = random.integers(count, size=3000)
    x = random.uniform(-1, 1, count)[codes] + random.uniform(-0.02, 0.02, 3000)
    z = noise(random, 3000, 3) + 0.5 * noise(random, count, 3)[:, codes] + jump * (x >= 0)
    return Sample(x, named(z), clusters=codes)


def panel(
    random: Random, units: int = 1000, heaps: int = 0, jump: float = 0, lost: float = 0
) -> Sample:
    x = random.normal(-0.5, 1, units)
    x = x[(x >= 0) | (random.random(units) >= lost)]
    rows = random.integers(1, 6, len(x))
    rows[:heaps] = 100
    unit = np.repeat(np.arange(len(x)), rows)
    own = noise(random, len(x), 5) + 0.5 * x + jump * (x >= 0)
    return Sample(x[unit], named(own[:, unit] + 0.3 * noise(random, len(unit), 5)))


def series(
    random: Random,
    rho: float,
    days: int = 730,
    white: float = 0,
    season: float = 0,
    jump: float = 0,
) -> Sample:
    x = np.arange(days) - days // 2 * 1.0
    z = drifting(noise(random, days, 3), rho) + white * noise(random, days, 3)
    z += season * np.sin(2 * np.pi * (x / 365 + random.random((3, 1))))
    return Sample(x, named(z + jump * (x >= 0)))


def by_year(random: Random, clustered: bool) -> Sample:
    unit, year = np.divmod(np.arange(6000), 6)
    sample = Grid(normal(20), 1000, 2)(random).subset(unit)
    sample = shifted(sample, 0.3 * noise(random, 6000, 2))
    return in_groups(replace(sample, clusters=unit if clustered else None), year)


def fixed_effects(random: Random, jump: float = 0.0) -> Sample:
    return with_effects(smooth(random, jump=jump), random, 200)


def groups(random: Random, jump: float = 0.0) -> Sample:
    sample, of_row = smooth(random, 8000), np.arange(8000) % 8
    opposite = jump * (sample.running >= 0) * (1 - 2 * (of_row % 2))
    return in_groups(shifted(sample, opposite), of_row)


def window(random: Random, rows: int, jump: float = 0.0, rare: bool = False) -> Drawn:
    x = random.uniform(-1, 1, rows)
    z = (random.random((5, rows)) < 0.1) * 1.0 if rare else noise(random, rows, 5)
    return Sample(x, named(z + jump * (x >= 0))), Method(window=(1, 1))


def window_on_scores(random: Random, jump: float = 0.0) -> Drawn:
    sample = Grid(normal(40, 0), dim=3, shared=0.3)(random)
    sample = shifted(sample, jump * (sample.running >= 0) - 0.5 * sample.running / 40)
    return on_score(sample, random), Method(window=(4, 4))


VALID = {
    "1,500 races, a row for each candidate, clustered; party and incumbency": candidates,
    "1,500 races, with covariates of the race": of_the_race,
    "1,500 races with whole margins, not clustered": whole_margins,
    "3,000 units, 5% of them twice": partial(copied, share=0.05, times=2),
    "3,000 units, 17% of them twice": partial(copied, share=0.17, times=2),
    "3,000 units, 3% of them six times": partial(copied, share=0.03, times=6),
    "a panel of 1,000 units, 20 of them in 100 rows": partial(panel, heaps=20),
    "48 clusters along the score": along,
    "a panel on a grid by its six years, clustered": partial(by_year, clustered=True),
    "a panel on a grid by its six years, not clustered": partial(by_year, clustered=False),
    **{f"730 days, ρ = {rho}": partial(series, rho=rho) for rho in (0, 0.4, 0.9)},
    "730 days, ρ = 0.7, with a yearly season": partial(series, rho=0.7, season=1),
    "730 days, ρ = 0.9, plus as much white noise": partial(series, rho=0.9, white=1),
    "120 days, ρ = 0.7": partial(series, rho=0.7, days=120),
    "3,000 days, ρ = 0.7": partial(series, rho=0.7, days=3000),
    "200 fixed effects on 2,000 rows": fixed_effects,
    "a window of 30 rows with rare 0/1 covariates": partial(window, rows=30, rare=True),
    "a window on a grid with shared noise, clustered on the score": window_on_scores,
}
INVALID = {
    "covariates of the race jump by 0.2": partial(of_the_race, jump=0.2),
    "48 clusters along the score; covariates jump by 1.5": partial(along, jump=1.5),
    "a panel whose covariates jump by 0.7": partial(panel, jump=0.7),
    "a panel that loses 60% of the left": partial(panel, units=2000, lost=0.6),
    "730 days, ρ = 0; covariates jump by 0.8": partial(series, rho=0, jump=0.8),
    "730 days, ρ = 0.7; covariates jump by 2": partial(series, rho=0.7, jump=2),
    "200 fixed effects; covariates jump by 0.5": partial(fixed_effects, jump=0.5),
    "eight groups; covariates jump by ±0.4": partial(groups, jump=0.4),
    "a window of 100 rows; covariates jump by 0.5": partial(window, rows=100, jump=0.5),
    "a window on a grid with shared noise; covariates jump by 0.6": partial(
        window_on_scores, jump=0.6
    ),
}
