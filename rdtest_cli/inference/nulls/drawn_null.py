"""P-values and critical values from simulated draws of the k t-statistics under the null.

The observed statistic counts as one more draw, so no p-value is zero.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from rdtest_cli.arrays import Floats, blocks
from rdtest_cli.inference.nulls.normal import matrix_root


@dataclass(frozen=True)
class DrawnNull:
    """What the joint tests need to know of the draws G."""

    sums_of_squares: Floats
    """Σ G², for each draw."""
    largest_squares: Floats
    """max G², for each draw."""
    adjusted: Floats
    """The k step-down p-values, in the order of t."""

    @classmethod
    def of(cls, t: Floats, draws: Iterable[Floats]) -> "DrawnNull":
        """Compare the k observed statistics with the draws, which come in blocks of k × draws."""
        upwards = np.argsort(-np.abs(t), kind="stable")[::-1]  # from the smallest |t|
        sums = []
        largest = []
        exceedances = np.zeros(len(t))
        for block in draws:
            squares = np.square(block[upwards])
            # Row j has max G² over the components with the j + 1 smallest |t|.
            running_max = np.maximum.accumulate(squares, axis=0)
            exceedances += (running_max >= np.square(t[upwards, None])).sum(axis=1)
            sums.append(squares.sum(axis=0))
            largest.append(running_max[-1].copy())
        count = sum(map(len, sums))
        p_values = (exceedances + 1) / (count + 1)
        # From the largest |t| down, no p-value may be below the one before.
        adjusted = np.empty(len(t))
        adjusted[upwards[::-1]] = np.maximum.accumulate(p_values[::-1])
        return cls(np.concatenate(sums), np.concatenate(largest), adjusted)


def normal_draws(correlation: Floats, count: int, seed: int) -> Iterator[Floats]:
    """Give `count` draws of G ~ N(0, R), in blocks of k × draws."""
    root = matrix_root(correlation)
    random = np.random.default_rng(seed)
    for block in blocks(count, len(root)):
        yield root @ random.standard_normal((root.shape[1], block.stop - block.start))


def p_value(statistic: float, draws: Floats) -> float:
    """Give (1 + the draws that reach the statistic)/(1 + all draws)."""
    return (int(np.count_nonzero(draws >= statistic)) + 1) / (len(draws) + 1)


def critical_value(alpha: float, draws: Floats) -> float:
    """Give the draw that a statistic must exceed for its p-value to be below alpha.

    If the draws are too few for any p-value to be so small, give the largest.
    """
    # This is the largest whole m with m/(1 + all draws) < alpha, with an allowance for rounding.
    rank_from_top = ceil(alpha * (len(draws) + 1) - 1e-9) - 1
    return float(np.sort(draws)[-max(1, rank_from_top)])
