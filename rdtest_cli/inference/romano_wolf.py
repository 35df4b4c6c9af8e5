"""The Romano–Wolf step-down: Max, with bootstrap draws of (τ* − τ)/se* in place of the normal.

A *unit* is what is resampled: a cluster or a set of tied rows if the variance has such, and
otherwise a row. The bandwidths stay those of the original sample. A resample then only reweights
the units, so each fit is a product of their counts with sums that are formed once. Standard errors
come from the fit's own residuals, because a repeated row would be its own nearest neighbour.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from rdtest_cli import progress
from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Flags, Floats, Ints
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
"""A batch of resamples has about so many counts, which are resamples × units."""
UNFITTED_T = 1e100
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
    """The statistic max t², its critical value, and each component's step-down p-value."""

    largest_square: float
    critical_value: float
    adjusted_p_values: Floats


class _Sums:
    """The sums within each unit from which one covariate is refitted on one side.

    Let o be the fit's order, K a row's weight, e its residual, and u its distance over the largest
    in the window. The sums are Σ K u^j e for j = 0, …, o, and then Σ K u^j for j = 0, …, 2o.
    """

    def __init__(self, fit: LocalFit, unit_of_row: Ints, deriv: int) -> None:
        self._terms = fit.order + 1
        self._deriv = deriv
        distance = fit.side.distance[: fit.width]
        self._to_limit = (fit.side.sign / distance[-1]) ** deriv
        """This turns the coefficient on u^deriv into the level or slope at the cutoff."""
        weights = np.concatenate([weights[0] for _, weights in fit.blocks()])
        moments = weights * (distance / distance[-1]) ** np.arange(2 * fit.order + 1)[:, None]
        by_row = [*(moments[: self._terms] * fit.residuals(slice(fit.width))), *moments]
        units = unit_of_row[fit.side.rows[: fit.width]]
        self.units = slice(units.min(), units.max() + 1)
        """The range of units that covers this window. The sums have a column for each."""
        self._sums = np.array([np.bincount(units - units.min(), weights=row) for row in by_row])

    def refit(self, counts: Floats) -> tuple[Floats, Floats]:
        """Give each resample's change in the limit, and the influence of one copy of each unit.

        `counts` is resamples × all units, and the influence is resamples × `self.units`. The change
        is NaN where a resample cannot be fitted.
        """
        terms = self._terms
        totals = counts[:, self.units] @ self._sums.T
        # With r = (1, u, …, u^o), the coefficients change by (Σ K rr′)⁻¹ Σ K r e.
        powers = np.arange(terms)
        inverse, singular = invert(totals[:, terms + powers[:, None] + powers])
        change = np.einsum("bij,bj->bi", inverse, totals[:, :terms])
        # A unit's influence is g′(Σ K r e − Σ K rr′ change), with g the inverse's row for the
        # limit. That is linear in the unit's sums, with these factors.
        g = inverse[:, self._deriv] * self._to_limit
        factors = np.zeros_like(totals)
        factors[:, :terms] = g
        for j in range(terms):
            factors[:, terms + j : 2 * terms + j] -= g * change[:, j, None]
        in_limit = np.where(singular, np.nan, change[:, self._deriv] * self._to_limit)
        return in_limit, factors @ self._sums


def romano_wolf(bootstrap: Bootstrap, estimates: Estimates, alpha: float) -> RomanoWolf:
    """Run the step-down.

    Only covariates that vary within scores are resampled. Every other component, such as the
    density, is drawn as an independent standard normal.
    """
    method = bootstrap.method
    resamples = bootstrap.resamples
    covariates = [jump for jump in estimates.covariates if jump.varies_within_scores]
    if not covariates:
        raise NotEstimableError("No covariate is left to resample.", f"Use another {flag('stat')}.")
    sample = bootstrap.sample.expanded(as_typed(stat="romano-wolf"))
    dependence = find_structure(sample, method).dependence
    unit_of_row, used, population = _units(dependence, covariates)
    sums = _all_sums(sample, dependence, covariates, method, unit_of_row)
    is_resampled = np.isin(list(map(id, estimates.jumps)), list(map(id, covariates)))
    random = np.random.default_rng(bootstrap.seed)

    def draws() -> Iterator[Floats]:
        """Give the draws of t in batches, each k × resamples."""
        batch = max(1, BATCH_ELEMENTS // used)
        for done in range(0, resamples, batch):
            progress.report("Bootstrapping", done, resamples)
            counts = _resample(random, min(batch, resamples - done), used, population)
            t = np.empty((len(is_resampled), len(counts)))
            t[~is_resampled] = random.standard_normal((len(t) - len(sums), len(counts)))
            t[is_resampled] = _studentized(sums, dependence, counts, np.zeros(len(sums)))
            yield t

    # Resampling misses the noise that scores share, and that of clusters which cut across tied
    # rows. A covariate with such noise keeps its usual t, which allows for it, and its draws give
    # only their ranks. Any other is studentized as its resamples are.
    is_crossed = bool(estimates.variance.score_units)
    misses_noise = np.array([is_crossed or bool(jump.noise_variance) for jump in estimates.jumps])
    t = normal_scores(estimates.t, degrees_of_freedom(estimates)).copy()
    jumps = estimates.values[is_resampled]
    observed = _studentized(sums, dependence, np.ones((1, used)), jumps)[:, 0]  # each unit once
    t[is_resampled] = np.where(misses_noise[is_resampled], t[is_resampled], observed)
    if (misses_noise & is_resampled).any():
        require_memory(32 * resamples * len(t), "The resamples", "Use fewer.")
        stacked = np.hstack([*draws()])
        _replace_by_normal_quantiles(stacked, misses_noise)
        null = DrawnNull.of(t, [recorrelated(stacked, estimates.jumps)])
    else:
        null = DrawnNull.of(t, draws())
    critical = drawn_null.critical_value(alpha, null.largest_squares)
    return RomanoWolf(float(np.square(t).max()), critical, null.adjusted)


def _studentized(
    sums: Sequence[Sequence[_Sums]], dependence: Dependence, counts: Floats, centres: Floats
) -> Floats:
    """Give (centre + τ* − τ)/se*, as covariates × resamples.

    `sums` has each covariate's left and right side, and `counts` is resamples × units.
    """
    t = np.empty((len(sums), len(counts)))
    for k, (left, right) in enumerate(sums):
        left_change, left_influence = left.refit(counts)
        right_change, right_influence = right.refit(counts)
        parts = [(left_influence, left.units), (right_influence, right.units)]
        if dependence.spans_cutoff:  # a unit's two sides are added before they are squared
            both = np.zeros(counts.shape)
            both[:, left.units] -= left_influence
            both[:, right.units] += right_influence
            parts = [(both, slice(None))]
        variance = sum(np.vecdot(part * part, counts[:, units]) for part, units in parts)
        with np.errstate(divide="ignore", invalid="ignore"):
            t[k] = (centres[k] + right_change - left_change) / np.sqrt(variance)
    return np.where(np.abs(t) < UNFITTED_T, t, UNFITTED_T)


def _replace_by_normal_quantiles(draws: Floats, which: Flags) -> None:
    """In the chosen rows of k × B draws, replace each by Φ⁻¹((rank + ½)/B), with ranks from 0."""
    draws[which] = ndtri((draws[which].argsort().argsort() + 0.5) / draws.shape[1])


def _units(dependence: Dependence, covariates: Sequence[Jump]) -> tuple[Ints, int, int]:
    """Give each row's unit, the number of units in use, and the number in the whole sample.

    Where the units are single rows, only those within the widest window are in use and numbered.
    """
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
    """Give the left and the right side's sums for each covariate, in their order."""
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
    """Give how often each unit in use is drawn, as resamples × used.

    A resample draws `population` units from the whole sample, so the number of its draws that fall
    on the units in use is binomial.
    """
    draws_in_use = random.binomial(population, used / population, resamples)
    places = random.integers(used, size=draws_in_use.sum())
    places += np.repeat(np.arange(resamples) * used, draws_in_use)  # in the flattened result
    return np.bincount(places, minlength=resamples * used).reshape(-1, used).astype(np.float64)
