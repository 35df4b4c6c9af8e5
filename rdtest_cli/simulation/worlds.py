"""What a simulation draws from: a world, at one point of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.sample import Sample

AXES = ("n", "dim", "rho", "pbar", "pattern", "jump")
"""The fields of a point, from the slowest to vary in a grid to the fastest."""


@dataclass(frozen=True)
class Point:
    """One setting of the grid. A world made from a file has no rho or pbar."""

    n: int
    dim: int
    rho: float | None
    pbar: float | None
    jump: float
    pattern: str
    turn: int | None = field(default=None, kw_only=True, metadata={"reported": False})
    """Under the pattern each, the position of the covariate that jumps."""

    @cached_property
    def null(self) -> "Point":
        """The same point without a jump."""
        return Point(self.n, self.dim, self.rho, self.pbar, 0.0, "last")

    @property
    def scores(self) -> tuple[object, ...]:
        """Points that agree in this draw the same scores."""
        return self.n, self.dim, self.pbar

    def jumps(self) -> Floats:
        """Each covariate's jump."""
        if self.pattern == "each":
            return np.where(np.arange(self.dim) == self.turn, self.jump, 0.0)
        jumping = {
            "last": min(1, self.dim),
            "all": self.dim,
            "half": self.dim - round(self.dim / 2),
        }
        shares = {"last": 1, "all": 1 / max(self.dim, 1), "half": 2 / max(self.dim, 1)}
        jumps = np.zeros(self.dim)
        jumps[self.dim - jumping[self.pattern] :] = self.jump * shares[self.pattern]
        return jumps

    def random(self, seed: int, replication: int) -> np.random.Generator:
        """Its own stream, whatever the grid and the workers.

        Points that differ only in rho, pbar or the jumps share their noise, so that differences
        between them are not blurred by it.
        """
        return np.random.default_rng([seed, self.n, self.dim, replication])


class World(Protocol):
    def names(self, dim: int) -> Sequence[str]: ...
    def jumps(self, point: Point) -> Floats:
        """Each covariate's, in its own units."""

    def draw(self, point: Point, random: np.random.Generator) -> Sample: ...
