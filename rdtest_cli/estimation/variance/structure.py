"""Tell continuous, grid and repeated scores apart, and decide which rows belong together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from rdtest_cli.arrays import Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.estimates import CELLS, MIRRORED, VarianceDescription
from rdtest_cli.estimation.fits.regression import CUBIC_TERMS
from rdtest_cli.estimation.sample import Method, Sample, recoded
from rdtest_cli.estimation.score.grid import Grid, as_grid
from rdtest_cli.estimation.score.sides import Sides, split
from rdtest_cli.estimation.score.ties import NO_ROWS, TiedScores
from rdtest_cli.estimation.variance.clusters import Clusters, CrossedUnits, Units
from rdtest_cli.estimation.variance.independent import Dependence


@dataclass(frozen=True)
class ScoreStructure:
    """What kind of score it is, and which of its rows belong together."""

    dependence: Dependence
    heaped_rows: Ints
    """Off a grid, where the rows in heaps stand in the sample."""
    kind: str | None = None
    """The kind is None where ties are ignored."""
    grid: Grid | None = None
    no_density: str | None = None
    """Why the density says nothing, if it does not."""

    @property
    def sides(self) -> Sides:
        return self.dependence.sides

    @cached_property
    def without_heaps(self) -> Dependence:
        """The rows that the density is tested on."""
        if not len(self.heaped_rows):
            return self.dependence
        outside = np.bincount(self.heaped_rows, minlength=sum(map(len, self.sides))) == 0
        return self.dependence.restricted_to(self.sides.subset(outside[s.rows] for s in self.sides))


def find_structure(sample: Sample, method: Method) -> ScoreStructure:
    """Decide, in this one place, which rows belong together."""
    sides = split(sample, method.at_cutoff)
    if method.ties == "ignore" or not all(map(len, sides)):
        return ScoreStructure(_as_peers(sample, sides), NO_ROWS)
    sides, grid, are_cells = as_grid(sides, method.ties)
    if grid and len(sample.left_out):
        grid = replace(grid, left_out=np.unique(sample.left_out))
    ties = TiedScores(sides)
    mirrored = not are_cells and ties.are_mirrored
    repeated = not grid and (method.ties == "repeated" or ties.are_units)
    # Mirrored rows' means stray together, so units stand in for a mirrored grid's noise.
    on_grid = bool(grid) and not mirrored
    dependence = Dependence(sides=sides, on_grid=on_grid, is_checked=True, controls=sample.controls)
    if repeated or mirrored:
        units = ties.units()
        description = VarianceDescription(
            "score", int(units.max()) + 1, use="across", from_score=True
        )
        dependence = dependence.as_kind(Units, of_row=units, description=description)
    if sample.clusters is not None:
        cut_across = None if method.ties == "repeated" else partial(ties.cut_across, mirrored)
        dependence = _with_clusters(dependence, sample, method, cut_across)
    kind = "grid" if grid else "repeated" if repeated else "continuous"
    no_density = CELLS if are_cells else MIRRORED if mirrored else None
    heaped = NO_ROWS if grid or repeated or mirrored else ties.heaps
    return ScoreStructure(dependence, heaped, kind, grid, no_density)


def _with_clusters(
    by_score: Dependence, sample: Sample, method: Method, cut_across: Callable[[Ints], bool] | None
) -> Dependence:
    """Add the clusters to what the score shows. `cut_across` is None where units are certain."""
    clusters, units = sample.clusters, by_score.units
    assert clusters is not None
    description = _given(sample, clusters, "across")
    holds_scores = by_score.on_grid and all(
        side.is_constant_within_scores(clusters[side.rows]) for side in by_score.sides
    )
    if holds_scores and _score_noise_serves(description.count, by_score.sides, method):
        return replace(by_score, description=VarianceDescription(unused=description.units))
    if sample.links is not None and not _are_nested(clusters, sample.links):
        units, cut_across = recoded(sample.links), None
    if units is not None and not _are_nested(units, clusters):
        cells = recoded(units * (clusters.max() + 1) + clusters)
        if not cut_across or cut_across(cells):
            description = replace(description, score_units=int(units.max()) + 1)
            return by_score.as_kind(
                CrossedUnits, of_row=units, clusters=clusters, cells=cells, description=description
            )
    return by_score.as_kind(
        Units, of_row=clusters, description=description, holds_scores=holds_scores
    )


def _are_nested(inner: Ints, outer: Ints) -> bool:
    """Whether rows with the same inner code have the same outer one."""
    of_inner = np.empty(inner.max() + 1, dtype=np.intp)
    of_inner[inner] = outer
    return bool((of_inner[inner] == outer).all())


def _given(sample: Sample, clusters: Ints, use: Literal["across", "apart"]) -> VarianceDescription:
    return VarianceDescription(
        sample.cluster_name, int(np.count_nonzero(np.bincount(clusters))), use=use
    )


def _as_peers(sample: Sample, sides: Sides) -> Dependence:
    if (clusters := sample.clusters) is None:
        return Dependence(sides=sides)
    if sample.controls:  # no peer has these, and they tie the two sides' fits together
        description = _given(sample, clusters, "across")
        return Units(sides=sides, of_row=clusters, description=description, enough=0)
    return Clusters(sides=sides, of_row=clusters, description=_given(sample, clusters, "apart"))


def _score_noise_serves(clusters: int | None, sides: Sides, method: Method) -> bool:
    """Whether the clusters are just the scores, of which the noise's wide window holds more."""
    left, right = (side.distinct for side in sides)
    # Scores that are too few to measure that noise can still be permuted.
    return clusters == left + right and not (method.window and min(left, right) <= CUBIC_TERMS + 1)
