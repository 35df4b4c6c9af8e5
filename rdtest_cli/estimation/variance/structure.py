"""Tell continuous, grid and repeated scores apart, and decide which rows belong together.

A *unit* is a cluster, or else the rows that are equally far from the cutoff. *Heaps* are a few
scores with far more rows than the rest. Rows are *mirrored* if nearly each has a twin across the
cutoff, as a race's two candidates do. They are *cells* if evenly spaced scores all have the same
number of rows, as in a table of means.
"""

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
    """The positions in the sample of the rows in heaps. Only a continuous score has any."""
    kind: str | None = None
    """Continuous, grid or repeated; None where ties are ignored, or a side has no rows."""
    grid: Grid | None = None
    no_density: str | None = None
    """The reason why the density cannot be tested, or None if it can."""
    as_rdrobust: Dependence | None = None
    """What rdrobust assumes instead, where outcomes are to have its bandwidths and ties matter."""

    @property
    def sides(self) -> Sides:
        return self.dependence.sides

    @cached_property
    def without_heaps(self) -> Dependence:
        """The dependence of the rows outside heaps, on which the density is tested."""
        if not len(self.heaped_rows):
            return self.dependence
        outside = np.bincount(self.heaped_rows, minlength=sum(map(len, self.sides))) == 0
        return self.dependence.restricted_to(self.sides.subset(outside[s.rows] for s in self.sides))


def find_structure(sample: Sample, method: Method) -> ScoreStructure:
    """Decide, in this one place, which rows belong together."""
    sides = split(sample, method.at_cutoff)
    if method.ties == "ignore" or not all(map(len, sides)):
        return ScoreStructure(_as_rdrobust(sample, sides), NO_ROWS)
    as_given = sides
    sides, grid, are_cells = as_grid(sides, method.ties)
    if grid and len(sample.left_out):
        grid = replace(grid, left_out=np.unique(sample.left_out))
    ties = TiedScores(sides)
    mirrored = not are_cells and ties.are_mirrored
    repeated = not grid and (method.ties == "repeated" or ties.are_units)
    # On a mirrored grid, the means at x and −x share their noise, so units allow for it instead.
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
    kind = "continuous"
    if grid:
        kind = "grid"
    elif repeated:
        kind = "repeated"
    no_density = None
    if are_cells:
        no_density = CELLS
    elif mirrored:
        no_density = MIRRORED
    if not (grid or repeated or mirrored):
        return ScoreStructure(dependence, ties.heaps, kind, grid, no_density)
    theirs = _as_rdrobust(sample, as_given) if method.selects_as_rdrobust else None
    return ScoreStructure(dependence, NO_ROWS, kind, grid, no_density, theirs)


def _with_clusters(
    by_score: Dependence, sample: Sample, method: Method, cut_across: Callable[[Ints], bool] | None
) -> Dependence:
    """Combine the given clusters with any units that the score shows.

    Units that lie within clusters are replaced by the clusters. Units that do not are clustered two
    ways with them, if `cut_across` confirms it from the codes of each unit's rows in each cluster.
    `cut_across` is None where the units need no confirming.
    """
    clusters = sample.clusters
    units = by_score.units
    assert clusters is not None
    description = _describe_clusters(sample, clusters, "across")
    holds_scores = by_score.on_grid and all(
        side.is_constant_within_scores(clusters[side.rows]) for side in by_score.sides
    )
    if holds_scores and _score_noise_serves(description.count, by_score.sides, method):
        return replace(by_score, description=VarianceDescription(unused=description.units))
    if sample.links is not None and not _are_nested(clusters, sample.links):
        units = recoded(sample.links)
        cut_across = None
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


def _describe_clusters(
    sample: Sample, clusters: Ints, use: Literal["across", "apart"]
) -> VarianceDescription:
    return VarianceDescription(
        sample.cluster_name, int(np.count_nonzero(np.bincount(clusters))), use=use
    )


def _as_rdrobust(sample: Sample, sides: Sides) -> Dependence:
    """Give the dependence that rdrobust assumes: independent rows, or clusters on each side."""
    if (clusters := sample.clusters) is None:
        return Dependence(sides=sides)
    if sample.controls:  # they tie the two sides' fits together, so the variances cannot be apart
        description = _describe_clusters(sample, clusters, "across")
        return Units(sides=sides, of_row=clusters, description=description, enough=0)
    return Clusters(
        sides=sides, of_row=clusters, description=_describe_clusters(sample, clusters, "apart")
    )


def _score_noise_serves(clusters: int | None, sides: Sides, method: Method) -> bool:
    """Whether clusters of whole scores should be left to the model of the scores' noise.

    They should if each cluster is a single score, since that model's wide window holds more scores
    than the jump's own.
    """
    left, right = (side.distinct for side in sides)
    if method.window and min(left, right) <= CUBIC_TERMS + 1:
        return False  # too few scores to measure that noise can still be permuted as clusters
    return clusters == left + right
