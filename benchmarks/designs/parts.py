"""What the designs are built from."""

from dataclasses import replace

import numpy as np

from rdtest_cli.estimation.sample import Controls, Groups, Method, Sample

Random = np.random.Generator
Drawn = Sample | tuple[Sample, Method]


def noise(random: Random, rows: int, dim: int) -> np.ndarray:
    """Standard normal, with a correlation of 0.5."""
    return (random.normal(size=rows) + random.normal(size=(dim, rows))) * 0.5**0.5


def drifting(shocks: np.ndarray, rho: float) -> np.ndarray:
    """With the same variance, and the correlation ρ^|i − j| along each row."""
    length = shocks.shape[1]
    start = shocks * np.append(1, np.full(length - 1, (1 - rho**2) ** 0.5))
    return np.array([np.convolve(row, rho ** np.arange(length))[:length] for row in start])


def named(columns: np.ndarray) -> dict[str, np.ndarray]:
    return {f"z{k}": column for k, column in enumerate(columns)}


def shifted(sample: Sample, shifts: np.ndarray) -> Sample:
    return replace(sample, covariates=named(np.array([*sample.covariates.values()]) + shifts))


def with_effects(sample: Sample, random: Random, levels: int) -> Sample:
    codes = random.integers(levels, size=len(sample.running))
    effects = noise(random, levels, len(sample.covariates))[:, codes]
    return replace(shifted(sample, effects), controls=Controls({}, {"district": codes}))


def in_groups(sample: Sample, of_row: np.ndarray) -> Sample:
    return replace(sample, groups=Groups(tuple(map(str, range(of_row.max() + 1))), of_row))
