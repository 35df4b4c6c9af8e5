"""Clusters as rdrobust has them: each side has its own variance, and the two are added."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rdtest_cli.arrays import Floats, Ints, blocks
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.fits.local_fit import LocalFit, sum_of_squares
from rdtest_cli.estimation.score.sides import Side
from rdtest_cli.estimation.variance.independent import Dependence


@dataclass(frozen=True, kw_only=True)
class Clusters(Dependence):
    by_neighbours: ClassVar[bool] = False

    of_row: Ints
    """Each row's cluster, as a code from 0, in the sample's order."""

    @property
    def units(self) -> Ints:
        return self.of_row

    @cached_property
    def codes(self) -> list[Ints]:
        """The clusters of each side's rows."""
        return [self.of_row.take(side.rows) for side in self.sides]

    @cached_property
    def _firsts(self) -> list[Ints]:
        """On each side, the rows at which a new cluster appears."""
        firsts = []
        for codes in self.codes:
            first = np.full(codes.max() + 1, len(codes))
            np.minimum.at(first, codes, np.arange(len(codes)))
            firsts.append(np.sort(first[first < len(codes)]))
        return firsts

    def units_among(self, side: Side, counts: Ints) -> Ints:
        return self._firsts[side.index].searchsorted(counts)

    def rows_to_hold(self, side: Side, units: int) -> int:
        return int(self._firsts[side.index][:units][-1]) + 1

    def independent_parts(self) -> int:
        return sum(map(len, self._firsts))

    def summed(self, side: Side, by_row: Floats, least: int = 0) -> Floats:
        """Add up d × rows within the clusters."""
        codes = self.codes[side.index][: by_row.shape[1]]
        return np.array([np.bincount(codes, row, least) for row in by_row], dtype=np.float64)

    def coefficient_influence(self, fit: LocalFit, loadings: Floats) -> Floats:
        rows, clusters = fit.observations, self.units_among(fit.side, fit.counts)
        self.require_units(fit)
        scores = np.empty((len(fit.coefficients), fit.width))
        for block in blocks(fit.width, len(scores)):
            np.multiply(loadings[:, block], fit.residuals(block), out=scores[:, block])
        correction = (rows - 1) / (rows - fit.order - 1) * clusters / (clusters - 1)
        sums = self.summed(fit.side, scores)
        sums *= np.sqrt(correction)[:, None]
        return sums

    def pilot_variance(self, fit: LocalFit, power: int) -> Floats:
        return sum_of_squares(self.coefficient_influence(fit, fit.loadings(power)))

    def _loading_moments(self, side: Side, loadings: Floats) -> tuple[Floats, Floats]:
        shares = np.square(loadings, out=loadings)
        if side.frequency is not None:
            shares /= side.frequency[: shares.shape[1]]
        shares = self.summed(side, shares)
        return shares.sum(axis=1), sum_of_squares(shares)

    def variance_of(self, effects: Sequence[Floats]) -> tuple[float, list[Floats]]:
        """Centre the effects at their mean, and add them within clusters across the cutoff."""
        sizes, sums = np.zeros((2, max(codes.max() for codes in self.codes) + 1))
        for side, codes, effect in zip(self.sides, self.codes, effects, strict=True):
            sizes += np.bincount(codes, side.frequency, len(sizes))
            sums += np.bincount(codes[: len(effect)], side.counted(effect), len(sizes))
        sums -= sizes * (sums.sum() / sizes.sum())
        return float(np.square(sums).sum()), [sums]

    def aligned(self, influence: Sequence[Floats]) -> list[Floats]:
        return list(influence)

    def links_of_columns(self, links: Ints) -> list[Ints]:
        of_cluster = np.zeros(self.of_row.max() + 1, dtype=np.intp)
        of_cluster[self.of_row] = links
        return [of_cluster] if self.spans_cutoff else [2 * of_cluster, 2 * of_cluster + 1]
