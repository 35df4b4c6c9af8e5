"""Designs for `equivalence`, with one component: at its margin, beyond it, or without a jump."""

from functools import partial

import numpy as np

from designs.parts import Random
from rdtest_cli.estimation.sample import Sample

RATIO, SHARE = 1.5, 0.03
"""The margins: of the density's limits, and of a 0/1 covariate."""


def with_ratio(random: Random, ratio: float, kind: str, reach: float = np.inf) -> Sample:
    """20,000 scores, less those of one side within `reach` that give the density this ratio."""
    x = random.normal(-0.3, 1, 20_000)
    x = np.floor(20 * x) / 20 if kind == "a grid" else x
    kept = np.minimum(np.where(x >= 0, ratio, 1 / ratio), 1)
    x = x[(random.random(len(x)) < kept) | (np.abs(x + 1e-9) > reach)]
    return Sample(x, {}, clusters=random.integers(60, size=len(x)) if "clusters" in kind else None)


def rare(random: Random, rows: int, left: float, right: float) -> Sample:
    x = random.uniform(-1, 1, rows)
    return Sample(x, {"z": (random.random(rows) < np.where(x >= 0, right, left)) * 1.0})


DESIGNS = {
    **{
        f"{kind}; the density's ratio is {name}": partial(with_ratio, ratio=ratio, kind=kind)
        for kind in ("independent rows", "60 clusters", "a grid")
        for name, ratio in (("1/1.5", 1 / RATIO), ("1.5", RATIO), ("1", 1))
    },
    **{
        f"{kind}; it is 2 within 0.05 SD alone": partial(with_ratio, ratio=2, kind=kind, reach=0.05)
        for kind in ("independent rows", "a grid")
    },
    **{
        f"{rows:,} rows; a share goes from {left:.1%} to {right:.1%}": partial(
            rare, rows=rows, left=left, right=right
        )
        for rows in (10_000, 20_000)
        for left, right in ((0.005, 0.005 + SHARE), (0.02 + SHARE, 0.02), (0.01, 0.01))
    },
}
