"""Tell continuous, grid and repeated scores apart, and decide which rows belong together."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from rdtest_cli.arrays import Ints
from rdtest_cli.estimation.dependence.clusters import Clusters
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

    @property
    def sides(self) -> Sides:
        return self.dependence.sides


def arrange(sample: Sample, method: Method) -> Arranged:
    """The one place that decides which rows belong together."""
    sides, clusters = split(sample, method.at_cutoff), sample.clusters
    if method.ties == "ignore" or not all(map(len, sides)):
        return Arranged(_as_peers(sample, sides), None)
    sides, steps, are_cells = as_grid(sides, method.ties)
    twins = Twins(sides)
    mirrored = not are_cells and twins.are_mirrored
    repeated = not steps and (method.ties == "repeated" or twins.exceed_chance)
    # Twins' means stray together, so units stand in for a mirrored grid's shared noise.
    on_grid = not mirrored and (bool(steps) or _are_stretches(clusters, sides))
    common: dict[str, Any] = {"sides": sides, "on_grid": on_grid, "controls": sample.controls}
    if clusters is not None:
        whole = on_grid and bool(steps) and all(map(partial(_hold_scores, clusters), sides))
        said = _given(sample, clusters, "across")
        dependence: Dependence = Units(of_row=clusters, said=said, holds_scores=whole, **common)
        if whole and _shared_noise_serves(said.count, sides, method):
            dependence = Dependence(said=Variance(unused=said.units), **common)
    elif repeated or mirrored:
        units = twins.units()
        said = Variance("score", int(units.max()) + 1, use="across", found=True)
        dependence = Units(of_row=units, said=said, **common)
    else:
        dependence = Dependence(**common)
    kind = "grid" if steps else "repeated" if repeated else "continuous"
    return Arranged(dependence, kind, steps, CELLS if are_cells else MIRRORED if mirrored else None)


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


def _are_stretches(clusters: Ints | None, sides: Sides) -> bool:
    """Such clusters, as weeks are, say that neighbours are alike, and so across their edges too."""

    def on(side: Side, codes: Ints) -> bool:
        runs = 1 + np.count_nonzero(np.diff(codes))
        return bool(2 * runs <= side.distinct and runs == np.count_nonzero(np.bincount(codes)))

    return clusters is not None and all(on(side, clusters[side.rows]) for side in sides)


def _hold_scores(clusters: Ints, side: Side) -> bool:
    return side.is_constant_within_scores(clusters[side.rows])


def _shared_noise_serves(clusters: int | None, sides: Sides, method: Method) -> bool:
    """Clusters that are the scores are few in a window, and the wide window has more of them."""
    left, right = (side.distinct for side in sides)
    # Scores that are too few to measure that noise can still be permuted.
    return clusters == left + right and not (method.window and min(left, right) <= CUBIC_TERMS + 1)
