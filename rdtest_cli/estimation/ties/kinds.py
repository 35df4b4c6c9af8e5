"""Tell continuous, grid and repeated scores apart, and decide which rows belong together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from rdtest_cli.arrays import Flags, Ints
from rdtest_cli.caching import cached_property
from rdtest_cli.estimation.dependence.clusters import Clusters
from rdtest_cli.estimation.dependence.crossed import CrossedUnits
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.dependence.units import Units
from rdtest_cli.estimation.model import Variance
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.sides import Side, Sides, split
from rdtest_cli.estimation.ties.grids import Steps, as_grid
from rdtest_cli.estimation.ties.regression import CUBIC_TERMS
from rdtest_cli.estimation.ties.twins import Twins

CELLS = "uninformative (evenly spaced scores all have the same number of rows)"
MIRRORED = "symmetric by construction (nearly every row has a twin across the cutoff)"
NO_SLOPE = "seen at too few scores to tell a jump from a slope"
TOO_COARSE = "seen at too few scores or rows to test its slope"
MENDS = {
    TOO_COARSE: "A wider --density-bandwidth may hold enough.",
    NO_SLOPE: "If it is flat, add --like-rdrobust for the plain binomial test.",
    CELLS: "If each row is a cell, name the column of its counts with --frequency.",
    MIRRORED: "To test it, keep one row of each pair with --where, such as one party's.",
}


@dataclass(frozen=True)
class Arranged:
    """What kind of score it is, and which of its rows belong together."""

    dependence: Dependence
    kind: str | None
    """None where ties are ignored."""
    steps: Steps | None = None
    no_density: str | None = None
    """Why the density says nothing, if it does not."""
    heaps: tuple[Flags, Flags] | None = None
    """Off a grid, each side's rows in heaps."""

    @property
    def sides(self) -> Sides:
        return self.dependence.sides

    @property
    def heaped_rows(self) -> Ints:
        """Where they stand in the sample."""
        if not self.heaps:
            return np.zeros(0, dtype=np.intp)
        both = zip(self.sides, self.heaps, strict=True)
        return np.concatenate([side.rows[own] for side, own in both])

    @cached_property
    def without_heaps(self) -> Dependence:
        """The rows that the density is tested on."""
        if not self.heaps:
            return self.dependence
        left, right = (side.subset(~own) for side, own in zip(self.sides, self.heaps, strict=True))
        return self.dependence.among((left, right))


def arrange(sample: Sample, method: Method) -> Arranged:
    """The one place that decides which rows belong together."""
    sides = split(sample, method.at_cutoff)
    if method.ties == "ignore" or not all(map(len, sides)):
        return Arranged(_as_peers(sample, sides), None)
    sides, steps, are_cells = as_grid(sides, method.ties)
    twins = Twins(sides)
    mirrored = not are_cells and twins.are_mirrored
    repeated = not steps and (method.ties == "repeated" or twins.are_units)
    # Twins' means stray together, so units stand in for a mirrored grid's shared noise.
    on_grid = bool(steps) and not mirrored
    dependence = Dependence(sides=sides, on_grid=on_grid, is_checked=True, controls=sample.controls)
    if repeated or mirrored:
        units = twins.units()
        said = Variance("score", int(units.max()) + 1, use="across", found=True)
        dependence = dependence.as_kind(Units, of_row=units, said=said)
    if sample.clusters is not None:
        cut_across = None if method.ties == "repeated" else partial(twins.cut_across, mirrored)
        dependence = _with_clusters(dependence, sample, method, cut_across)
    kind = "grid" if steps else "repeated" if repeated else "continuous"
    no_density = CELLS if are_cells else MIRRORED if mirrored else None
    heaps = None if steps or repeated or mirrored else twins.heaps
    return Arranged(dependence, kind, steps, no_density, heaps)


def _with_clusters(
    found: Dependence, sample: Sample, method: Method, cut_across: Callable[[Ints], bool] | None
) -> Dependence:
    """Clusters add to what the score shows. `cut_across` is None where units are certain."""
    clusters, units = sample.clusters, found.units
    assert clusters is not None
    said = _given(sample, clusters, "across")
    whole = found.on_grid and all(map(partial(_hold_scores, clusters), found.sides))
    if whole and _shared_noise_serves(said.count, found.sides, method):
        return replace(found, said=Variance(unused=said.units))
    if sample.links is not None and not _are_nested(clusters, sample.links):
        units, cut_across = np.unique(sample.links, return_inverse=True)[1], None
    if units is not None and not _are_nested(units, clusters):
        cells = np.unique(units * (clusters.max() + 1) + clusters, return_inverse=True)[1]
        if not cut_across or cut_across(cells):
            said = replace(said, score_units=int(units.max()) + 1)
            return found.as_kind(
                CrossedUnits, of_row=units, clusters=clusters, cells=cells, said=said
            )
    return found.as_kind(Units, of_row=clusters, said=said, holds_scores=whole)


def _are_nested(inner: Ints, outer: Ints) -> bool:
    """Whether rows with the same inner code have the same outer one."""
    of_inner = np.empty(inner.max() + 1, dtype=np.intp)
    of_inner[inner] = outer
    return bool((of_inner[inner] == outer).all())


def _given(sample: Sample, clusters: Ints, use: Literal["across", "apart"]) -> Variance:
    return Variance(sample.cluster_name, int(np.count_nonzero(np.bincount(clusters))), use=use)


def _as_peers(sample: Sample, sides: Sides) -> Dependence:
    if (clusters := sample.clusters) is None:
        return Dependence(sides=sides)
    if sample.controls:  # no peer has these, and they tie the two sides' fits together
        return Units(
            sides=sides, of_row=clusters, said=_given(sample, clusters, "across"), enough=0
        )
    return Clusters(sides=sides, of_row=clusters, said=_given(sample, clusters, "apart"))


def _hold_scores(clusters: Ints, side: Side) -> bool:
    return side.is_constant_within_scores(clusters[side.rows])


def _shared_noise_serves(clusters: int | None, sides: Sides, method: Method) -> bool:
    """Clusters that are the scores are few in a window, and the wide window has more of them."""
    left, right = (side.distinct for side in sides)
    # Scores that are too few to measure that noise can still be permuted.
    return clusters == left + right and not (method.window and min(left, right) <= CUBIC_TERMS + 1)
