"""Local randomization: within a window, the side is taken to be as good as random."""

from dataclasses import dataclass, replace

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.in_window import WindowColumns
from rdtest_cli.estimation.density.distribution import DENSITY
from rdtest_cli.estimation.dependence.clusters import Clusters
from rdtest_cli.estimation.estimate import assemble
from rdtest_cli.estimation.fits.welch import Welch
from rdtest_cli.estimation.model import (
    STORED_ERROR,
    Controls,
    DensityJump,
    Estimates,
    Jump,
    Limit,
    Method,
    Sample,
)
from rdtest_cli.estimation.ties.cells import count_cells
from rdtest_cli.estimation.ties.kinds import Arranged


@dataclass(frozen=True)
class Coin:
    """The density's test: of so many tosses, so many fell on the right."""

    tosses: int
    heads: int
    chance: float


@dataclass(frozen=True)
class Shuffle:
    """What is permuted: rows, or each side's part of a cluster."""

    right: Flags
    strata: Ints
    """Units change sides only within these."""
    links: Ints | None
    welch: Welch | None
    coin: Coin | None
    trends: Floats
    """For each covariate, the t-statistic of its slope within the sides."""


def estimate_in_window(
    sample: Sample, arranged: Arranged, method: Method
) -> tuple[Estimates, Shuffle]:
    inside = _inside(sample, arranged, method)
    right = inside.running >= 0 if method.at_cutoff == "right" else inside.running > 0
    jumps: list[Jump] = []
    coin, errors = None, []
    if method.density and not arranged.are_cells:
        coin, density, error = _density(inside, right, sample.size, arranged, method)
        jumps, errors = [density], [error]
    if sample.covariates:
        inside = inside.expanded("--window")
        right = inside.running >= 0 if method.at_cutoff == "right" else inside.running > 0
    keys = 2 * (np.arange(len(right)) if inside.clusters is None else inside.clusters) + right
    _, firsts, units = np.unique(keys, return_index=True, return_inverse=True)
    columns, skipped, welch, trends = WindowColumns(inside, right), [], None, np.zeros(0)
    for name, column in inside.covariates.items():
        skipped += columns.add(name, column)
    correlation = np.eye(len(jumps) + len(columns.names))
    if columns.names:
        welch, trends = (
            Welch(np.array(columns.values), np.array(columns.weights), units),
            columns.trends(),
        )
        covariates, own_errors = columns.jumps(welch, right[firsts], method)
        correlation[len(jumps) :, len(jumps) :] = welch.correlation(right[firsts])
        jumps, errors = jumps + covariates, errors + own_errors
    estimates = assemble(jumps, correlation * np.outer(errors, errors), skipped, arranged, method)
    links = None if inside.links is None else 2 * inside.links[firsts] + right[firsts]
    strata = _strata(inside.controls, units, firsts)
    return estimates, Shuffle(right[firsts], strata, links, welch, coin, trends)


def _inside(sample: Sample, arranged: Arranged, method: Method) -> Sample:
    """The window's rows, with the clusters that the kind of score calls for."""
    assert method.window is not None
    rows, clusters = [], []
    for side, width in zip(arranged.sides, method.window, strict=True):
        count = int(side.distance.searchsorted(width * (1 + STORED_ERROR), "right"))
        rows.append(side.rows[:count])
        if isinstance(arranged.dependence, Clusters):
            clusters.append(arranged.dependence.codes[side.index][:count])
        if sample.covariates and side.observations_among(np.array(count)) < 2:
            raise NotEstimableError(
                f"--window {width:g} holds {count} of the 2 rows needed to the {side.name} of "
                f"the cutoff, where the nearest is {side.distance[0]:.6g} away. Widen it."
            )
    if not sum(map(len, rows)):
        raise NotEstimableError("--window holds no rows. Widen it.")
    inside = replace(sample, clusters=None).subset(np.concatenate(rows))
    return replace(inside, clusters=np.concatenate(clusters)) if clusters else inside


def _density(
    inside: Sample, right: Flags, total: int, arranged: Arranged, method: Method
) -> tuple[Coin, DensityJump, float]:
    assert method.window is not None
    widths = [width - method.donut for width in method.window]
    if arranged.steps:
        cells = count_cells(arranged.sides, arranged.steps, method)
        reach = zip(cells.scores, method.window, strict=True)
        widths = [
            cells.step * np.count_nonzero(np.abs(x) <= w + 0.02 * cells.step) for x, w in reach
        ]
    if min(widths) <= 0:
        raise NotEstimableError(
            "--window holds no possible score on one side of the cutoff. Widen it."
        )
    counts = np.ones(len(right)) if inside.frequency is None else inside.frequency
    rows = int(counts[~right].sum()), int(counts[right].sum())
    coin = Coin(sum(rows), rows[1], widths[1] / sum(widths))
    if inside.clusters is not None:
        _, firsts, of_row = np.unique(inside.clusters, return_index=True, return_inverse=True)
        if (inside.running[firsts][of_row] == inside.running).all():  # a unit's rows fall together
            coin = replace(coin, tosses=len(firsts), heads=int(right[firsts].sum()))
    left_limit, right_limit = (
        Limit(reach, n, len(np.unique(inside.running[own])), None, (n / (total * width),), {})
        for reach, n, own, width in zip(method.window, rows, (~right, right), widths, strict=True)
    )
    per_share = sum(rows) / total * (1 / widths[0] + 1 / widths[1])
    error = per_share * (coin.chance * (1 - coin.chance) / coin.tosses) ** 0.5
    return (
        coin,
        DensityJump(DENSITY, right_limit.value - left_limit.value, left_limit, right_limit),
        error,
    )


def _strata(controls: Controls | None, units: Ints, firsts: Ints) -> Ints:
    """The cells of those categories that are the same within each unit."""
    categories = controls.categories.values() if controls else ()
    whole = [codes[firsts] for codes in categories if (codes[firsts][units] == codes).all()]
    if not whole:
        return np.zeros(len(firsts), dtype=np.intp)
    return np.unique(np.array(whole), axis=1, return_inverse=True)[1].ravel()
