"""Bounds on the effect after one-sided sorting (Gerard, Rokkanen and Rothe 2020)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import exp, inf

import numpy as np
from scipy.special import stdtr

from rdtest_cli.arrays import Pair
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.inference.nulls.roots import find_root
from rdtest_cli.inference.student import student_quantile
from rdtest_cli.outcome.trimmed import JumpRange, TrimmedJumps

LARGEST_SHARE = 0.95
FEWEST_LEFT = 10
"""Where most of a window is trimmed, its bounds are the means of a tail, which needs some rows."""
SCAN_STEP, SHARE_TOLERANCE = 0.05, 1e-4


@dataclass(frozen=True)
class Sorting:
    """Who sorted, from θ, the log of the density's right limit over its left."""

    right: bool
    theta: float
    theta_error: float = 0.0
    df: float = inf
    is_side_known: bool = True

    @classmethod
    def given(cls, share: float, right: bool) -> "Sorting":
        return cls(right, float(np.log1p(-share)) * (-1 if right else 1))

    @classmethod
    def estimated(cls, estimates: Estimates, right: bool | None) -> "Sorting":
        density = estimates.density
        if not (density and (logs := density.comparable())):
            raise NotEstimableError(
                "The density's limits are not positive, so they give no share. Give --share and "
                "--sorted-to, or drop --like-rdrobust."
            )
        theta, error = logs[1] - logs[0], logs[2] * estimates.the("density")[1]
        return cls(
            theta >= 0 if right is None else right, theta, error, density.df, right is not None
        )

    @property
    def share(self) -> float:
        return self._at(self.theta)[0]

    @property
    def std_error(self) -> float:
        """By the delta method."""
        return self.theta_error * (1 - self.share)

    def reach(self, alpha: float) -> float:
        """How many standard errors a one-sided interval for θ spans."""
        return student_quantile(self.df, 2 * min(alpha, 0.25))

    def plausible(self, alpha: float) -> list[tuple[float, bool]]:
        """The share and the side at each end of that interval. The side may differ between them."""
        step = self.reach(alpha) * self.theta_error
        return [self._at(self.theta - step), self._at(self.theta + step)]

    def _at(self, theta: float) -> tuple[float, bool]:
        right = self.right if self.is_side_known else theta >= 0
        return 1 - exp(-max(theta if right else -theta, 0)), right


@dataclass(frozen=True)
class EffectBounds:
    lower: float
    upper: float
    ci_low: float
    ci_high: float
    is_ordered: bool

    def allowing_for(self, other: "EffectBounds") -> "EffectBounds":
        """Widen the interval until it holds the other's."""
        low, high = min(self.ci_low, other.ci_low), max(self.ci_high, other.ci_high)
        return replace(self, ci_low=low, ci_high=high)


def can_bound(trimmed: TrimmedJumps, share: float, right: bool) -> bool:
    rows = (trimmed.jump.right if right else trimmed.jump.left).rows
    return share <= 0.5 or (share <= LARGEST_SHARE + 1e-9 and (1 - share) * rows >= FEWEST_LEFT)


def effect_bounds(trimmed: TrimmedJumps, sorting: Sorting, alpha: float) -> EffectBounds | None:
    """None where nearly everyone on a side may have sorted."""
    others = sorting.plausible(alpha) if sorting.theta_error else []
    if not all(can_bound(trimmed, *case) for case in [(sorting.share, sorting.right), *others]):
        return None
    found = trimmed.at(sorting.share, sorting.right)
    # The share's error counts by how far outwards it can move each bound.
    moves = [(trimmed.at(*case).ends - found.ends) * [-1, 1] for case in others]
    of_share = np.max([np.zeros(2), *moves], axis=0) / sorting.reach(alpha)
    with_share = JumpRange(found.ends, np.hypot(found.std_errors, of_share), found.df)
    lower, upper = found.ends.tolist()
    return EffectBounds(lower, upper, *_interval(trimmed, with_share, alpha), found.is_ordered)


def _interval(trimmed: TrimmedJumps, found: JumpRange, alpha: float) -> Pair:
    """Hold the plain interval too: sorters may be just like the rest, and trimming calms noise."""
    (low, high), (below, above) = (imbens_manski(r, alpha) for r in (found, trimmed.untrimmed))
    return min(low, below), max(high, above)


def imbens_manski(found: JumpRange, alpha: float) -> Pair:
    """The interval that covers the effect, wherever between the bounds it lies."""
    width = float(np.ptp(found.ends)) / (float(found.std_errors.max()) or inf)

    def critical(df: float) -> float:
        def excess(value: float) -> float:
            return float(stdtr(min(df, 1e15), [-value - width, -value]).sum()) - alpha

        two_sided = student_quantile(df, alpha)
        return find_root(excess, 0.0, two_sided, 1e-9 * alpha) if width else two_sided

    criticals = np.array([*map(critical, found.df)])
    low, high = found.ends + criticals * found.std_errors * [-1, 1]
    return float(low), float(high)


def breakdown_share(trimmed: TrimmedJumps, right: bool, alpha: float) -> float | None:
    """The least share at which the interval holds zero; None if none that can be bounded does."""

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
    """The interval moves in steps as the quantile does, so no faster method is safe."""
    while high - low > SHARE_TOLERANCE:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
