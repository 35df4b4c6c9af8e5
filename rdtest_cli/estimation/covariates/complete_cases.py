"""Sets of covariates that are present on the same rows, and so share all work on the score."""

from collections import deque
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rdtest_cli.arrays import BLOCK_ELEMENTS, Floats
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import ThinColumnError
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.neighbours import Neighbours
from rdtest_cli.estimation.fits.power_sums import Responses
from rdtest_cli.estimation.sample import Method, has_gaps
from rdtest_cli.estimation.score.sides import Side
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.threads import for_sides, share

PAD = 1 + 2.0**-26
"""This factor widens a bandwidth just enough to give its outermost score a positive weight."""
FLOOR_RANK = 10
"""At mass points, the variance and curvature pilots hold so many scores a side, as in rdrobust."""


class CompleteCases:
    """The rows on which some covariates are present, with the rules for their bandwidths.

    Bandwidths are 2 × d arrays, left then right, or 1 × d where both sides share them. `dependence`
    has the rows that are fitted, and `scored` has those of zero weight as well.
    """

    def __init__(self, name: str, column: Floats, rows: Dependence, method: Method) -> None:
        """Keep the rows on which `column` has a value. `name` is for error messages."""
        self.method = method
        self.kernel = KERNELS[method.kernel]
        scored = used = rows.sides
        if has_gaps(column):
            present = ~np.isnan(column)
            scored = used = used.subset(present[side.rows] for side in used)
        if used[0].weights is not None:
            # Rows of zero weight are in no window, but shape the pilot, as they do in rdrobust.
            scored = used.subset(~np.isnan(np.asarray(side.weights)) for side in used)
            used = scored.subset(np.asarray(side.weights) > 0 for side in scored)
        for side in used:
            if not len(side):
                raise ThinColumnError(name, f"has no usable rows to the {side.name} of the cutoff")
        self.scored = rows.restricted_to(scored)
        self.dependence = rows.restricted_to(used)
        wanted = method.neighbors if rows.by_neighbours else 0
        self._neighbours = [Neighbours(side, wanted) for side in used]

    def prepare(self, threads: int) -> None:
        """Find the rows' neighbours now, so that several threads do not each find them again."""
        if self.dependence.by_neighbours:
            deque(share(attrgetter("everywhere"), self._neighbours, threads), 0)

    def gather(self, names: Sequence[str], columns: Sequence[Floats]) -> list[Responses]:
        """Give the left side's `Responses` and the right's, from columns in the sample's order."""

        def on_side(neighbours: Neighbours) -> Responses:
            rows = neighbours.side.rows
            values = np.empty((len(columns), len(rows)))
            for column, target in zip(columns, values, strict=True):
                if len(column) > BLOCK_ELEMENTS:
                    column.max()  # a pass in order brings it into the cache, which halves the time
                column.take(rows, out=target, mode="wrap")  # the default mode buffers `out`
            return Responses(names, values, neighbours, self.kernel, self.method.order + 3)

        return [*share(on_side, self._neighbours, for_sides(sum(map(len, self.dependence.sides))))]

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Each side's floor and ceiling for bandwidths, as two 2 × 1 arrays.

        The floor is 0 unless the score has mass points. The ceiling is the largest distance.
        """
        sides = self.scored.sides
        floors = np.zeros((2, 1))
        if sides.has_mass_points:
            floors = np.array([[PAD * side.nth_distinct(FLOOR_RANK)] for side in sides])
        return floors, np.array([[side.top] for side in sides])

    @cached_property
    def pilot(self) -> float:
        """The bandwidth at which selection measures variances, C · SD · (distinct scores)^(−1/5).

        It is kept within the bounds, and then widened if a fit of order p + 2 needs that.
        """
        floors, tops = self.bounds
        sides = self.scored.sides
        sd = min(sides.mean_and_sd[1], sides.quartile_sd)
        distinct = sum(side.distinct for side in sides)
        rule_of_thumb = self.kernel.pilot_constant * sd * distinct**-0.2
        usual = max(min(tops.max(), rule_of_thumb), floors.max())
        return float(self.widened_to_fit(np.full((2, 1), usual), self.method.order + 2).max())

    def widened_to_fit(self, bandwidths: Floats, order: int, at_least: float = 0.0) -> Floats:
        """Widen the bandwidths whose window could not carry a fit of this order.

        A fit needs order + 1 distinct scores, order + 2 observations and, with units, two of those.
        A widened window gets a spare score off a grid, and a bandwidth of `at_least` or more.
        """
        used = self.dependence

        def rows(side: Side, scores: int) -> int:
            return max(side.rows_to_hold(scores, order + 2), used.rows_to_hold(side, 2))

        last = np.array([[side.distance[rows(side, order + 1) - 1]] for side in used.sides])
        narrow = bandwidths <= last if self.kernel.degree else bandwidths < last
        if not narrow.any():
            return bandwidths
        scores = order + 1 if used.on_grid else order + 2
        roomy = [[side.just_beyond(rows(side, scores))] for side in used.sides]
        wider = np.maximum(self.by_side(np.array(roomy)), at_least)
        return np.where(self.by_side(narrow), np.maximum(wider, bandwidths), bandwidths)

    def by_side(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give both sides the larger value, unless each side has a bandwidth of its own."""
        return values if self.method.selects_each_side else values.max(axis=0, keepdims=True)
