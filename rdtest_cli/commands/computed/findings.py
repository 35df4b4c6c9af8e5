"""What the data showed that a user should hear of. `presentation` puts it into words."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.estimates import Estimates, Jump
from rdtest_cli.estimation.fits.local_linear import local_linear_fits
from rdtest_cli.estimation.groups import Fitted, Part
from rdtest_cli.estimation.keys import Key
from rdtest_cli.estimation.randomization.window import Randomization
from rdtest_cli.estimation.sample import STORED_ERROR, Sample, has_gaps, is_binary
from rdtest_cli.estimation.score.sides import Sides
from rdtest_cli.estimation.score.ties import FEWEST_NEAR
from rdtest_cli.inference.nulls.normal import two_sided_quantile
from rdtest_cli.inference.student import student_quantile

MUCH_GROWTH = 1.5
"""A standard error that grew by this factor is named in the report."""
FEWEST_IN_PILE = 5
NEXT_TO_CUTOFF = 0.05
"""A pile lies within so many robust standard deviations of the cutoff."""
FEWEST_RARE = 10
TREND_LEVEL = 0.02
MISSING_LEVEL = 1e-4
LEAST_MISSING_JUMP = 0.02
MOST_ROWS = 30_000
"""So many rows of a side show a jump of a few points in the share missing, at little cost."""
CHANCE_TIES = 0.1
"""Tied rows are called duplicates if under this share of them differ, which allows for chance."""


def inflated(estimates: Estimates) -> list[tuple[str, float]]:
    """The components whose standard error grew by much beyond the rows' own, and the factors."""
    both = zip(estimates.jumps, estimates.inflation.tolist(), strict=True)
    return [(jump.title, factor) for jump, factor in both if MUCH_GROWTH <= factor < np.inf]


def heaped_observations(fitted: Fitted) -> int:
    parts = fitted.as_fitted.parts
    return sum(part.sample.size - part.structure.without_heaps.sides.size for part in parts)


def has_duplicate_rows(part: Part) -> bool:
    """Whether the rows that share a score also agree in every column that is estimated."""
    columns = [part.sample.running, *part.sample.covariates.values()]
    near = np.concatenate([side.rows[:MOST_ROWS] for side in part.structure.sides])
    rows = pl.DataFrame([column[near] for column in columns], orient="col")
    scores = rows.to_series().n_unique()
    return len(columns) > 1 and rows.n_unique() - scores < CHANCE_TIES * (len(rows) - scores)


def is_unusual(fitted: Fitted) -> bool:
    """Whether the data showed something that the user did not ask to allow for."""
    estimates = fitted.estimates
    return (
        estimates.score.kind in ("grid", "repeated")
        or bool(estimates.variance.shared or heaped_observations(fitted))
        or _overrules_rddensity(estimates)
    )


def _overrules_rddensity(estimates: Estimates) -> bool:
    return any(jump.reason.overrules_rddensity for jump in estimates.densities)


def has_estimated_gamma(estimates: Estimates) -> bool:
    """Whether a variance allows for the coefficients of an outcome's covariates being estimated."""
    return any(jump.adjustment and jump.adjustment.inflation for jump in estimates.covariates)


def departs_from_peers(fitted: Fitted) -> bool:
    return bool(fitted.shares) or any(map(_part_departs, fitted.as_fitted.parts))


def _part_departs(part: Part) -> bool:
    estimates = part.estimates
    structure = part.structure
    density = estimates.density if structure.kind else None
    if density and (structure.grid or part.method.window or density.is_weighted):
        return True
    if _overrules_rddensity(estimates):
        return True
    if not structure.kind or part.sample.controls:  # no peer has controls
        return False
    if has_estimated_gamma(estimates):
        return True
    variance = estimates.variance
    refitted = (jump.widened or not jump.varies_within_scores for jump in estimates.covariates)
    return bool(
        variance.units or variance.unused or variance.shared or (structure.grid and any(refitted))
    )


def lone_pile(sides: Sides) -> tuple[float, int] | None:
    """The score and the rows of a pile next to the cutoff that dwarfs the others there."""
    if all(side.size == side.distinct for side in sides):
        return None
    reach = NEXT_TO_CUTOFF * sides.robust_sd
    counts = [max(FEWEST_NEAR, int(side.scores.searchsorted(reach))) for side in sides]
    both = list(zip(sides, counts, strict=True))
    sizes = np.concatenate([side.group_sizes[:count] for side, count in both])
    scores = np.concatenate([side.sign * side.scores[:count] for side, count in both])
    fullest = int(sizes.argmax())
    if sizes[fullest] < max(FEWEST_IN_PILE, 3 * np.sort(sizes)[-3:][0]):
        return None
    return float(scores[fullest]), int(sizes[fullest])


def donut_around(position: float, sides: Sides) -> str:
    """Give a short radius that leaves out a score, and no score farther from the cutoff."""
    inner = abs(position) * (1 + 2 * STORED_ERROR)
    scores = np.concatenate([side.scores for side in sides])
    outer = scores[scores > inner].min(initial=inner + sides.robust_sd)
    radii = (f"{(inner + outer) / 2:.{digits}g}" for digits in range(1, 18))
    return next(radius for radius in radii if inner < float(radius) <= outer)


def trending(window: Randomization, at_cutoff: str) -> list[str]:
    """Name the covariates that clearly have a slope within the window's sides."""
    inside = window.inside
    trends = np.zeros(len(window.columns))
    side = inside.right(at_cutoff).astype(np.intp)
    for k, (_, values, weights, *_) in enumerate(window.columns):
        x, z = (
            v - (np.bincount(side, v * weights) / np.bincount(side, weights))[side]
            for v in (inside.running, values)
        )
        if np.abs(x[weights > 0]).max() > STORED_ERROR * np.abs(inside.running).max():
            terms: Floats = weights * x * z
            if inside.clusters is not None:
                terms = np.asarray(np.bincount(inside.clusters, terms), dtype=np.float64)
            trends[k] = terms.sum() / (np.linalg.norm(terms) or 1)
    limit = two_sided_quantile(TREND_LEVEL / max(len(trends), 1))
    return [c.name for c, t in zip(window.columns, trends, strict=True) if abs(t) > limit]


def is_rare(sample: Sample, jump: Jump) -> bool:
    """Whether a 0/1 covariate has one of its values only a few times in the window."""
    values = sample.covariates[jump.name]
    if not is_binary(values):
        return False
    inside = (sample.running > -jump.left.bandwidth) & (sample.running < jump.right.bandwidth)
    if sample.weights is not None:
        inside &= sample.weights > 0
    counts = inside if sample.frequency is None else inside * sample.frequency
    return any(counts[values == value].sum() < FEWEST_RARE for value in (0, 1))


def missing_jumps(part: Part) -> Iterator[tuple[list[str], float]]:
    """Find where the share of missing values jumps, which no test of the other rows can see."""
    columns = part.sample.covariates
    dependence = part.structure.dependence
    patterns = [names for names in part.sample.by_missing_rows if has_gaps(columns[names[0]])]
    if not patterns or any(Key.of(name).aspect == "missing" for name in columns):
        return
    fits = local_linear_fits(dependence.sides, part.method.donut, most_rows=MOST_ROWS)
    for names in patterns:
        (left, on_left), (right, on_right) = (
            f.fit(np.isnan(columns[names[0]][f.rows])) for f in fits
        )
        effects = [-on_left, on_right]
        # A few clusters can give far too small a variance, so the rows' own is the least.
        variance = max(dependence.variance_of(effects), dependence.variance_if_independent(effects))
        df = dependence.design_effect(effects).df
        reach = variance**0.5 * student_quantile(df, MISSING_LEVEL / len(patterns))
        if abs(right - left) > max(LEAST_MISSING_JUMP, reach):
            yield names, right - left
