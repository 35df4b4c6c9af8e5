"""The covariates in a window: the differences of their means."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rdtest_cli.arrays import Flags, Floats
from rdtest_cli.errors import ThinColumnError
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.estimates import (
    EXPLAINED,
    SAME_IN_UNITS,
    THIN,
    CovariateJump,
    Estimates,
    Limit,
    ScoreNoise,
    Skipped,
)
from rdtest_cli.estimation.fits.controls import ControlRegression, jumping_control
from rdtest_cli.estimation.fits.noiseless import RANGE_TOLERANCE, skip_or_refuse
from rdtest_cli.estimation.randomization.welch import Welch
from rdtest_cli.estimation.sample import Controls, Method, Sample
from rdtest_cli.estimation.variance.independent import Dependence


class WindowColumn(NamedTuple):
    """A covariate on the window's rows: centred at its mean, and net of any controls."""

    name: str
    values: Floats
    weights: Floats
    """Each row's sampling weight, or 1 without any. It is 0 where the value is missing."""
    mean: float
    dilution: float
    """The share of the side indicator's variance that the controls leave."""
    noise: Floats
    """The values whose spread gives the variance. They differ only for an effect with controls."""


def window_column(name: str, inside: Sample, right: Flags, paired: bool) -> WindowColumn | Skipped:
    """Prepare one covariate on the rows `inside` the window, or give the reason to skip it.

    `right` flags the rows on the right. Units are `paired` if their rows on both sides count
    together.
    """
    column = inside.covariates[name]
    clusters = inside.clusters
    given = 1.0 if inside.weights is None else np.nan_to_num(inside.weights)
    weights = np.where(np.isnan(column), 0.0, given)
    used = weights > 0
    units = np.arange(len(column)) if clusters is None else clusters
    for side, rows in ("left", ~right), ("right", right):
        if np.count_nonzero(np.bincount(units[used & rows])) < 2:
            if np.isnan(column[rows]).any():
                return Skipped(name, THIN)
            what = "usable rows" if clusters is None else "clusters"
            raise ThinColumnError(name, f"has fewer than 2 {what} in the window's {side} side")
    below, above = column[used & ~right], column[used & right]
    tolerance = RANGE_TOLERANCE * np.ptp(column[used])
    constant = "constant in the window"
    if not tolerance:
        return Skipped(name, constant)
    mean = float(np.average(column[used], weights=weights[used]))
    dilution = 1.0
    values = np.where(used, column - mean, 0.0)
    noise = values
    if inside.controls or inside.adjusters:
        controls = inside.controls or Controls({}, {})
        controls = replace(controls, numbers={**controls.numbers, **inside.adjusters})
        values[used], dilution, without_effect = _net_of_controls(controls, values, weights, right)
        if inside.role_of(name) != "covariate":  # a test may assume that nothing jumps
            noise = np.zeros(len(values))
            noise[used] = without_effect
        if np.abs(noise).max() <= tolerance:
            return Skipped(name, EXPLAINED)
    if not np.ptp(below) and not np.ptp(above):
        return skip_or_refuse(name, constant, above[0] - below[0], is_real=True)
    if paired and clusters is not None:
        shares = [weights * side / (weights @ side) for side in (~right, right)]
        on_left, on_right = (np.bincount(clusters, share) for share in shares)
        # If each unit has the same share of both sides, the only noise is in the units' gaps
        # between their right and left means. Gaps that are all equal leave no standard error.
        if np.allclose(on_left, on_right, RANGE_TOLERANCE, 0):
            sums = np.bincount(clusters, (shares[1] - shares[0]) * values)
            gaps = sums[on_right > 0] / on_right[on_right > 0]
            is_real = np.abs(gaps).max() > tolerance
            if not is_real or np.ptp(gaps) <= tolerance:
                return skip_or_refuse(name, SAME_IN_UNITS, gaps[0], is_real)
    return WindowColumn(name, values, weights, mean, dilution, noise)


def _net_of_controls(
    controls: Controls, values: Floats, weights: Floats, right: Flags
) -> tuple[Floats, float, Floats]:
    """Give the residuals from the controls on the rows of positive weight, and the dilution.

    The last result is the residuals from the side too. With n rows and k terms of the controls,
    they are multiplied by √((n − 2)/(n − 2 − k)), for the noise that those terms have fitted.
    """
    rows = np.flatnonzero(weights)
    side = right[rows] - np.average(right[rows], weights=weights[rows])
    blocks = [(rows, weights[rows], side)]

    def unexplained_share(model: ControlRegression) -> float:
        """Give 1 − R² of the side indicator on the model's controls."""
        return float(weights[rows] @ model.fit([side])[1][0] ** 2 / (weights[rows] @ side**2))

    model = ControlRegression(controls, 1, blocks)
    if (dilution := unexplained_share(model)) < RANGE_TOLERANCE:
        alone = {name: ControlRegression(one, 1, blocks) for name, one in controls.each()}
        raise jumping_control(min(alone, key=lambda name: unexplained_share(alone[name])))
    net, net_side = (model.fit([column])[1][0] for column in (values[rows], side))
    effect = (weights[rows] * net_side) @ net / (weights[rows] @ net_side**2)
    df = len(rows) - 1 - model.rank - model.used_levels
    regained = np.sqrt((len(rows) - 2) / df) if df > 0 else 0.0
    return net, dilution, regained * (net - effect * net_side)


def mean_differences(
    columns: Sequence[WindowColumn],
    welch: Welch,
    of_noise: Welch,
    split: Flags,
    inside: Sample,
    method: Method,
) -> Estimates:
    """Give the jumps with Welch's variances and degrees of freedom.

    `welch` has the columns' values, and `of_noise` their noise.
    `split` flags the parts, in the sense of `Welch`, that lie on the right. With each side's
    variance v of its mean and its n parts, df = (Σ v)² / Σ (v²/(n − 1)).
    """
    assert method.window is not None
    # All are 2 × columns but the last, which has an entry for each column.
    means = welch.sides(split[None])[0][:, 0]
    _, variances, sizes, variance = (v[..., 0, :] for v in of_noise.sides(split[None]))
    df = variances.sum(axis=0) ** 2 / (variances**2 / (sizes - 1)).sum(axis=0)
    right = inside.right(method.at_cutoff)
    jumps = []
    for k, column in enumerate(columns):
        # The residuals' difference of means is the side's regression coefficient times the
        # dilution, so dividing by it gives that coefficient.
        levels = (means[:, k] / column.dilution).tolist()
        used = column.weights > 0
        below, above = (
            Limit(width, int(rows.sum()), len(np.unique(inside.running[rows])), (column.mean + z,))
            for width, rows, z in zip(
                method.window, (used & ~right, used & right), levels, strict=True
            )
        )
        jump = CovariateJump(column.name, levels[1] - levels[0], below, above, df=float(df[k]))
        if (role := inside.role_of(column.name)) != "covariate":
            jump = replace(jump, role=role, conventional=jump.estimate)
        jumps.append(jump)
    errors = np.sqrt(variance / [column.dilution for column in columns])
    covariance = of_noise.correlation(split) * np.outer(errors, errors)
    return Estimates(tuple(jumps), covariance, covariance)


def with_noise(
    plain: Estimates, sample: Sample, method: Method, dependence: Dependence
) -> Estimates:
    """Add to each jump the noise that permuting rows or units cannot show.

    That is noise which nearby scores share, and what clusters that cut across the units add. Both
    are measured as for a local fit, with the loadings of a difference of means.
    """

    def with_its_noise(jump: CovariateJump, variance: float) -> CovariateJump:
        column = sample.covariates[jump.name]
        loadings = []
        effects = []
        cases = CompleteCases(jump.name, column, dependence, method).dependence
        for side, limit in zip(cases.sides, (jump.left, jump.right), strict=True):
            mass = side.masses(int(side.rows_within(limit.bandwidth)))
            shares = mass / mass.sum()
            z = column[side.rows[: len(mass)]]
            loadings.append(side.sign * shares)
            effects.append(side.per_observation(side.sign * shares * (z - shares @ z)))
        values = [column[side.rows] for side in cases.sides]
        noise = None
        if cases.measures_noise:
            tolerance = RANGE_TOLERANCE * float(np.nanmax(column) - np.nanmin(column))
            noise = cases.score_noise(loadings, values, tolerance, variance)
        if noise and noise.variance <= 0:
            noise = ScoreNoise(residuals=noise.residuals)
        if added := cases.added_by_clusters(effects):
            noise = noise or ScoreNoise()
            # Only the added part rests on the clusters, so their df grow by the total over it.
            cluster_df = (cases.description.count or 2) - 1
            df = cluster_df * (1 + variance / added)
            noise = replace(noise, variance=noise.variance + added, df=min(noise.df, df))
        (p_value,) = cases.lack_of_fit([z[None] for z in values])
        df = min(jump.df, noise.df if noise else np.inf)
        return replace(
            jump, score_noise=noise, df=df, lack_of_fit=float(p_value), rows_used=cases.sides.size
        )

    variances = plain.sampling_covariance.diagonal().tolist()
    return replace(plain, jumps=tuple(map(with_its_noise, plain.covariates, variances)))
