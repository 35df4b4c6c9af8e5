"""Each kind of dependence, on each kind of score, with each option. All are valid designs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from designs.parts import Drawn, Random, drifting, in_groups, named, noise, shifted, with_effects
from rdtest_cli.estimation.sample import Method, Sample

ROWS, DIM, STEPS = 3000, 3, 20


@dataclass(frozen=True)
class World:
    """Scores have an SD near 1. A grid has `STEPS` points for each such unit."""

    random: Random
    on_grid: bool
    centre: float

    def scores(self, count: int) -> np.ndarray:
        return self.random.normal(self.centre, 1, count)

    def noise(self, count: int) -> np.ndarray:
        return noise(self.random, count, DIM)

    def sample(self, x: np.ndarray, z: np.ndarray, clusters: np.ndarray | None = None) -> Sample:
        return Sample(np.round(x * STEPS) / STEPS if self.on_grid else x, named(z), None, clusters)


def independent(world: World) -> Sample:
    return world.sample(world.scores(ROWS), world.noise(ROWS))


def villages(world: World) -> Sample:
    """300 clusters, each with ten rows within 0.1 of its own score, and on one side."""
    village = np.arange(ROWS) // 10
    centres = world.scores(300)[village]
    x = np.sign(centres) * np.abs(centres + world.random.uniform(-0.1, 0.1, ROWS))
    return world.sample(x, world.noise(300)[:, village] + world.noise(ROWS), village)


def schools(world: World) -> Sample:
    school = world.random.integers(60, size=ROWS)
    return world.sample(world.scores(ROWS), world.noise(60)[:, school] + world.noise(ROWS), school)


def races(world: World) -> Sample:
    """The first covariate is opposite in the two rows, as a party is. The others are the race's."""
    margin, z = world.scores(ROWS // 2), world.noise(ROWS // 2)
    both = np.stack([z, z * [[-1], [1], [1]]], axis=2).reshape(DIM, ROWS)
    race = np.arange(ROWS) // 2 if world.on_grid else None
    return world.sample(np.outer(margin, [1, -1]).ravel(), both + 0.3 * world.noise(ROWS), race)


def panel(world: World) -> Sample:
    """On a grid, nothing but --cluster can tell units apart."""
    unit = np.repeat(np.arange(1000), world.random.integers(1, 6, 1000))
    z = world.noise(1000)[:, unit] + 0.3 * world.noise(len(unit))
    return world.sample(world.scores(1000)[unit], z, unit if world.on_grid else None)


def shared(world: World) -> Sample:
    """Off a grid, the rows fall on 500 scattered scores."""
    x = world.scores(ROWS) if world.on_grid else world.random.choice(world.scores(500), ROWS)
    sample = world.sample(x, world.noise(ROWS))
    score = np.unique(sample.running, return_inverse=True)[1]
    return shifted(sample, 0.3 * world.noise(score.max() + 1)[:, score])


def daily(world: World) -> Sample:
    """730 days with ρ = 0.7. Off a grid they have times of day, and are clustered by fortnight."""
    day = np.arange(-365, 365)
    z = drifting(world.noise(730), 0.7)
    if world.on_grid:
        return Sample(day / 200, named(z))
    x = (day + world.random.random(730)) / 200
    return Sample(x, named(z), clusters=(day + 378) // 14)


def events(world: World) -> Sample:
    """Rows at random times in 365 days, with a drift of SD 0.5 and ρ = 0.9."""
    day = world.random.integers(-182, 183, ROWS)
    z = 0.5 * drifting(world.noise(365), 0.9)[:, day + 182] + world.noise(ROWS)
    if world.on_grid:
        return Sample(day / 100, named(z))
    return Sample((day + world.random.random(ROWS)) / 100, named(z), clusters=(day + 182) // 14)


DEPENDENCE: dict[str, Callable[[World], Sample]] = {
    "none": independent,
    "clusters on one side": villages,
    "clusters on both": schools,
    "mirrored rows": races,
    "repeated units": panel,
    "shared noise": shared,
    "drift, a row a day": daily,
    "drift, many rows a day": events,
}
OPTIONS = "alone", "--controls", "--by", "--donut", "--window", "--weights", "--frequency"
DONUT, WINDOW = 0.075, 0.2


def cell(dependence: str, on_grid: bool, option: str, random: Random) -> Drawn:
    """A window assumes that nothing trends within it, so there nothing does."""
    flat = option == "--window"
    sample = DEPENDENCE[dependence](World(random, on_grid, 0 if flat else -0.3))
    if flat:
        return sample, Method(window=(WINDOW, WINDOW))
    x = sample.running
    sample = shifted(sample, 0.5 * x + 0.1 * x**2)
    alike = 2 if dependence == "mirrored rows" else 1  # a race's rows share a group and a count
    thirds = random.integers(3, size=len(x) // alike).repeat(alike)
    match option:
        case "--controls":
            return with_effects(sample, random, 20)
        case "--by":
            return in_groups(sample, thirds)
        case "--donut":
            return sample.outside(DONUT), Method(donut=DONUT)
        case "--weights":
            return replace(sample, weights=random.lognormal(0, 0.5, len(x)))
        case "--frequency":
            return replace(sample, frequency=thirds + 1.0)
    return sample
