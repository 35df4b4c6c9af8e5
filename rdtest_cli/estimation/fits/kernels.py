"""Kernels on u = distance / bandwidth."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.score.sides import Side


@dataclass(frozen=True)
class Kernel:
    """K(u) ∝ 1 − u^degree on [0, 1], or a constant at degree 0. The scale cancels in every fit."""

    degree: int
    pilot_constant: float
    """C in the rule of thumb for the pilot bandwidth, C · SD · (distinct scores)^(−1/5)."""

    @property
    def edge(self) -> Literal["left", "right"]:
        """The `searchsorted` side that counts the rows of positive weight."""
        return "left" if self.degree else "right"

    def weights(self, distance: Floats, bandwidth: Floats) -> Floats:
        """Give K(distance / bandwidth), as bandwidths × distances."""
        if not self.degree:
            return (distance <= bandwidth[:, None]).astype(np.float64)
        u = distance / bandwidth[:, None]
        if self.degree == 2:
            u *= u
        np.subtract(1.0, u, out=u)
        return np.maximum(u, 0.0, out=u)

    def on_rows(self, side: Side, bandwidth: float) -> Floats:
        """Give K · sampling weight · frequency for the rows of a side that are in the window."""
        rows = side.distance.searchsorted(bandwidth, self.edge)
        weights = self.weights(side.distance[:rows], np.array([bandwidth]))[0]
        return side.weighted(weights, slice(rows))

    def moments(self, count: int) -> Floats:
        """Give ∫ u^j K(u) du over [0, 1], for j = 0, …, count − 1."""
        j = np.arange(count, dtype=np.float64)
        return 1 / (j + 1) - (1 / (j + 1 + self.degree) if self.degree else 0.0)


KERNELS = {
    "triangular": Kernel(degree=1, pilot_constant=2.576),
    "epanechnikov": Kernel(degree=2, pilot_constant=2.34),
    "uniform": Kernel(degree=0, pilot_constant=1.843),
}
