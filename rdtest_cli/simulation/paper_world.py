"""The paper's simulation design (its Section 4 and Appendix C)."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.sample import Sample
from rdtest_cli.simulation.worlds import Point

SCORE_SD = 0.12
MEAN_LEFT = (0.48, 1.27, 7.18, 20.21, 21.54, 7.33)
MEAN_RIGHT = (0.48, 0.84, -3.00, 7.99, -9.01, 3.56)


class PaperWorld:
    def names(self, dim: int) -> list[str]:
        return [f"z{k}" for k in range(1, dim + 1)]

    def jumps(self, point: Point) -> Floats:
        return point.jumps()

    def draw(self, point: Point, random: np.random.Generator) -> Sample:
        assert point.rho is not None
        assert point.pbar is not None
        # The paper truncates at 1, over eight standard deviations out, where no draw ever falls.
        distance = np.minimum(SCORE_SD * np.abs(random.standard_normal(point.n)), 1.0)
        right = random.random(point.n) <= point.pbar
        x = np.where(right, distance, -distance)
        common = abs(point.rho) ** 0.5 * random.standard_normal(point.n)
        z = random.standard_normal((point.dim, point.n))
        z *= (1 - abs(point.rho)) ** 0.5
        z += common
        if point.rho < 0:
            z[:1] *= -1
        z += np.where(right, polyval(x, MEAN_RIGHT), polyval(x, MEAN_LEFT))
        for column, jump in zip(z, point.jumps(), strict=True):
            if jump:
                column += jump * right
        return Sample(x, dict(zip(self.names(point.dim), z, strict=True)))
