"""Designs drawn at random: one trait from each of five lists, so that all of them meet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from designs.parts import Drawn, Random, drifting, in_groups, named, noise, shifted, with_effects
from rdtest_cli.estimation.sample import Groups, Method, Sample

FEWEST_ROWS, MOST_ROWS, MOST_COVARIATES = 1000, 12_000, 6
JUMP, LOST = 0.6, 0.5
"""The faults: all covariates jump by so many SDs, or this share of the left's units is lost."""
DONUT, WINDOW = 0.075, 0.2

# Each has an SD near 1, and the cutoff is at zero.
SHAPES: dict[str, Callable[[Random, int], np.ndarray]] = {
    "normal": lambda random, count: random.normal(-0.3, 1, count),
    "uniform": lambda random, count: random.uniform(-1.5, 2, count),
    "skewed": lambda random, count: random.gamma(3, 0.58, count) - 1.5,
    "two humps": lambda random, count: random.normal(random.choice([-0.9, 0.7], count), 0.6),
    "long tails": lambda random, count: 0.7 * random.standard_t(3, count) - 0.2,
}


def _partly_rounded(random: Random, x: np.ndarray) -> np.ndarray:
    return np.where(random.random(len(x)) < 0.2, np.round(4 * x) / 4, x)


def _vote_shares(random: Random, x: np.ndarray) -> np.ndarray:
    voters = random.integers(10, 60, len(x))
    return 6 * (np.round(voters * (0.5 + x / 6)) / voters - 0.5)


RECORDS: dict[str, Callable[[Random, np.ndarray], np.ndarray]] = {
    "exact": lambda _, x: x,
    "to 1/100 of an SD": lambda _, x: np.round(100 * x) / 100,
    "to 1/12 of an SD": lambda _, x: np.round(12 * x) / 12,
    "rounded, converted and rounded again": lambda _, x: np.round(np.round(600 * x) / 600, 3),
    "a fifth rounded to heaps": _partly_rounded,
    "as shares of 10 to 60 voters": _vote_shares,
    "with one far row": lambda _, x: np.append(x[1:], 300),
}


@dataclass(frozen=True)
class World:
    random: Random
    shape: str = "normal"
    record: str = "exact"
    rows: int = 3000
    dim: int = 3
    lost: float = 0.0

    def scores(self, count: int) -> np.ndarray:
        x = SHAPES[self.shape](self.random, 3 * count)
        x = RECORDS[self.record](self.random, x)
        return x[(x >= 0) | (self.random.random(len(x)) >= self.lost)][-count:]

    def noise(self, count: int) -> np.ndarray:
        return noise(self.random, count, self.dim)

    def with_shocks(self, codes: np.ndarray, share: float) -> np.ndarray:
        """Noise with variance 1, of which rows with the same code have this share in common."""
        common = self.noise(codes.max() + 1)[:, codes]
        return share**0.5 * common + (1 - share) ** 0.5 * self.noise(len(codes))


def independent(world: World) -> Sample:
    return Sample(world.scores(world.rows), named(world.noise(world.rows)))


def schools(world: World, count: int = 60) -> Sample:
    school = world.random.integers(count, size=world.rows)
    return Sample(world.scores(world.rows), named(world.with_shocks(school, 0.5)), clusters=school)


def villages(world: World) -> Sample:
    """Each holds ten rows that are near each other in the score."""
    x = world.scores(world.rows)
    village = (x + world.random.normal(0, 0.05, len(x))).argsort().argsort() // 10
    return Sample(x, named(world.with_shocks(village, 0.5)), clusters=village)


def races(world: World) -> Sample:
    """A row for each of two candidates, and each candidate is a cluster that runs twice."""
    margin = world.scores(world.rows // 2)
    race = np.arange(2 * len(margin)) // 2
    candidate = world.random.permutation(len(race)) // 2
    z = (world.with_shocks(race, 0.9) + world.with_shocks(candidate, 0.9)) / 2**0.5
    return Sample(np.outer(margin, [1, -1]).ravel(), named(z), clusters=candidate)


def panel(world: World, clusters: str | None) -> Sample:
    """Units keep their scores for up to six years. Years have shocks where they are clusters."""
    unit, year = np.divmod(np.flatnonzero(world.random.random(world.rows) < 0.8), 6)
    z = world.with_shocks(unit, 0.8)
    if clusters == "year":
        year += world.random.integers(25, size=unit.max() + 1)[unit]
        z += 0.3 * world.noise(30)[:, year]
    codes = {"unit": unit, "year": year, None: None}[clusters]
    return Sample(world.scores(unit.max() + 1)[unit], named(z), clusters=codes)


def drift(world: World, clustered: bool) -> Sample:
    """Half the noise drifts, with a correlation of 0.8 between scores 1/50 of an SD apart."""
    x = world.scores(world.rows)
    day = np.floor(50 * x.clip(-5, 5)).astype(np.intp) + 250
    z = (drifting(world.noise(501), 0.8)[:, day] + world.noise(len(x))) / 2**0.5
    return Sample(x, named(z), clusters=(day + 3) // 7 if clustered else None)


DEPENDENCE: dict[str, Callable[[World], Sample]] = {
    "none": independent,
    "60 clusters that span the cutoff": schools,
    "8 clusters that span the cutoff": lambda world: schools(world, 8),
    "clusters along the score": villages,
    "mirrored rows, clustered by candidate": races,
    "a panel": lambda world: panel(world, None),
    "a panel, clustered by unit": lambda world: panel(world, "unit"),
    "a panel, clustered by year": lambda world: panel(world, "year"),
    "drift": lambda world: drift(world, False),
    "drift, clustered by week": lambda world: drift(world, True),
}

COVARIATES: dict[str, Callable[[Random, np.ndarray], np.ndarray]] = {
    "normal": lambda _, z: z,
    "lognormal": lambda _, z: np.exp(0.7 * z),
    "0/1": lambda _, z: (z > 0.8) * 1.0,
    "a tenth missing": lambda random, z: np.where(random.random(z.shape) < 0.1, np.nan, z),
}


def _by_distance(sample: Sample, random: Random, levels: int) -> np.ndarray:
    """A code for each row, which a race's two rows share."""
    x = sample.running
    is_second = np.append(False, (x[1:] == -x[:-1]) & (np.arange(1, len(x)) % 2 == 1))
    return random.integers(levels, size=len(x))[np.arange(len(x)) - is_second]


def _in_two_periods(sample: Sample, random: Random, fault: str | None) -> Sample:
    """Covariates jump in both, and the fault is the later one's alone."""
    later, right = _by_distance(sample, random, 2), sample.running >= 0
    sample = shifted(sample, JUMP * right * (1 + later * (fault == "jump")))
    sample = replace(sample, groups=Groups(("0", "1"), later, {"0": "0", "1": "0"}))
    lost = random.random(len(later)) < LOST * (fault == "sorting")
    return sample.subset(right | (later == 0) | ~lost)


OPTIONS: dict[str, Callable[[Sample, Random], Drawn]] = {
    "none": lambda sample, _: sample,
    "--controls": lambda sample, random: with_effects(sample, random, 20),
    "--by": lambda sample, random: in_groups(sample, _by_distance(sample, random, 3)),
    "--difference": lambda sample, _: sample,
    "--donut": lambda sample, _: (sample.outside(DONUT), Method(donut=DONUT)),
    "--window": lambda sample, _: (sample, Method(window=(WINDOW, WINDOW))),
    "--weights": lambda sample, random: replace(
        sample, weights=random.lognormal(0, 0.5, sample.size)
    ),
    "--frequency": lambda sample, random: replace(
        sample, frequency=_by_distance(sample, random, 3) + 1.0
    ),
}

TRAITS = {
    "shape": SHAPES,
    "record": RECORDS,
    "dependence": DEPENDENCE,
    "covariates": COVARIATES,
    "option": OPTIONS,
}


def design(traits: Mapping[str, str], fault: str | None, random: Random) -> Drawn:
    """The fault is "jump", "sorting" or none. A window assumes no trend, so there is none in it."""
    rows = int(FEWEST_ROWS * (MOST_ROWS / FEWEST_ROWS) ** random.random())
    dim = int(random.integers(MOST_COVARIATES)) + 1
    is_difference = traits["option"] == "--difference"
    lost = LOST * (fault == "sorting" or is_difference)
    world = World(random, traits["shape"], traits["record"], rows, dim, lost)
    sample = DEPENDENCE[traits["dependence"]](world)
    x, trend = sample.running, np.tanh(sample.running / 2) * (traits["option"] != "--window")
    sample = shifted(sample, trend + 0.4 * trend**2)
    if is_difference:
        sample = _in_two_periods(sample, random, fault)
    elif fault == "jump":
        sample = shifted(sample, JUMP * (x >= 0))
    z = COVARIATES[traits["covariates"]](random, np.array([*sample.covariates.values()]))
    return OPTIONS[traits["option"]](replace(sample, covariates=named(z)), random)
