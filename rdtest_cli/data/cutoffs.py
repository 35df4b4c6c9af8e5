"""Measure each row from its cutoff: the only one, its own, or the nearest of several."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats
from rdtest_cli.data.columns import coding
from rdtest_cli.data.columns.running import Scale, check_both_sides
from rdtest_cli.data.groups import Split
from rdtest_cli.data.rows import Rows
from rdtest_cli.data.table import Column
from rdtest_cli.estimation.sample import Sample


@dataclass(frozen=True)
class Cutoffs:
    scale: Scale
    positions: Sequence[float]
    """On the scale, ascending. A column of cutoffs gives none."""
    nearest: Split = field(default_factory=Split)

    @property
    def only(self) -> float | None:
        return self.positions[0] if len(self.positions) == 1 else None

    def of_groups(self, sample: Sample) -> dict[str, float]:
        """Each group's, where there are several."""
        if not (sample.groups and self.positions[1:]):
            return {}
        names = sample.groups.names
        return {
            name: self.positions[k * len(self.positions) // len(names)]
            for k, name in enumerate(names)
        }

    def require_both_sides(self, sample: Sample, at_cutoff: str) -> None:
        if not (sample.groups and self.positions[1:]):
            check_both_sides(sample.running, self.scale, self.only, at_cutoff)
            return
        of_row = np.array([*self.of_groups(sample).values()])[sample.groups.of_row]
        for position in self.positions:
            check_both_sides(sample.running[of_row == position], self.scale, position, at_cutoff)


def read_running(
    rows: Rows, column: Column, cutoff_column: Column | None
) -> tuple[Floats, Floats, Cutoffs]:
    """Give the scores as they are, and as distances."""
    values = rows.reader.typed(column)
    rows.count_gaps(column, values)
    scores = rows.floats(column, values)  # text is refused before any word about the cutoff
    return scores, *_from_cutoffs(rows, column, values, scores, cutoff_column)


def _from_cutoffs(
    rows: Rows, column: Column, values: pl.Series, scores: Floats, cutoff_column: Column | None
) -> tuple[Floats, Cutoffs]:
    scale = Scale(column.name, values, stata_days=column.name in rows.table.stata_days)
    if cutoff_column is not None:
        cutoffs = rows.reader.typed(cutoff_column)
        rows.count_gaps(cutoff_column, cutoffs)
        by_row = scale.own_cutoffs(cutoff_column, cutoffs)
        return scale.distances(values, scores, by_row), Cutoffs(scale, [])
    if not isinstance(given := rows.options.cutoff, list):
        position = scale.position(flag("cutoff"), given)
        return scale.distances(values, scores, position), Cutoffs(scale, [position])
    spelt = {scale.position(flag("cutoff"), one): one for one in given}
    positions = np.sort([*spelt])
    middles = [scale.offset(one, 0) for one in (positions[1:] + positions[:-1]) / 2]
    # A row halfway between two cutoffs goes to the higher.
    nearest = np.searchsorted(middles, scale.distances(values, scores, 0.0), "right")
    names = [coding.level_name("cutoff", spelt[position]) for position in positions]
    distances = scale.distances(values, scores, positions[nearest])
    return distances, Cutoffs(scale, positions.tolist(), Split(names, nearest))
