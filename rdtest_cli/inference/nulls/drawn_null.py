"""P-values and critical values read off draws of the null vector, one draw in each column."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from rdtest_cli.arrays import Floats, blocks
from rdtest_cli.inference.nulls.normal import matrix_root


@dataclass(frozen=True)
class DrawnNull:
    """The observed statistic counts as one more draw, so no p-value is zero."""

    sums_of_squares: Floats
    largest_squares: Floats
    adjusted: Floats
    """Step-down p-values, in the order of t."""

    @classmethod
    def of(cls, t: Floats, draws: Iterable[Floats]) -> "DrawnNull":
        upwards = np.argsort(-np.abs(t), kind="stable")[::-1]
        sums, largest, hits = [], [], np.zeros(len(t))
        for block in draws:
            squares = np.square(block[upwards])
            running = np.maximum.accumulate(squares, axis=0)
            hits += (running >= np.square(t[upwards, None])).sum(axis=1)
            sums.append(squares.sum(axis=0))
            largest.append(running[-1].copy())
        adjusted = np.empty(len(t))
        count = sum(map(len, sums))
        adjusted[upwards[::-1]] = np.maximum.accumulate((hits[::-1] + 1) / (count + 1))
        return cls(np.concatenate(sums), np.concatenate(largest), adjusted)


def normal_draws(correlation: Floats, count: int, seed: int) -> Iterator[Floats]:
    root, random = matrix_root(correlation), np.random.default_rng(seed)
    for block in blocks(count, len(root)):
        yield root @ random.standard_normal((root.shape[1], block.stop - block.start))


def p_value(statistic: float, draws: Floats) -> float:
    return (int(np.count_nonzero(draws >= statistic)) + 1) / (len(draws) + 1)


def critical_value(alpha: float, draws: Floats) -> float:
    """The draw that a statistic must exceed for its p-value to be below alpha."""
    return float(np.sort(draws)[-max(1, ceil(alpha * (len(draws) + 1) - 1e-9) - 1)])
