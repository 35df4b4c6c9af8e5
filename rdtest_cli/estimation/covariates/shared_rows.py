"""Sets of covariates that are present on the same rows, and so share all work on the score."""

from collections import deque
from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.caching import cached_property
from rdtest_cli.errors import ThinColumnError
from rdtest_cli.estimation.covariates.bandwidth import Pilot
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.fits.kernels import KERNELS
from rdtest_cli.estimation.fits.neighbours import Neighbours
from rdtest_cli.estimation.fits.responses import Responses
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.sides import Side
from rdtest_cli.threads import for_sides, share


class SharedRows:
    """The rows of some covariates, with their neighbour sets and pilot bandwidth."""

    def __init__(
        self, names: Sequence[str], whole: Dependence, present: Flags | None, method: Method
    ) -> None:
        self.names = names
        self._method = method
        # Rows of zero weight are in no window, but shape the pilot, as they do in rdrobust.
        scored = _present(whole.sides[0], present), _present(whole.sides[1], present)
        left, right = (s if s.weights is None else s.subset(s.weights > 0) for s in scored)
        for side in left, right:
            if not len(side):
                fault = f"has no usable rows to the {side.name} of the cutoff"
                raise ThinColumnError(names[0], fault)
        self._scored, self.dependence = whole.among(scored), whole.among((left, right))
        self.neighbours = [
            Neighbours(side, method.neighbors * whole.by_neighbours, method.order + 3)
            for side in (left, right)
        ]

    @classmethod
    def of(
        cls, names: Sequence[str], sample: Sample, whole: Dependence, method: Method
    ) -> "SharedRows":
        column = sample.covariates[names[0]]
        return cls(names, whole, ~np.isnan(column) if np.isnan(column.min()) else None, method)

    def prepare(self, at_once: int) -> None:
        """Work out now what several threads would otherwise each work out for themselves."""
        if self.dependence.by_neighbours:
            deque(share(attrgetter("everywhere"), self.neighbours, at_once), 0)

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot.of(self._scored, self.dependence, self._method)

    def gather(self, names: Sequence[str], columns: Sequence[Floats]) -> list[Responses]:
        """Each side's columns, with their running sums."""

        def on_side(neighbours: Neighbours) -> Responses:
            responses = Responses.gather(names, columns, neighbours)
            responses.sums(KERNELS[self._method.kernel].degree)
            return responses

        rows = sum(len(own.side) for own in self.neighbours)
        return list(share(on_side, self.neighbours, for_sides(rows)))


def by_shared_rows(sample: Sample, whole: Dependence, method: Method) -> Iterator[SharedRows]:
    return (SharedRows.of(names, sample, whole, method) for names in same_rows(sample))


def same_rows(sample: Sample) -> list[list[str]]:
    """Group the covariates by their missing rows."""
    groups: dict[bytes, list[str]] = {}
    for name, column in sample.covariates.items():
        pattern = np.packbits(np.isnan(column)).tobytes() if np.isnan(column.min()) else b""
        groups.setdefault(pattern, []).append(name)
    return list(groups.values())


def _present(side: Side, present: Flags | None) -> Side:
    if present is not None:
        side = side.subset(present[side.rows])
    return side if side.weights is None else side.subset(~np.isnan(side.weights))
