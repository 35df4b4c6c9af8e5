"""Clusters that cut across the units that the score shows, as years do in a panel.

Two-way clustering (Cameron, Gelbach and Miller 2011) gives V(units) + V(clusters) − V(cells), where
a cell is a unit's rows in one cluster. The last two terms count only where they add something, so
the variance is never below the units' own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.dependence.linear import Linear, Spread
from rdtest_cli.estimation.dependence.units import Units


@dataclass(frozen=True, kw_only=True)
class CrossedUnits(Units):
    clusters: Ints
    cells: Ints

    @cached_property
    def _other_ways(self) -> list[Units]:
        return [Units(sides=self.sides, of_row=codes) for codes in (self.clusters, self.cells)]

    def _from_rows(self, fit: Linear) -> Spread:
        by_units = super()._from_rows(fit)
        by_clusters, by_cells = (way._from_rows(fit) for way in self._other_ways)
        variance = np.where(by_units.by_rows, by_units.by_rows, np.inf)
        added = np.maximum(by_clusters.by_rows - by_cells.by_rows, 0) / variance
        df = (1 + added) ** 2 / (1 / by_units.df + added * (1 + added) / by_clusters.df)
        df = np.minimum(df, by_units.df)
        influence = [part * np.sqrt(1 + added)[:, None] for part in by_units.influence]
        return replace(by_units, influence=influence, effective=df, df=df)

    def of_effects(self, effects: Sequence[Floats]) -> tuple[float, list[Floats]]:
        variance, influence = super().of_effects(effects)
        return variance + self.added_by_clusters(effects), influence

    def added_by_clusters(self, effects: Sequence[Floats]) -> float:
        by_clusters, by_cells = (way.of_effects(effects)[0] for way in self._other_ways)
        return max(by_clusters - by_cells, 0)
