"""Scores on a grid: heaps, rough counts, skew, and covariates that trip up a variance."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from designs.parts import Random, in_groups, named, noise
from rdtest_cli.estimation.sample import Sample

POINTS = np.arange(-1500, 1500)


def normal(sd: float, mean: float | None = None) -> np.ndarray:
    """The chances of a normal score rounded down. By default the cutoff is half an SD above it."""
    centre = -sd / 2 if mean is None else mean
    return ndtr((POINTS + 1 - centre) / sd) - ndtr((POINTS - centre) / sd)


def skewed(sd: float) -> np.ndarray:
    """A gamma of shape 2, with the cutoff at its mean."""
    above = np.maximum(POINTS + 0.5 + sd * 2**0.5, 0) / (sd / 2**0.5)
    return above * np.exp(-above)


def heaped(period: int, factor: float, at: int = 0) -> np.ndarray:
    return np.where(POINTS % period == at, factor, 1.0)


def weekdays(first: int, weekend: float) -> np.ndarray:
    return np.where((POINTS + first) % 7 < 5, 1.0, weekend)


@dataclass(frozen=True)
class Grid:
    chances: np.ndarray
    rows: int = 5000
    dim: int = 5
    rough: float = 0.0
    """The noise in each score's chance."""
    shared: float = 0.0
    """The SD of the noise that a score's rows share."""
    moved: float = 0.0
    """The share of score −1 that moves to 0."""
    jump: float = 0.0
    uneven: bool = False
    change: Callable[[Sample, Random], Sample] = lambda sample, _: sample

    def __call__(self, random: Random) -> Sample:
        chances = self.chances * np.exp(self.rough * random.normal(size=len(POINTS)))
        counts = random.multinomial(self.rows, chances / chances.sum())
        moving = random.binomial(counts[POINTS == -1], self.moved)
        counts += moving * ((POINTS == 0) * 1 - (POINTS == -1))
        scores = POINTS + self.uneven * 0.3 * np.sin(2.4 * POINTS)
        if not self.dim:
            return Sample(scores[counts > 0], {}, frequency=counts[counts > 0] * 1.0)
        cell = np.repeat(np.arange(len(POINTS)), counts)
        x = scores[cell]
        trend = x / x.std()
        z = noise(random, self.rows, self.dim) + 0.5 * trend + 0.1 * trend**2 + self.jump * (x >= 0)
        if self.shared:
            z += self.shared * random.normal(size=(self.dim, len(POINTS)))[:, cell]
        return self.change(Sample(x, named(z)), random)


def rare(sample: Sample, random: Random) -> Sample:
    return replace(sample, covariates=named((random.random((5, sample.size)) < 0.005) * 1.0))


def seasonal(sample: Sample, random: Random) -> Sample:
    """A winter that began or ended at the cutoff would be a true jump."""
    winter = (sample.running + random.choice([1, 2, *range(4, 12)])) % 12 < 3
    return replace(sample, covariates={**sample.covariates, "winter": winter * 1.0})


def cell_means(sample: Sample, _: Random) -> Sample:
    scores, cell, counts = np.unique(sample.running, return_inverse=True, return_counts=True)
    means = {name: np.bincount(cell, z) / counts for name, z in sample.covariates.items()}
    return Sample(scores, means, frequency=counts * 1.0)


def on_score(sample: Sample, _: Random) -> Sample:
    return replace(sample, clusters=np.unique(sample.running, return_inverse=True)[1])


def in_thirds(sample: Sample, random: Random) -> Sample:
    return in_groups(sample, random.integers(3, size=sample.size))


TWO_HUMPS = normal(8, -14) + normal(8, 10)
VALID = {
    "SD 7": Grid(normal(7)),
    "50,000 rows, one covariate": Grid(normal(7), 50_000, 1),
    "SD 3": Grid(normal(3)),
    "uneven steps": Grid(normal(7), uneven=True),
    "twelve equally likely scores": Grid((np.abs(POINTS + 0.5) < 6) * 1.0),
    "shared noise of 0.05, SD 7": Grid(normal(7), shared=0.05),
    "shared noise of 0.05, SD 20": Grid(normal(20), shared=0.05),
    "counts with 15% noise, SD 20, one covariate": Grid(normal(20), dim=1, rough=0.15),
    "counts with 5% noise, SD 7, no covariate": Grid(normal(7), dim=0, rough=0.05),
    "days, with 60% at weekends, cutoff on a Monday": Grid(
        normal(60) * weekdays(0, 0.6), 20_000, 1
    ),
    "days, with none at weekends": Grid(normal(60) * weekdays(2, 0), 20_000, 1),
    "sparse days, SD 400, 1,500 rows": Grid(normal(400), 1500),
    "heaps at fives, one at the cutoff, SD 20": Grid(normal(20) * heaped(5, 2), 20_000, 1),
    "heaps at fives, none at the cutoff, SD 20": Grid(normal(20) * heaped(5, 2, 3), 20_000, 1),
    "heaps at fives and tens, SD 10, no covariate": Grid(
        normal(10) * heaped(5, 1.5) * heaped(10, 2), 20_000, 0
    ),
    "faint heaps at tens, SD 15, no covariate": Grid(normal(15) * heaped(10, 1.3), 5000, 0),
    "heaps at hundreds, SD 200, no covariate": Grid(normal(200) * heaped(100, 8), 20_000, 0),
    "skewed, a million rows, no covariate": Grid(skewed(15), 10**6, 0),
    "two humps, a million rows, no covariate": Grid(TWO_HUMPS, 10**6, 0),
    "SD 50, a billion rows, no covariate": Grid(normal(50), 10**9, 0),
    "a seasonal covariate, SD 20": Grid(normal(20), dim=2, change=seasonal),
    "cells with their means and counts, SD 20": Grid(normal(20), change=cell_means),
    "rare 0/1 covariates, SD 20": Grid(normal(20), change=rare),
    "clustered on the score": Grid(normal(7), change=on_score),
    "three groups with the same rough counts and shared noise": Grid(
        normal(20), 12_000, 1, rough=0.15, shared=0.1, change=in_thirds
    ),
}
INVALID = {
    "a fifth of score −1 moves to 0, one covariate": Grid(normal(7), dim=1, moved=0.2),
    "all of score −1 moves to 0, one covariate": Grid(normal(7), dim=1, moved=1),
    "30% of the left drops out, SD 40, one covariate": Grid(
        normal(40) * np.where(POINTS < 0, 0.7, 1), dim=1
    ),
    "the same among heaps at fives": Grid(
        normal(40) * heaped(5, 2) * np.where(POINTS < 0, 0.7, 1), dim=1
    ),
    "all covariates jump by 0.3, SD 40": Grid(normal(40), jump=0.3),
    "cells whose means jump by 0.4, SD 20": Grid(normal(20), jump=0.4, change=cell_means),
}
