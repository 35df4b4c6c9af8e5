"""All jumps within a window, and what is to be permuted for their null distribution."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Flags, Floats, Ints
from rdtest_cli.errors import NotEstimableError, UntestableDensityError
from rdtest_cli.estimation.estimates import DENSITY, Jump, Skipped
from rdtest_cli.estimation.randomization.binomial import BinomialCount, binomial_jump
from rdtest_cli.estimation.randomization.means import (
    WindowColumn,
    mean_differences,
    window_column,
    with_score_noise,
)
from rdtest_cli.estimation.randomization.welch import Welch
from rdtest_cli.estimation.sample import Controls, Method, Sample, recoded
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.estimation.variance.structure import ScoreStructure


@dataclass(frozen=True)
class Randomization:
    """What is permuted: *parts*, which are rows, or a unit's rows on one side."""

    inside: Sample
    columns: list[WindowColumn]
    right: Flags
    strata: Ints
    """Parts change sides only within these."""
    links: Ints | None
    welch: Welch | None
    binomial: BinomialCount | None


class WindowFit(NamedTuple):
    jumps: list[Jump]
    sampling_covariance: Floats
    skipped: list[Skipped]
    randomization: Randomization


def fit_window(sample: Sample, structure: ScoreStructure, method: Method) -> WindowFit:
    dependence = structure.dependence
    inside = _inside(sample, dependence, method)
    jumps: list[Jump] = []
    binomial, errors, skipped = None, [], []
    if method.density and not structure.no_density:
        counted = inside
        if structure.heaps:
            counted = _inside(replace(sample, covariates={}), structure.without_heaps, method)
        try:
            binomial, density, error = binomial_jump(counted, structure, method)
            jumps, errors = [density], [error]
        except UntestableDensityError as reason:
            skipped.append(Skipped(DENSITY, str(reason)))
    if sample.covariates:
        inside = inside.expanded("--window")
    right = inside.right(method.at_cutoff)
    units = np.arange(len(right)) if inside.clusters is None else inside.clusters
    keys, firsts, parts = np.unique(2 * units + right, return_index=True, return_inverse=True)
    partners = np.arange(len(keys))
    if dependence.spans_cutoff:
        lefts = np.flatnonzero(keys[:-1] // 2 == keys[1:] // 2)
        partners[lefts], partners[lefts + 1] = lefts + 1, lefts
    prepared = [window_column(n, inside, right, dependence.spans_cutoff) for n in inside.covariates]
    skipped += [item for item in prepared if isinstance(item, Skipped)]
    columns = [item for item in prepared if isinstance(item, WindowColumn)]
    correlation, welch = np.eye(len(jumps) + len(columns)), None
    if columns:
        values, weights = np.array([(c.values, c.weights) for c in columns]).swapaxes(0, 1)
        welch = Welch(values, weights, parts, partners)
        plain = mean_differences(columns, welch, right[firsts], inside, method)
        correlation[len(jumps) :, len(jumps) :] = welch.correlation(right[firsts])
        jumps += with_score_noise(plain, sample, dependence, method).jumps
        errors += np.sqrt(plain.sampling_variances).tolist()
    links = None if inside.links is None else 2 * inside.links[firsts] + right[firsts]
    strata = _strata(inside.controls, parts, firsts, partners)
    randomization = Randomization(inside, columns, right[firsts], strata, links, welch, binomial)
    return WindowFit(jumps, correlation * np.outer(errors, errors), skipped, randomization)


def _inside(sample: Sample, dependence: Dependence, method: Method) -> Sample:
    """Take the window's rows, with their units as clusters."""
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
    part = np.arange(len(firsts))
    levels = [*map(recoded, cells)]
    strata = max(levels, key=np.max, default=np.zeros(len(part), dtype=np.intp))
    return np.where(partners == part, strata, len(part) + np.minimum(part, partners))
