"""The covariance of covariate jumps, V = ΨΨ′, from influence vectors of different lengths."""

from collections.abc import Sequence

import numpy as np

from rdtest_cli.arrays import Floats, blocks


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
