"""All jumps within a window, and what is to be permuted for their null distribution."""

from dataclasses import replace
from functools import partial

import numpy as np

from rdtest_cli.arrays import Ints
from rdtest_cli.errors import NotEstimableError, advising
from rdtest_cli.estimation.covariates.jumps import with_noise_check
from rdtest_cli.estimation.estimates import Estimates, Skipped
from rdtest_cli.estimation.randomization.binomial import BinomialJump, binomial_jump
from rdtest_cli.estimation.randomization.means import (
    WindowColumn,
    mean_differences,
    window_column,
    with_noise,
)
from rdtest_cli.estimation.randomization.welch import Welch
from rdtest_cli.estimation.sample import Controls, Method, Sample, recoded
from rdtest_cli.estimation.variance.covariance import joined
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.estimation.variance.structure import ScoreStructure


class Randomization:
    """What is permuted are *parts*: rows, or a unit's rows on one side."""

    def __init__(self, sample: Sample, structure: ScoreStructure, method: Method) -> None:
        dependence, paired = structure.dependence, structure.dependence.spans_cutoff
        inside, density = _inside(sample, dependence, method), Estimates.none()
        if method.density and not structure.no_density:
            counted = inside
            if len(structure.heaped_rows):
                counted = _inside(replace(sample, covariates={}), structure.without_heaps, method)
            with advising("Set another --window, or use --no-density."):
                density = binomial_jump(counted, structure, method)
        self.binomial = density.density if isinstance(density.density, BinomialJump) else None
        self.inside = inside = inside.expanded("--window") if sample.covariates else inside
        right = inside.right(method.at_cutoff)
        units = np.arange(len(right)) if inside.clusters is None else inside.clusters
        keys, firsts, parts = np.unique(2 * units + right, return_index=True, return_inverse=True)
        partners, lefts = np.arange(len(keys)), np.flatnonzero(keys[:-1] // 2 == keys[1:] // 2)
        if paired:
            partners[lefts], partners[lefts + 1] = lefts + 1, lefts
        self.right, self.strata = right[firsts], _strata(inside.controls, parts, firsts, partners)
        self.links = None if inside.links is None else 2 * inside.links[firsts] + self.right

        prepared = [window_column(name, inside, right, paired) for name in inside.covariates]
        self.columns = [item for item in prepared if isinstance(item, WindowColumn)]
        self.welch, means = None, Estimates.none()
        if self.columns:
            values, weights = np.array([(c.values, c.weights) for c in self.columns]).swapaxes(0, 1)
            self.welch = Welch(values, weights, parts, partners)
            plain = mean_differences(self.columns, self.welch, self.right, inside, method)
            means = with_noise_check(partial(with_noise, plain, sample, method), dependence)
        skipped = tuple(item for item in prepared if isinstance(item, Skipped))
        self.estimates = joined(density, replace(means, skipped=skipped))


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
    """Give the strata, within which parts change sides. A unit on both sides swaps its own parts.

    The others stay within the largest category's levels. Within the cells of several categories,
    most rows would stand alone.
    """
    categories = controls.categories.values() if controls else ()
    cells = [codes[firsts] for codes in categories if (codes[firsts][parts] == codes).all()]
    part = np.arange(len(firsts))
    levels = [*map(recoded, cells)]
    strata = max(levels, key=np.max, default=np.zeros(len(part), dtype=np.intp))
    return np.where(partners == part, strata, len(part) + np.minimum(part, partners))
