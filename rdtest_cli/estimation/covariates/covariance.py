"""The covariance of covariate jumps, V = ΨΨ′, from influence vectors of different lengths."""

from collections.abc import Sequence

import numpy as np

from rdtest_cli.arrays import Floats, blocks
from rdtest_cli.estimation.sides import Side


def align(influence: Floats, used: Side, whole: Side) -> Floats:
    """Put zeros where rows are missing, so that every column means the same row of the side."""
    if used is whole or used.clusters is not None:
        return influence
    rows = used.rows[: influence.shape[1]]
    is_used = np.zeros(whole.rows.max() + 1, dtype=bool)
    is_used[rows] = True
    positions = np.flatnonzero(is_used[whole.rows])
    aligned = np.zeros((len(influence), positions[-1] + 1))
    aligned[:, positions] = influence
    return aligned


def gram(pieces: Sequence[Floats]) -> Floats:
    """ΨΨ′, where Ψ stacks the pieces and each is zero beyond its last column."""
    height = sum(map(len, pieces))
    total = np.zeros((height, height))
    for block in blocks(max(piece.shape[1] for piece in pieces), height):
        stacked = np.zeros((height, block.stop - block.start))
        top = 0
        for piece in pieces:
            part = piece[:, block]
            stacked[top : top + len(part), : part.shape[1]] = part
            top += len(part)
        total += stacked @ stacked.T
    return total
