"""Differences in discontinuities (Grembi, Nannicini and Troiano 2016), as a linear map."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import exp, log

import numpy as np
from scipy.special import logit

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.fits.noise import SAME_IN_UNITS, without_noise
from rdtest_cli.estimation.model import DensityJump, Estimates, Jump, Limit, Skipped
from rdtest_cli.estimation.sample import Sample
from rdtest_cli.estimation.ties.regression import block_diagonal

SAME = 1e-6
"""A difference with less than this share of its terms' variances has none."""


@dataclass(frozen=True)
class DensityDifference(DensityJump):
    """Of the logs, since groups differ in their density at the cutoff."""

    @property
    def ratio(self) -> float | None:
        """This group's ratio over the base's."""
        return None if self.of_slopes else exp(min(self.estimate, 700))

    def unit(self, sample: Sample) -> float:
        return 1 / sample.score_sd if self.of_slopes else 1.0

    def margin_for(self, ratio: float) -> float:
        return log(ratio)


def differenced(
    groups: Estimates, bases: Mapping[str, str], shares: Estimates | None, sizes: Mapping[str, int]
) -> Estimates:
    """Each group's jumps less its base's. What the base lacks is skipped.

    `shares` has a covariate named after each group. Without it, densities' logs are subtracted.
    """
    whole = groups if shares is None else _joined(groups, shares)
    places = {(jump.group, jump.kind, jump.name): k for k, jump in enumerate(whole.jumps)}
    jumps, rows, skipped = [], [], list(groups.skipped)
    for k, jump in enumerate(groups.jumps):
        group = jump.group or ""
        if (base := bases[group]) == group:
            continue
        other, found = places.get((base, jump.kind, jump.name)), None
        if other is not None and (shares is None or not isinstance(jump, DensityJump)):
            found = _difference(whole, k, other)
        elif other is not None and shares is not None:
            if Skipped(group, SAME_IN_UNITS) in shares.skipped:
                skipped.append(Skipped(jump.title, f"the same as in {base}"))
                continue
            if share := places.get((None, "covariate", group)):
                found = _from_share(whole, share, jump, sizes[group] / sizes[base])
        if found is None:
            skipped.append(Skipped(jump.title, f"not comparable with {base}"))
            continue
        difference, contrast = found
        least = SAME * (contrast**2 @ whole.std_errors**2)
        if contrast @ whole.covariance @ contrast > least:
            jumps.append(difference)
            rows.append(contrast)
        elif difference.estimate**2 > least:
            raise without_noise(jump.title, difference.estimate)
        else:
            skipped.append(Skipped(jump.title, f"the same as in {base}"))
    contrasts = np.array(rows).reshape(len(rows), len(whole.jumps))
    covariance, by_rows = (contrasts @ v @ contrasts.T for v in (whole.covariance, whole.by_rows))
    return Estimates(tuple(jumps), covariance, tuple(skipped), whole.score, whole.variance, by_rows)


def _joined(groups: Estimates, shares: Estimates) -> Estimates:
    """Like densities, shares are asymptotically independent of the covariates' jumps."""
    return replace(
        groups,
        jumps=groups.jumps + shares.jumps,
        covariance=block_diagonal(groups.covariance, shares.covariance),
        by_rows=block_diagonal(groups.by_rows, shares.by_rows),
    )


def _from_share(whole: Estimates, place: int, density: Jump, odds: float) -> tuple[Jump, Floats]:
    """The jump in the share's log odds, with the share's own t. `odds` are the whole sample's."""
    share = whole.jumps[place]
    least = 0.5 / (share.left.rows + share.right.rows)
    levels = np.clip([share.left.curve[0], share.right.curve[0]], least, 1 - least)
    slope = float(1 / (levels.mean() * (1 - levels.mean())))
    if not share.of_slopes and np.ptp(levels) > SAME:
        slope = float(np.ptp(logit(levels)) / np.ptp(levels))
    left = slope * share.left.value if share.of_slopes else float(logit(levels[0])) - log(odds)
    jump = DensityDifference(
        density.name,
        slope * share.estimate,
        _flat(share.left, left),
        _flat(share.right, left + slope * share.estimate),
        share.effective_rows,
        share.df,
        group=density.group,
        of_slopes=share.of_slopes,
    )
    return jump, slope * (np.arange(len(whole.jumps)) == place)


def _flat(limit: Limit, value: float) -> Limit:
    return replace(limit, curve=(value,), slope_sign=0)


def _difference(whole: Estimates, own: int, base: int) -> tuple[Jump, Floats] | None:
    """Also its contrast."""
    jump, other = whole.jumps[own], whole.jumps[base]
    terms = [one.comparable() for one in (jump, other)]
    if not (terms[0] and terms[1]):
        return None
    (left, right, factor), (base_left, base_right, base_factor) = terms[0], terms[1]
    contrast = np.zeros(len(whole.jumps))
    contrast[[own, base]] = factor, -base_factor
    variances = np.square(contrast * whole.std_errors)[[own, base]]

    def pooled(first: float, second: float) -> float:
        """Welch and Satterthwaite's, unless the groups share their units."""
        if whole.covariance[own, base]:
            return min(first, second)
        doubt = float(variances**2 @ [1 / first, 1 / second])
        return float(variances.sum()) ** 2 / doubt if doubt else np.inf

    if isinstance(jump, DensityJump):
        jump = DensityDifference(
            jump.name,
            jump.estimate,
            jump.left,
            jump.right,
            df=jump.df,
            group=jump.group,
            of_slopes=jump.of_slopes,
        )
    found = replace(
        jump,
        estimate=(right - left) - (base_right - base_left),
        left=_flat(jump.left, left - base_left),
        right=_flat(jump.right, right - base_right),
        df=pooled(jump.df, other.df),
        effective_rows=pooled(jump.effective_rows, other.effective_rows),
    )
    return found, contrast
