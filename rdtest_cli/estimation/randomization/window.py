"""All jumps within a window, and what is to be permuted for their null distribution."""

from dataclasses import replace
from functools import partial

import numpy as np

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Ints
from rdtest_cli.errors import NotEstimableError, advising
from rdtest_cli.estimation.covariates.jumps import with_noise_check
from rdtest_cli.estimation.covariates.needed import needing_outcomes, require_outcomes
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
    """The `estimates` within a window, and what a permutation test needs to draw them anew.

    The test moves *parts* between the sides. A part is a unit's rows on one side, or a single row
    where there are no units. `right`, `strata` and `links` have an entry for each part: its side,
    the stratum within which it moves, and any code that it shares with parts of other groups.
    """

    def __init__(self, sample: Sample, structure: ScoreStructure, method: Method) -> None:
        dependence = structure.dependence
        paired = dependence.spans_cutoff
        inside = _inside(sample, dependence, method)
        density = Estimates.none()
        if method.density and not structure.no_density:
            counted = inside
            if len(structure.heaped_rows):
                counted = _inside(replace(sample, covariates={}), structure.without_heaps, method)
            with advising(f"Set another {flag('window')}, or use {as_typed(no_density=True)}."):
                density = binomial_jump(counted, structure, method)
        self.binomial = density.density if isinstance(density.density, BinomialJump) else None
        self.inside = inside = inside.expanded(flag("window")) if sample.covariates else inside
        right = inside.right(method.at_cutoff)
        units = np.arange(len(right)) if inside.clusters is None else inside.clusters
        # A part's key is 2 · unit + side, so a unit's left part sorts just before its right one.
        keys, firsts, parts = np.unique(2 * units + right, return_index=True, return_inverse=True)
        partners = np.arange(len(keys))
        if paired:
            lefts = np.flatnonzero(keys[:-1] // 2 == keys[1:] // 2)
            partners[lefts], partners[lefts + 1] = lefts + 1, lefts
        self.right = right[firsts]
        self.strata = _strata(inside.controls, parts, firsts, partners)
        self.links = None if inside.links is None else 2 * inside.links[firsts] + self.right

        with needing_outcomes(sample):
            prepared = [window_column(name, inside, right, paired) for name in inside.covariates]
        skipped = tuple(item for item in prepared if isinstance(item, Skipped))
        require_outcomes(sample, skipped)
        self.columns = [item for item in prepared if isinstance(item, WindowColumn)]
        self.welch = None
        means = Estimates.none()
        if self.columns:
            values, weights = np.array([(c.values, c.weights) for c in self.columns]).swapaxes(0, 1)
            self.welch = Welch(values, weights, parts, partners)
            of_noise = self.welch
            if any(column.noise is not column.values for column in self.columns):
                of_noise = Welch(
                    np.array([c.noise for c in self.columns]), weights, parts, partners
                )
            plain = mean_differences(self.columns, self.welch, of_noise, self.right, inside, method)
            means = with_noise_check(partial(with_noise, plain, sample, method), dependence)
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
                f"{as_typed(window=width)} holds {count} of the 2 rows needed to the {side.name} "
                f"of the cutoff, where the nearest is {side.distance[0]:.6g} away.",
                "Widen it.",
            )
    if not sum(map(len, rows)):
        raise NotEstimableError(f"{flag('window')} holds no rows.", "Widen it.")
    return replace(sample, clusters=dependence.units).subset(np.concatenate(rows))


def _strata(controls: Controls | None, parts: Ints, firsts: Ints, partners: Ints) -> Ints:
    """Give each part's stratum. Parts change sides only within their stratum.

    A unit on both sides is a stratum of its own, so its two parts swap. For the other parts, the
    strata are the levels of one categorical control: of those that are constant within parts, the
    one with the most levels. If several controls were crossed, most rows would stand alone.

    `parts` gives each row's part, `firsts` each part's first row, and `partners` its partner.
    """
    categories = controls.categories.values() if controls else ()
    by_part = [codes[firsts] for codes in categories if (codes[firsts][parts] == codes).all()]
    part = np.arange(len(firsts))
    levels = [*map(recoded, by_part)]
    strata = max(levels, key=np.max, default=np.zeros(len(part), dtype=np.intp))
    return np.where(partners == part, strata, len(part) + np.minimum(part, partners))
