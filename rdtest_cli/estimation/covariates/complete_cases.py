"""Sets of covariates that are present on the same rows, and so share all work on the score."""

from collections import deque
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from rdtest_cli.arrays import BLOCK_ELEMENTS, Flags, Floats
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import ThinColumnError
from rdtest_cli.estimation.covariates.bandwidth import Pilot
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.neighbours import Neighbours
from rdtest_cli.estimation.fits.power_sums import Responses
from rdtest_cli.estimation.sample import Method, Sample, has_gaps
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.threads import for_sides, share


class CompleteCases:
    """The rows on which some covariates are present, with their neighbours and pilot bandwidth."""

    def __init__(
        self, names: Sequence[str], dependence: Dependence, present: Flags | None, method: Method
    ) -> None:
        self.names, self._method = names, method
        # Rows of zero weight are in no window, but shape the pilot, as they do in rdrobust.
        scored = dependence.sides
        if present is not None:
            scored = scored.subset(present[side.rows] for side in scored)
        used = scored
        if scored[0].weights is not None:
            scored = scored.subset(~np.isnan(np.asarray(side.weights)) for side in scored)
            used = scored.subset(np.asarray(side.weights) > 0 for side in scored)
        for side in used:
            if not len(side):
                fault = f"has no usable rows to the {side.name} of the cutoff"
                raise ThinColumnError(names[0], fault)
        self._scored = dependence.restricted_to(scored)
        self.dependence = dependence.restricted_to(used)
        wanted = method.neighbors * dependence.by_neighbours
        self.neighbours = [Neighbours(side, wanted) for side in used]

    @classmethod
    def of(
        cls, names: Sequence[str], sample: Sample, dependence: Dependence, method: Method
    ) -> "CompleteCases":
        column = sample.covariates[names[0]]
        return cls(names, dependence, ~np.isnan(column) if has_gaps(column) else None, method)

    def prepare(self, threads: int) -> None:
        """Work out now what several threads would otherwise each work out for themselves."""
        if self.dependence.by_neighbours:
            deque(share(attrgetter("everywhere"), self.neighbours, threads), 0)

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot.of(self._scored, self.dependence, self._method)

    def gather(self, names: Sequence[str], columns: Sequence[Floats]) -> list[Responses]:
        """Take each side's rows from the columns, and build their running sums."""

        def on_side(neighbours: Neighbours) -> Responses:
            rows = neighbours.side.rows
            values = np.empty((len(columns), len(rows)))
            for column, target in zip(columns, values, strict=True):
                if len(column) > BLOCK_ELEMENTS:
                    column.max()  # a pass in order brings it into the cache, which halves the time
                column.take(rows, out=target, mode="wrap")  # the default mode buffers `out`
            kernel, order = KERNELS[self._method.kernel], self._method.order + 3
            return Responses(names, values, neighbours, kernel, order)

        rows = sum(map(len, self.dependence.sides))
        return list(share(on_side, self.neighbours, for_sides(rows)))
