"""The density alone, on scores with blemishes, slopes and weights."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from designs.parts import Drawn, Random
from rdtest_cli.estimation.sample import Method, Sample

Scores = Callable[[Random], np.ndarray]


def bell(random: Random, rows: int = 2000, sd: float = 15) -> np.ndarray:
    return random.normal(-sd / 2, sd, rows)


def marks(random: Random, rows: int = 2000, sd: float = 15) -> np.ndarray:
    return np.floor(bell(random, rows, sd))


def with_halves(random: Random, count: int) -> np.ndarray:
    return np.append(marks(random), random.integers(-10, 10, count) + 0.5)


def without_zero(random: Random, rows: int) -> np.ndarray:
    x = marks(random, rows)
    return x + (x >= 0)


def populations(random: Random, towns: int) -> np.ndarray:
    """The cutoff is at the 29th percentile."""
    return np.round(random.lognormal(9.36, 1.2, towns)) - 6000


def falling(random: Random, rows: int = 20_000) -> np.ndarray:
    """The density falls by a tenth with each unit."""
    return random.exponential(10, rows) - 12


def dropping(scores: Scores, share: float) -> Scores:
    def draw(random: Random) -> np.ndarray:
        x = scores(random)
        return x[(x >= 0) | (random.random(len(x)) >= share)]

    return draw


def alone(scores: Scores, **choices: object) -> Callable[[Random], Drawn]:
    return lambda random: (Sample(scores(random), {}), replace(Method(), **choices))


def towns_in_years(random: Random, clustered: bool) -> Sample:
    town = np.arange(30_000) // 6
    x = np.round((populations(random, 5000) + 6000)[town] * random.lognormal(0, 0.02, 30_000))
    return Sample(x - 6000, {}, clusters=town if clustered else None)


def survey(random: Random, scores: Scores, left_rate: float = 1, noise: float = 0.5) -> Sample:
    """The left side is sampled at a lower rate, and the weights undo that."""
    x = dropping(scores, 1 - left_rate)(random)
    return Sample(x, {}, np.where(x < 0, 1 / left_rate, 1) * random.lognormal(0, noise, len(x)))


def in_window(sample: Callable[[Random], Sample], width: float) -> Callable[[Random], Drawn]:
    return lambda random: (sample(random), Method(window=(width, width)))


many, many_marks = partial(bell, rows=10_000), partial(marks, rows=10_000)
VALID = {
    "2,000 marks": alone(marks),
    "2,000 marks and a half mark": alone(partial(with_halves, count=1)),
    "2,000 marks and ten half marks": alone(partial(with_halves, count=10)),
    "2,000 marks and a code of 9999999": alone(lambda random: np.append(marks(random), 9999999)),
    "300 marks on a scale without a zero": alone(partial(without_zero, rows=300)),
    "30,000 populations": alone(partial(populations, towns=30_000)),
    "5,000 towns in six years, clustered": partial(towns_in_years, clustered=True),
    "5,000 towns in six years, not clustered": partial(towns_in_years, clustered=False),
    "a window on a slope": alone(falling, window=(2, 2)),
    "a window on a sloping grid": alone(lambda random: np.floor(falling(random)), window=(2, 2)),
    "a window on 300 rows": alone(partial(bell, rows=300), window=(5, 5)),
    "a survey with half of the left": partial(survey, scores=many, left_rate=0.5),
    "a survey with half of the left, on a grid": partial(survey, scores=many_marks, left_rate=0.5),
    "a survey with half of the left, in a window": in_window(
        partial(survey, scores=many, left_rate=0.5), 2
    ),
    "a survey with nine tenths of the left": partial(survey, scores=many, left_rate=0.9),
    "weights like populations, unrelated to the score": partial(survey, scores=many, noise=1.5),
    "counts on 500 continuous scores": alone(partial(bell, rows=500), counts=True),
    "counts on 10,000 continuous scores": alone(many, counts=True),
    "counts on 70 units of 20 rows": alone(lambda random: bell(random, 70).repeat(20), counts=True),
    "counts on 700 units of 7 rows": alone(lambda random: bell(random, 700).repeat(7), counts=True),
    "counts on 20,000 skewed scores": alone(falling, counts=True),
}
INVALID = {
    "2,000 marks lose 40% of the left": alone(dropping(marks, 0.4)),
    "2,000 marks and ten half marks lose 40% of the left": alone(
        dropping(partial(with_halves, count=10), 0.4)
    ),
    "30,000 populations lose 30% of the left": alone(
        dropping(partial(populations, towns=30_000), 0.3)
    ),
    "a window on a slope loses 20% of the left": alone(dropping(falling, 0.2), window=(2, 2)),
    "a survey with half of the left loses 30% more": partial(
        survey, scores=dropping(many, 0.3), left_rate=0.5
    ),
    "10,000 continuous scores lose 20% of the left": alone(dropping(many, 0.2)),
    "counts on 10,000 continuous scores that lose 20% of the left": alone(
        dropping(many, 0.2), counts=True
    ),
}
