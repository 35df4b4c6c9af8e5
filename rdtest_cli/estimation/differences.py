"""Differences in discontinuities (Grembi, Nannicini and Troiano 2016), as a linear map.

Two densities jump alike if one group's share of both groups' rows does not jump. That share is
tested, since separate fits of the two would smooth the same bunching unequally.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import exp, log

import numpy as np
from scipy.special import logit

from rdtest_cli.arrays import Floats, Ints
from rdtest_cli.errors import advising, density_mend
from rdtest_cli.estimation.covariates.jumps import covariate_jumps
from rdtest_cli.estimation.estimates import (
    SAME_IN_UNITS,
    DensityJump,
    Estimates,
    Jump,
    Limit,
    Skipped,
)
from rdtest_cli.estimation.fits.noiseless import skip_or_refuse
from rdtest_cli.estimation.provenance import GROUP_SHARES, Reason
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.covariance import joined, with_score_noise
from rdtest_cli.estimation.variance.structure import ScoreStructure

SAME = 1e-6
"""A difference counts as noiseless if its variance is at most this share of its terms'.

A group's share of the rows counts as level if its two limits differ by no more than this.
"""


@dataclass(frozen=True)
class DensityDifference(DensityJump):
    """A group's jump in the log density, less its base's.

    Logs are compared because groups differ in their density at the cutoff.
    """

    @property
    def ratio(self) -> float | None:
        """This group's ratio over the base's."""
        return None if self.of_slopes else exp(min(self.estimate, 700))

    def unit(self, sample: Sample) -> float:
        return 1 / sample.score_sd if self.of_slopes else 1.0

    def margin_for(self, ratio: float) -> float:
        return log(ratio)


def as_shares(
    sample: Sample, with_density: Collection[str | None], heaped: Ints, method: Method
) -> tuple[Sample, Method]:
    """Give the sample and the method with which to estimate the groups' shares of the rows.

    Each group gets a covariate that is 1 in its rows, 0 in its base's, and missing in all others.
    The `heaped` rows, whose scores are far fuller than the rest, are left out, since one group may
    round more than another.
    """
    groups = sample.groups
    assert groups is not None
    codes = {name: code for code, name in enumerate(groups.names)}
    columns = {
        name: np.select([groups.of_row == codes[g] for g in (name, base)], [1.0, 0.0], np.nan)
        for name, base in groups.bases.items()
        if name != base and name in with_density and base in with_density
    }
    shares = replace(sample, covariates=columns, controls=None, groups=None)
    given = dict.fromkeys(columns, method.density_bandwidth) if method.density_bandwidth else {}
    kept = np.delete(np.arange(len(sample.running)), heaped)
    return shares.subset(kept), replace(
        method, bandwidths=given, bias_bandwidth="same", bias_bandwidths={}
    )


def share_jumps(shares: Sample, structure: ScoreStructure, method: Method) -> Estimates:
    """Estimate the shares' jumps, by fits of the order that the density's would have."""
    method = replace(method, order=max(method.density_order - 1, method.deriv), bwselect="mserd")
    with advising(density_mend()):
        return with_score_noise(covariate_jumps(shares, structure, method))


def differenced(
    groups: Estimates, bases: Mapping[str, str], shares: Estimates | None, sizes: Mapping[str, int]
) -> Estimates:
    """Subtract each base's jumps from its groups'. A component that the base lacks is skipped.

    With a row of C for each difference's contrast, the stacked jumps' covariance V becomes CVC′.
    `shares` has a covariate named after each group. Without it, the densities' logs are subtracted.
    `sizes` has each group's observations.
    """
    stacked = groups if shares is None else joined(groups, shares)
    places = {(jump.group, jump.kind, jump.name): k for k, jump in enumerate(stacked.jumps)}
    jumps = []
    rows = []
    skipped = list(groups.skipped)
    for k, jump in enumerate(groups.jumps):
        group = jump.group or ""
        if (base := bases[group]) == group:
            continue
        other = places.get((base, jump.kind, jump.name))
        contrasted = None
        if other is not None and (shares is None or not isinstance(jump, DensityJump)):
            contrasted = _difference(stacked, k, other)
        elif other is not None and (share := places.get((None, "covariate", group))):
            contrasted = _from_share(stacked, share, jump, sizes[group] / sizes[base])
        elif other is not None and Skipped(group, SAME_IN_UNITS) in stacked.skipped:
            skipped.append(Skipped(jump.title, f"the same as in {base}"))
            continue
        if contrasted is None:
            skipped.append(Skipped(jump.title, f"not comparable with {base}"))
            continue
        difference, contrast = contrasted
        least = SAME * float(contrast**2 @ stacked.std_errors**2)
        if contrast @ stacked.covariance @ contrast > least:
            jumps.append(difference)
            rows.append(contrast)
        else:
            gap = difference.estimate
            reason = f"the same as in {base}"
            skipped.append(skip_or_refuse(jump.title, reason, gap, gap**2 > least))
    contrasts = np.array(rows).reshape(len(rows), len(stacked.jumps))
    covariance = contrasts @ stacked.covariance @ contrasts.T
    sampling = contrasts @ stacked.sampling_covariance @ contrasts.T
    differences = replace(groups, jumps=tuple(jumps), skipped=tuple(skipped))
    return replace(differences, covariance=covariance, sampling_covariance=sampling)


def _from_share(stacked: Estimates, place: int, density: Jump, odds: float) -> tuple[Jump, Floats]:
    """Turn the jump in a group's share into a difference of log densities, and give its contrast.

    That difference is the jump in the share's log odds. The share's jump and its standard error are
    both multiplied by the slope of the logit between the two limits, or at their mean for a kink or
    equal limits. So the t-statistic stays the share's. `odds` is the group's size over its base's.
    """
    share = stacked.jumps[place]
    least = 0.5 / (share.left.rows + share.right.rows)
    levels = np.clip([share.left.curve[0], share.right.curve[0]], least, 1 - least)
    slope = float(1 / (levels.mean() * (1 - levels.mean())))
    if not share.of_slopes and np.ptp(levels) > SAME:
        slope = float(np.ptp(logit(levels)) / np.ptp(levels))
    left = slope * share.left.value if share.of_slopes else float(logit(levels[0])) - log(odds)
    jump = DensityDifference(
        density.name,
        slope * share.estimate,
        replace(_flat(share.left, left), bias_bandwidth=None),
        replace(_flat(share.right, left + slope * share.estimate), bias_bandwidth=None),
        share.effective_rows,
        share.df,
        group=density.group,
        of_slopes=share.of_slopes,
        estimator=GROUP_SHARES,
        reason=Reason.OPTION,
    )
    contrast = np.zeros(len(stacked.jumps))
    contrast[place] = slope
    return jump, contrast


def pooled_df(stacked: Estimates, contrast: Floats, first: float, second: float) -> float:
    """Give the df of a contrast of two jumps, from the df of the one that it adds and the other.

    That is Welch and Satterthwaite's, or the smaller df if the two jumps are correlated.
    """
    place, base = contrast.argmax(), contrast.argmin()
    if stacked.covariance[place, base]:
        return min(first, second)
    variances = np.square(contrast * stacked.std_errors)[[place, base]]
    inverse = float(variances**2 @ [1 / first, 1 / second])
    return float(variances.sum()) ** 2 / inverse if inverse else np.inf


def _less(value: float | None, base: float | None) -> float | None:
    return None if value is None or base is None else value - base


def _flat(limit: Limit, value: float) -> Limit:
    """Give the limit a constant curve with this value."""
    return replace(limit, curve=(value,), slope_sign=0)


def _difference(stacked: Estimates, place: int, base: int) -> tuple[Jump, Floats] | None:
    """Give the jump at `place` less that at `base`, and its contrast over all stacked jumps.

    The result is None if either jump has no value on the scale on which groups are compared.
    """
    jump = stacked.jumps[place]
    other = stacked.jumps[base]
    own_terms = jump.comparable()
    base_terms = other.comparable()
    if not (own_terms and base_terms):
        return None
    left, right, factor = own_terms
    base_left, base_right, base_factor = base_terms
    contrast = np.zeros(len(stacked.jumps))
    contrast[[place, base]] = factor, -base_factor
    pooled = partial(pooled_df, stacked, contrast)
    if isinstance(jump, DensityJump):
        jump = DensityDifference(
            jump.name,
            jump.estimate,
            jump.left,
            jump.right,
            df=jump.df,
            group=jump.group,
            of_slopes=jump.of_slopes,
            estimator=jump.estimator,
            reason=jump.reason,
        )
    difference = replace(
        jump,
        estimate=(right - left) - (base_right - base_left),
        left=_flat(jump.left, left - base_left),
        right=_flat(jump.right, right - base_right),
        conventional=_less(jump.conventional, other.conventional),
        df=pooled(jump.df, other.df),
        effective_rows=pooled(jump.effective_rows, other.effective_rows),
    )
    return difference, contrast
