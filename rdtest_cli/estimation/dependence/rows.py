"""Independent rows. The other kinds of dependence change only what differs from this."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.estimation.dependence.linear import Linear, Spread
from rdtest_cli.estimation.fits.local_fit import LocalFit, sum_of_squares
from rdtest_cli.estimation.sides import Side, Sides
from rdtest_cli.threads import for_sides, share


@dataclass(frozen=True, kw_only=True)
class Dependence:
    """Made once from a sample. Every variance, and every count of units, is asked of it."""

    by_neighbours: ClassVar[bool] = True
    """Whether a row's nearest neighbours show its noise."""

    sides: Sides
    on_grid: bool = False
    """Whether the rows of one score may share noise."""
    whole: Sides | None = None
    """The sample's sides, where `sides` lack some of their rows."""

    def among(self, sides: Sides) -> Self:
        """For the rows on which some covariates are present."""
        return replace(self, sides=sides, whole=self.whole or self.sides)

    def units_among(self, side: Side, counts: Ints) -> Ints | None:
        """How many units the first `counts` rows hold; None where rows stand alone."""
        return None

    def rows_to_hold(self, side: Side, units: int) -> int:
        """The fewest first rows that hold so many units, or all that there are."""
        return 0

    def independent_parts(self) -> int:
        return self.sides[0].size + self.sides[1].size

    def of_coefficient(self, fit: LocalFit, weights: Floats) -> Floats:
        """The influence on one side's coefficient, as rdrobust has it."""
        return fit.influence(weights)

    def pilot_variance(self, fit: LocalFit, power: int) -> Floats:
        return fit.variance(power)

    def spread(self, fit: Linear) -> Spread:
        def one_side(index: int) -> tuple[Floats, Floats, Floats]:
            gains = fit.gains(index)
            return fit.influence(index, gains), *self._shares(self.sides[index], gains)

        rows = len(self.sides[0]) + len(self.sides[1])
        influence, sums, squares = zip(*share(one_side, (0, 1), for_sides(rows)), strict=True)
        typical = np.sqrt(np.array([*map(sum_of_squares, influence)]) / sums)
        effective = (sums[0] + sums[1]) ** 2 / (squares[0] + squares[1])
        return Spread([*influence], typical, effective, np.full(len(effective), np.inf))

    def _shares(self, side: Side, gains: Floats) -> tuple[Floats, Floats]:
        """The sum and the sum of squares of each observation's W². It overwrites W."""
        shares = np.square(gains, out=gains)
        if side.frequency is None:
            return shares.sum(axis=1), sum_of_squares(shares)
        frequency = side.frequency[: shares.shape[1]]
        shares /= frequency
        return shares.sum(axis=1), np.square(shares) @ (1 / frequency)

    def of_effects(self, effects: Sequence[Floats]) -> tuple[float, list[Floats]]:
        """The variance and the influence, from what one observation in each row adds to a jump."""
        both = list(zip(self.sides, effects, strict=True))
        variance = sum(float(side.counted(np.square(own)).sum()) for side, own in both)
        return variance, [side.counted(own) for side, own in both]

    def aligned(self, influence: Sequence[Floats]) -> list[Floats]:
        """With zeros where rows are missing, so that a column means the same for all jumps."""
        return [*map(_align, influence, self.sides, self.whole or self.sides)]

    def rows_behind(self) -> list[Ints]:
        """For each part of an aligned influence, a row of the sample for each of its columns."""
        return [side.rows for side in self.sides]


def _align(influence: Floats, used: Side, whole: Side) -> Floats:
    if used.rows is whole.rows:
        return influence
    is_used = np.zeros(whole.rows.max() + 1, dtype=bool)
    is_used[used.rows[: influence.shape[1]]] = True
    positions = np.flatnonzero(is_used[whole.rows])
    aligned = np.zeros((len(influence), positions[-1] + 1))
    aligned[:, positions] = influence
    return aligned
