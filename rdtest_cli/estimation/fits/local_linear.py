"""A column's limits at the cutoff, by local linear fits at a rule-of-thumb bandwidth.

Unlike a covariate's fit, these accept a column without noise.
"""

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.estimation.score.cells import usual_bandwidth
from rdtest_cli.estimation.score.sides import Side, Sides

FEWEST_SCORES = 4
"""A window is widened to hold so many distinct scores, where the side has them."""


class LocalLinear:
    """One side's local linear fit, with a triangular kernel."""

    def __init__(self, side: Side, present: Flags, reach: float) -> None:
        scores = side.subset(present).scores[:FEWEST_SCORES]
        reach = max(reach, 1.25 * scores[-1]) or 1.0
        distance = side.distance[: side.distance.searchsorted(reach)] / reach
        self._present = present[: len(distance)]
        self.rows = side.rows[: len(distance)]
        self._counts = side.counted(self._present.astype(np.float64))
        self.observations = float(self._counts.sum())
        self._basis = np.vander(distance, min(2, len(scores)), increasing=True)
        weighted = self._basis.T * (1 - distance)
        self._loadings = np.linalg.pinv(weighted * self._counts @ self._basis) @ weighted

    def fit(self, column: Floats | Flags) -> tuple[float, Floats]:
        """Give the limit, and the influence on it of one observation in each row of the window.

        `column` and the influences are in the side's order, from the cutoff outwards.
        """
        values = np.where(self._present, column[: len(self._present)], 0.0)
        coefficients = self._loadings @ (values * self._counts)
        residuals = (values - self._basis @ coefficients) * self._present
        return float(coefficients[0]), self._loadings[0] * residuals


def local_linear_fits(
    sides: Sides, donut: float, present: list[Flags] | None = None, most_rows: int = 0
) -> list[LocalLinear]:
    """Give the left side's fit and the right's, in the count test's window.

    `present` flags each side's usable rows. With `most_rows`, the window is narrowed until the
    sparser side has about so many rows in it.
    """
    reach = donut + usual_bandwidth(sides)
    if 0 < most_rows < min(map(len, sides)):
        reach = min(reach, max(float(side.distance[most_rows]) for side in sides))
    present = present or [np.ones(len(side), dtype=bool) for side in sides]
    return [LocalLinear(side, rows, reach) for side, rows in zip(sides, present, strict=True)]
