"""Size and power of controls, groups, donuts and windows: checks.py [SAMPLES [WORD ...]]."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from rates import table
from tied_scores import Grid, Random, named, noise, normal, panel

from rdtest_cli.estimation.model import Controls, Groups, Method, Sample
from rdtest_cli.estimation.parts import fit
from rdtest_cli.inference.joint import Inference
from rdtest_cli.inference.permutation import permuted
from rdtest_cli.inference.statistics import STATISTICS

Drawn = tuple[Sample, Method]
PERMUTATIONS = 999


def smooth(random: Random, rows: int = 2000, jump: float = 0.0) -> Sample:
    x = random.normal(-0.3, 1, rows)
    return Sample(x, named(noise(random, rows, 5) + 0.5 * x + 0.1 * x**2 + jump * (x >= 0)))


def shifted(sample: Sample, shifts: np.ndarray) -> Sample:
    return replace(sample, covariates=named(np.array([*sample.covariates.values()]) + shifts))


def with_effects(sample: Sample, random: Random, levels: int) -> Sample:
    codes = random.integers(levels, size=sample.size)
    controls = Controls({}, {"district": codes})
    return replace(shifted(sample, noise(random, levels, 5)[:, codes]), controls=controls)


def in_groups(sample: Sample, of_row: np.ndarray) -> Sample:
    return replace(sample, groups=Groups(tuple(map(str, range(of_row.max() + 1))), of_row))


def fixed_effects(random: Random, jump: float = 0.0, clusters: int = 0) -> Drawn:
    sample = with_effects(smooth(random, jump=jump), random, 200)
    if clusters:
        codes = random.integers(clusters, size=sample.size)
        sample = replace(shifted(sample, noise(random, clusters, 5)[:, codes]), clusters=codes)
    return sample, Method()


def groups(random: Random, jump: float = 0.0) -> Drawn:
    sample, of_row = smooth(random, 8000), np.arange(8000) % 8
    opposite = jump * (sample.running >= 0) * (1 - 2 * (of_row % 2))
    return in_groups(shifted(sample, opposite), of_row), Method()


def panel_by_year(random: Random, window: float = 0.0) -> Drawn:
    unit, of_row = np.divmod(np.arange(3000), 3)
    units = flat(random, 1000) if window else smooth(random, 1000)
    sample = shifted(units.subset(unit), 0.3 * noise(random, 3000, 5))
    return in_groups(sample, of_row), Method(window=(window, window) if window else None)


def rough_grid_in_groups(random: Random) -> Drawn:
    sample = Grid(normal(20), 12_000, 1, rough=0.15, shared=0.1)(random)
    return in_groups(sample, random.integers(3, size=sample.size)), Method()


def donut(random: Random, jump: float = 0.0) -> Drawn:
    """The radius is a tenth of this design's usual bandwidth, 0.7."""
    return smooth(random, jump=jump).outside(0.07), Method(donut=0.07)


def grid_donut(random: Random) -> Drawn:
    return Grid(normal(20), moved=0.5)(random).outside(1.5), Method(donut=1.5)


def flat(random: Random, rows: int, jump: float = 0.0) -> Sample:
    x = random.uniform(-1, 1, rows)
    return Sample(x, named(noise(random, rows, 5) + jump * (x >= 0)))


def windowed(sample: Sample, width: float = 1.0) -> Drawn:
    return sample, Method(window=(width, width))


def rare(random: Random) -> Drawn:
    return windowed(
        replace(flat(random, 30), covariates=named((random.random((5, 30)) < 0.1) * 1.0))
    )


def in_units(random: Random) -> Drawn:
    unit = np.repeat(np.arange(60), random.integers(1, 6, 60))
    return windowed(shifted(flat(random, 60).subset(unit), 0.3 * noise(random, len(unit), 5)))


def decisions(draw: Callable[[Random], Drawn], random: Random) -> list[float]:
    sample, method = draw(random)
    fitted = fit(sample, method)
    inference = Inference(fitted.estimates, 0.05, 0, small_sample=True)
    if shuffles := [part.shuffle for part in fitted.parts if part.shuffle]:
        inference = permuted(fitted.estimates, shuffles, 0.05, PERMUTATIONS, random.integers(2**63))
    return [STATISTICS[name].rejects(inference) for name in ("swald", "max")]


VALID = {
    "200 fixed effects on 2,000 rows": fixed_effects,
    "the same, with 100 clusters": partial(fixed_effects, clusters=100),
    "50 fixed effects in a panel": lambda random: (
        with_effects(panel(random), random, 50),
        Method(),
    ),
    "eight groups of 1,000 rows": groups,
    "a panel of 1,000 units, by its three years": panel_by_year,
    "three groups on a grid with the same rough counts and shared noise": rough_grid_in_groups,
    "a donut of a tenth of the bandwidth": donut,
    "a donut of 1.5 steps around sorting on a grid": grid_donut,
    "a window of 30 rows with rare 0/1 covariates": rare,
    "a window of 100 rows": lambda random: windowed(flat(random, 100)),
    "a window of 100 rows with 10 fixed effects": lambda random: windowed(
        with_effects(flat(random, 100), random, 10)
    ),
    "a window of 60 units in 1 to 5 rows": in_units,
    "a window of 100 units, by their three years": partial(panel_by_year, window=0.1),
}
INVALID = {
    "200 fixed effects; covariates jump by 0.5": partial(fixed_effects, jump=0.5),
    "eight groups; covariates jump by 0.4 in half and by −0.4 in half": partial(groups, jump=0.4),
    "a donut; covariates jump by 0.7": partial(donut, jump=0.7),
    "a window of 100 rows; covariates jump by 0.5": lambda random: windowed(flat(random, 100, 0.5)),
}

if __name__ == "__main__":
    for title, designs in ("Size", VALID), ("Power", INVALID):
        table(title, ["sWald", "Max"], {n: partial(decisions, draw) for n, draw in designs.items()})
