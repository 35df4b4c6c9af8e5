"""The Romano–Wolf step-down: Max, with bootstrap draws of (τ* − τ)/se* in place of the normal.

Rows, or units, are resampled at the original bandwidths. A resample only reweights them, so
each fit is a product of their counts with sums that are formed once. Standard errors come from the
fit's own residuals, because a repeated row would be its own nearest neighbour.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from rdtest_cli import progress
from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.estimates import Estimates, Jump
from rdtest_cli.estimation.fits.local_fit import LocalFit, invert
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.independent import Dependence
from rdtest_cli.estimation.variance.structure import find_structure
from rdtest_cli.inference.nulls import drawn_null
from rdtest_cli.inference.nulls.drawn_null import DrawnNull
from rdtest_cli.inference.redrawn import recorrelated
from rdtest_cli.inference.student import degrees_of_freedom, normal_scores
from rdtest_cli.memory import require_memory

BATCH_ELEMENTS = 2**20
HOPELESS = 1e100
"""This stands for the t of a resample that cannot be fitted, which counts against rejecting."""


@dataclass(frozen=True)
class Bootstrap:
    """What to resample, and how often."""

    sample: Sample
    method: Method
    resamples: int
    seed: int


@dataclass(frozen=True)
class RomanoWolf:
    largest_square: float
    critical_value: float
    adjusted_p_values: Floats


class _Sums:
    """One covariate on one side. For each unit: Σ K u^j e for j ≤ o, then Σ K u^j for j ≤ 2o."""

    def __init__(self, fit: LocalFit, unit_of_row: Ints, deriv: int) -> None:
        self._terms, self._deriv = fit.order + 1, deriv
        distance = fit.side.distance[: fit.width]
        self._to_limit = (fit.side.sign / distance[-1]) ** deriv
        weights = np.concatenate([weights[0] for _, weights in fit.blocks()])
        moments = weights * (distance / distance[-1]) ** np.arange(2 * fit.order + 1)[:, None]
        by_row = [*(moments[: self._terms] * fit.residuals(slice(fit.width))), *moments]
        units = unit_of_row[fit.side.rows[: fit.width]]
        self.units = slice(units.min(), units.max() + 1)
        self._sums = np.array([np.bincount(units - units.min(), weights=row) for row in by_row])

    def refit(self, counts: Floats) -> tuple[Floats, Floats]:
        """For each row of counts, give the change in the limit and each unit's influence on it."""
        terms, counts = self._terms, counts[:, self.units]
        totals = counts @ self._sums.T
        index = np.arange(terms)
        inverse, singular = invert(totals[:, terms + index[:, None] + index])
        change = np.einsum("bij,bj->bi", inverse, totals[:, :terms])
        # A unit's score is g′(Σ K r e − Σ K r r′ change), with g the inverse's row for the limit.
        mix = np.zeros_like(totals)
        mix[:, :terms] = row = inverse[:, self._deriv] * self._to_limit
        for j in range(terms):
            mix[:, terms + j : 2 * terms + j] -= row * change[:, j, None]
        return np.where(singular, np.nan, change[:, self._deriv] * self._to_limit), mix @ self._sums


def romano_wolf(bootstrap: Bootstrap, estimates: Estimates, alpha: float) -> RomanoWolf:
    """Run the step-down. What rows cannot resample keeps an independent normal distribution."""
    method, resamples = bootstrap.method, bootstrap.resamples
    covariates = [jump for jump in estimates.covariates if jump.varies_within_scores]
    if not covariates:
        raise NotEstimableError("No covariate is left to resample. Use another --stat.")
    sample = bootstrap.sample.expanded("--stat romano-wolf")
    dependence = find_structure(sample, method).dependence
    unit_of_row, used, population = _units(dependence, covariates)
    sums = _all_sums(sample, dependence, covariates, method, unit_of_row)
    drawn = np.isin(list(map(id, estimates.jumps)), list(map(id, covariates)))
    random = np.random.default_rng(bootstrap.seed)

    def studentized(counts: Floats, centres: Floats) -> Floats:
        t = np.empty((len(sums), len(counts)))
        for k, (left, right) in enumerate(sums):
            (below, on_left), (above, on_right) = left.refit(counts), right.refit(counts)
            parts = [(on_left, left.units), (on_right, right.units)]
            if dependence.spans_cutoff:
                both = np.zeros(counts.shape)
                both[:, left.units] -= on_left
                both[:, right.units] += on_right
                parts = [(both, slice(None))]
            variance = sum(np.vecdot(part * part, counts[:, units]) for part, units in parts)
            with np.errstate(divide="ignore", invalid="ignore"):
                t[k] = (centres[k] + above - below) / np.sqrt(variance)
        return np.where(np.abs(t) < HOPELESS, t, HOPELESS)

    def draws() -> Iterator[Floats]:
        batch = max(1, BATCH_ELEMENTS // used)
        for done in range(0, resamples, batch):
            progress.report("Bootstrapping", done, resamples)
            counts = _resample(random, min(batch, resamples - done), used, population)
            t = np.empty((len(drawn), len(counts)))
            t[~drawn] = random.standard_normal((len(drawn) - len(sums), len(counts)))
            t[drawn] = studentized(counts, np.zeros(len(sums)))
            yield t

    t = normal_scores(estimates.t, degrees_of_freedom(estimates)).copy()
    is_crossed = bool(estimates.variance.score_units)
    beyond_rows = np.array([is_crossed or bool(jump.noise_variance) for jump in estimates.jumps])
    observed = studentized(np.ones((1, used)), estimates.values[drawn])[:, 0]
    t[drawn] = np.where(beyond_rows[drawn], t[drawn], observed)
    if (beyond_rows & drawn).any():
        # Resampled rows miss what scores or crossed clusters share. t allows for that already.
        require_memory(32 * resamples * len(t), "The resamples", "Use fewer.")
        stacked = np.hstack([*draws()])
        stacked[beyond_rows] = ndtri((stacked[beyond_rows].argsort().argsort() + 0.5) / resamples)
        null = DrawnNull.of(t, [recorrelated(stacked, estimates.jumps)])
    else:
        null = DrawnNull.of(t, draws())
    critical = drawn_null.critical_value(alpha, null.largest_squares)
    return RomanoWolf(float(np.square(t).max()), critical, null.adjusted)


def _units(dependence: Dependence, covariates: Sequence[Jump]) -> tuple[Ints, int, int]:
    """Number the units that are in some window. Also gives their count, and that of all units."""
    if (units := dependence.units) is not None:
        return units, int(units.max()) + 1, int(units.max()) + 1
    sides = dependence.sides
    unit_of_row = np.zeros(sum(map(len, sides)), dtype=np.intp)
    reaches = max(j.left.bandwidth for j in covariates), max(j.right.bandwidth for j in covariates)
    rows = np.concatenate(
        [
            side.rows[: side.distance.searchsorted(reach, "right")]
            for side, reach in zip(sides, reaches, strict=True)
        ]
    )
    unit_of_row[rows] = np.arange(len(rows))
    return unit_of_row, len(rows), len(unit_of_row)


def _all_sums(
    sample: Sample,
    dependence: Dependence,
    covariates: Sequence[Jump],
    method: Method,
    unit_of_row: Ints,
) -> list[list[_Sums]]:
    jumps = {jump.name: jump for jump in covariates}
    tested = replace(sample, covariates={name: sample.covariates[name] for name in jumps})
    sums = {}
    for names in tested.by_missing_rows:
        cases = CompleteCases(names[0], tested.covariates[names[0]], dependence, method)
        for name in names:
            bandwidths = np.array([[jumps[name].left.bandwidth], [jumps[name].right.bandwidth]])
            both = zip(cases.gather([name], [sample.covariates[name]]), bandwidths, strict=True)
            fits = [LocalFit.at(side, method.order + 1, h) for side, h in both]
            sums[name] = [_Sums(fit, unit_of_row, method.deriv) for fit in fits]
    return [sums[name] for name in jumps]


def _resample(random: np.random.Generator, resamples: int, used: int, population: int) -> Floats:
    """How often each used unit is drawn, in resamples of the whole population."""
    landing = random.binomial(population, used / population, resamples)
    cells = random.integers(used, size=landing.sum())
    cells += np.repeat(np.arange(resamples) * used, landing)
    return np.bincount(cells, minlength=resamples * used).reshape(-1, used).astype(np.float64)
