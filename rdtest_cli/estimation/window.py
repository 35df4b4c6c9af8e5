"""Local randomization: within a window, the side is taken to be as good as random."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.errors import NotEstimableError, UntestableDensityError
from rdtest_cli.estimation.covariates.in_window import WindowColumns
from rdtest_cli.estimation.density.binomial import Coin, binomial_jump
from rdtest_cli.estimation.dependence.rows import Dependence
from rdtest_cli.estimation.estimate import assemble
from rdtest_cli.estimation.fits.welch import Welch
from rdtest_cli.estimation.model import Estimates, Jump
from rdtest_cli.estimation.sample import Controls, Method, Sample
from rdtest_cli.estimation.ties.kinds import Arranged


@dataclass(frozen=True)
class Shuffle:
    """What is permuted: rows, or each side's part of a unit."""

    right: Flags
    strata: Ints
    """Parts change sides only within these."""
    links: Ints | None
    welch: Welch | None
    coin: Coin | None
    trends: Floats
    """For each covariate, the t-statistic of its slope within the sides."""

    @property
    def rarest_chance(self) -> float:
        """That of any one split of the parts, and of its mirror image if that is a split too."""
        sizes, right = np.bincount(self.strata), np.bincount(self.strata, self.right)
        splits = gammaln(sizes + 1) - gammaln(right + 1) - gammaln(sizes - right + 1)
        return float(np.exp(-splits.sum()) * (1 + (2 * right == sizes).all()))


def estimate_in_window(
    sample: Sample, arranged: Arranged, method: Method
) -> tuple[Estimates, Shuffle]:
    dependence = arranged.dependence
    inside = _inside(sample, dependence, method)
    jumps: list[Jump] = []
    coin, errors = None, []
    if method.density and not arranged.no_density:
        try:
            counted = inside
            if arranged.heaps:
                counted = _inside(replace(sample, covariates={}), arranged.without_heaps, method)
            coin, density, error = binomial_jump(counted, arranged, method)
            jumps, errors = [density], [error]
        except UntestableDensityError as reason:
            arranged = replace(arranged, no_density=str(reason))
    if sample.covariates:
        inside = inside.expanded("--window")
    right = inside.right(method.at_cutoff)
    units = np.arange(len(right)) if inside.clusters is None else inside.clusters
    keys, firsts, parts = np.unique(2 * units + right, return_index=True, return_inverse=True)
    partners = np.arange(len(keys))
    if dependence.spans_cutoff:
        lefts = np.flatnonzero(keys[:-1] // 2 == keys[1:] // 2)
        partners[lefts], partners[lefts + 1] = lefts + 1, lefts
    columns, skipped, welch, trends = (
        WindowColumns(inside, right, dependence),
        [],
        None,
        np.zeros(0),
    )
    for name, column in inside.covariates.items():
        skipped += columns.add(name, column)
    correlation = np.eye(len(jumps) + len(columns.names))
    if columns.names:
        welch = Welch(np.array(columns.values), np.array(columns.weights), parts, partners)
        trends = columns.trends()
        covariates, variances = columns.jumps(welch, right[firsts], sample, method)
        correlation[len(jumps) :, len(jumps) :] = welch.correlation(right[firsts])
        jumps, errors = [*jumps, *covariates], errors + np.sqrt(variances).tolist()
    estimates = assemble(jumps, correlation * np.outer(errors, errors), skipped, arranged, method)
    links = None if inside.links is None else 2 * inside.links[firsts] + right[firsts]
    strata = _strata(inside.controls, parts, firsts, partners)
    return estimates, Shuffle(right[firsts], strata, links, welch, coin, trends)


def _inside(sample: Sample, dependence: Dependence, method: Method) -> Sample:
    """The window's rows, with their units as clusters."""
    assert method.window is not None
    rows = []
    for side, width in zip(dependence.sides, method.window, strict=True):
        count = int(side.rows_within(width))
        rows.append(side.rows[:count])
        if sample.covariates and side.observations_among(np.array(count)) < 2:
            raise NotEstimableError(
                f"--window {width:g} holds {count} of the 2 rows needed to the {side.name} of "
                f"the cutoff, where the nearest is {side.distance[0]:.6g} away. Widen it."
            )
    if not sum(map(len, rows)):
        raise NotEstimableError("--window holds no rows. Widen it.")
    return replace(sample, clusters=dependence.units).subset(np.concatenate(rows))


def _strata(controls: Controls | None, parts: Ints, firsts: Ints, partners: Ints) -> Ints:
    """A unit on both sides swaps its parts. The others stay within the largest category's levels.

    Within the cells of several categories, most rows would stand alone.
    """
    categories = controls.categories.values() if controls else ()
    cells = [codes[firsts] for codes in categories if (codes[firsts][parts] == codes).all()]
    own = np.arange(len(firsts))
    levels = [np.unique(codes, return_inverse=True)[1] for codes in cells]
    strata = max(levels, key=np.max, default=np.zeros(len(own), dtype=np.intp))
    return np.where(partners == own, strata, len(own) + np.minimum(own, partners))
