"""Bounds on the effect after one-sided sorting (Gerard, Rokkanen and Rothe 2020)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import exp, inf

import numpy as np
from scipy.special import stdtr

from rdtest_cli.advice import as_typed, flag
from rdtest_cli.arrays import Pair
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.estimates import LARGEST_DF, Estimates
from rdtest_cli.inference.nulls.roots import find_root
from rdtest_cli.inference.student import student_quantile
from rdtest_cli.outcome.trimmed import OUTWARDS, JumpRange, TrimmedJumps

LARGEST_SHARE = 0.95
"""Nothing is bounded if more than this share of a side may have sorted."""
FEWEST_LEFT = 10
"""Trimming over half of a window must leave so many rows, since the bounds are means of those."""
SCAN_STEP = 0.05
"""The breakdown share is first looked for in steps of this size."""
SHARE_TOLERANCE = 1e-4
"""Bisection then narrows it down to within this."""


@dataclass(frozen=True)
class Sorting:
    """The side to which people sorted, and their share of the rows just on that side.

    θ is the log of the density's right limit over its left. The share is 1 − e^−θ on the right and
    1 − e^θ on the left, or zero if that is negative.
    """

    right: bool
    theta: float
    theta_error: float = 0.0
    df: float = inf
    is_side_known: bool = True
    """If it is not known, the side follows the sign of θ."""

    @classmethod
    def given(cls, share: float, right: bool) -> "Sorting":
        log_unsorted = float(np.log1p(-share))
        return cls(right, -log_unsorted if right else log_unsorted)

    @classmethod
    def estimated(cls, estimates: Estimates, right: bool | None) -> "Sorting":
        """Take θ from the density's jump. `right` is None if the data are to tell the side."""
        density = estimates.density
        if not (density and (logs := density.comparable())):
            raise NotEstimableError(
                "The density's limits are not positive, so they give no share.",
                f"Give {flag('share')} and {flag('sorted_to')}, or drop "
                f"{as_typed(like_rdrobust=True)}.",
            )
        log_left, log_right, to_log_scale = logs
        _, jump_error = estimates.the("density")
        theta = log_right - log_left
        side = theta >= 0 if right is None else right
        return cls(side, theta, to_log_scale * jump_error, density.df, right is not None)

    @property
    def share(self) -> float:
        return self._at(self.theta)[0]

    @property
    def std_error(self) -> float:
        """The share's standard error, by the delta method."""
        return self.theta_error * (1 - self.share)

    def reach(self, alpha: float) -> float:
        """Give the standard errors that a one-sided interval for θ spans, with alpha up to 0.25."""
        return student_quantile(self.df, 2 * min(alpha, 0.25))

    def plausible(self, alpha: float) -> list[tuple[float, bool]]:
        """Give the share and the side at θ ± `reach` standard errors. The two sides may differ."""
        step = self.reach(alpha) * self.theta_error
        return [self._at(self.theta - step), self._at(self.theta + step)]

    def _at(self, theta: float) -> tuple[float, bool]:
        """Give the share at this θ, and whether it is on the right."""
        right = self.right if self.is_side_known else theta >= 0
        return 1 - exp(-max(theta if right else -theta, 0)), right


@dataclass(frozen=True)
class EffectBounds:
    """The bounds on the effect for those who did not sort, and the interval for that effect."""

    lower: float
    upper: float
    ci_low: float
    ci_high: float
    is_ordered: bool
    """False if the fit put a bound on the wrong side of the plain jump, which then stands in."""

    def allowing_for(self, other: "EffectBounds") -> "EffectBounds":
        """Widen the interval until it holds the other's."""
        low, high = min(self.ci_low, other.ci_low), max(self.ci_high, other.ci_high)
        return replace(self, ci_low=low, ci_high=high)


def can_bound(trimmed: TrimmedJumps, share: float, right: bool) -> bool:
    """Say whether trimming this share leaves enough of that side's window."""
    rows = (trimmed.jump.right if right else trimmed.jump.left).rows
    return share <= 0.5 or (share <= LARGEST_SHARE + 1e-9 and (1 - share) * rows >= FEWEST_LEFT)


def effect_bounds(trimmed: TrimmedJumps, sorting: Sorting, alpha: float) -> EffectBounds | None:
    """Give the bounds and their interval, or None if nearly everyone on a side may have sorted."""
    others = sorting.plausible(alpha) if sorting.theta_error else []
    if not all(can_bound(trimmed, *case) for case in [(sorting.share, sorting.right), *others]):
        return None
    found = trimmed.at(sorting.share, sorting.right)
    # The share's error enters as each bound's largest move outwards over θ's interval, divided by
    # that interval's quantile. This is added in squares to the bound's standard error.
    moves = [(trimmed.at(*case).ends - found.ends) * OUTWARDS for case in others]
    errors_from_share = np.max([np.zeros(2), *moves], axis=0) / sorting.reach(alpha)
    with_share = JumpRange(found.ends, np.hypot(found.std_errors, errors_from_share), found.df)
    lower, upper = found.ends.tolist()
    return EffectBounds(lower, upper, *_interval(trimmed, with_share, alpha), found.is_ordered)


def _interval(trimmed: TrimmedJumps, found: JumpRange, alpha: float) -> Pair:
    """Give the Imbens–Manski interval, widened to hold the interval without sorting.

    Those who sorted may be just like the rest, and then the plain interval is right. The trimmed
    one need not hold it, since trimming can lower the variance.
    """
    low, high = imbens_manski(found, alpha)
    plain_low, plain_high = imbens_manski(trimmed.untrimmed, alpha)
    return min(low, plain_low), max(high, plain_high)


def imbens_manski(found: JumpRange, alpha: float) -> Pair:
    """Give the interval that covers the effect, wherever between the bounds it lies.

    Each bound moves outwards by c standard errors, where F(−c − width) + F(−c) = alpha (Imbens and
    Manski 2004). F is Student's distribution function with that bound's degrees of freedom, and the
    width is the distance between the bounds over the larger standard error.
    """
    width = float(np.ptp(found.ends)) / (float(found.std_errors.max()) or inf)

    def critical(df: float) -> float:
        def excess(value: float) -> float:
            return float(stdtr(min(df, LARGEST_DF), [-value - width, -value]).sum()) - alpha

        two_sided = student_quantile(df, alpha)
        return find_root(excess, 0.0, two_sided, 1e-9 * alpha) if width else two_sided

    criticals = np.array([*map(critical, found.df)])
    low, high = found.ends + criticals * found.std_errors * OUTWARDS
    return float(low), float(high)


def breakdown_share(trimmed: TrimmedJumps, right: bool, alpha: float) -> float | None:
    """Give the least share at which the interval holds zero, if that share were known.

    Give None if the interval excludes zero for as long as the effect can be bounded.
    """

    def holds_zero(share: float) -> bool:
        low, high = _interval(trimmed, trimmed.at(share, right), alpha)
        return low <= 0 <= high

    for share in np.arange(0, 1, SCAN_STEP).tolist():
        if not can_bound(trimmed, share, right):
            break
        if holds_zero(share):
            return _bisected(holds_zero, max(share - SCAN_STEP, 0), share)
    return None


def _bisected(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Find by bisection the share between `low` and `high` from which `holds` is true.

    The interval moves in steps, as the outcome's quantile does, so no faster method is safe.
    """
    while high - low > SHARE_TOLERANCE:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
