"""Differences in discontinuities (Grembi, Nannicini and Troiano 2016), as a linear map."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import exp, log

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.fits.noise import without_noise
from rdtest_cli.estimation.model import DensityJump, Estimates, Jump, Limit, Skipped
from rdtest_cli.estimation.sample import Sample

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


def differenced(whole: Estimates, bases: Mapping[str, str]) -> Estimates:
    """Each group's jumps less its base's. What the base lacks is skipped."""
    places = {(jump.group, jump.kind, jump.name): k for k, jump in enumerate(whole.jumps)}
    jumps, rows, skipped = [], [], list(whole.skipped)
    for k, jump in enumerate(whole.jumps):
        base = bases[jump.group or ""]
        if base == jump.group:
            continue
        other = places.get((base, jump.kind, jump.name))
        found = None if other is None else _difference(whole, k, other)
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
    covariance = contrasts @ whole.covariance @ contrasts.T
    return Estimates(tuple(jumps), covariance, tuple(skipped), whole.score, whole.variance)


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

    def flat(limit: Limit, value: float) -> Limit:
        return replace(limit, curve=(value,), slope_sign=0)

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
        left=flat(jump.left, left - base_left),
        right=flat(jump.right, right - base_right),
        df=pooled(jump.df, other.df),
        effective_rows=pooled(jump.effective_rows, other.effective_rows),
    )
    return found, contrast
