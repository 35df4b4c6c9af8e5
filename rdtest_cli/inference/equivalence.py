"""Equivalence tests, whose null hypothesis is that some jump τ is at least its margin ε in size.

ψ1 = max (τ − ε)/se is far below zero if every jump is clearly below its margin. ψ2 = min (τ + ε)/se
is far above zero if every jump is clearly above minus its margin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.inference.margins import Bounded
from rdtest_cli.inference.nulls.normal import SMALLEST_P
from rdtest_cli.inference.student import degrees_of_freedom, normal_scores, student_quantiles


@dataclass(frozen=True)
class Rule:
    """A rule for declaring equivalence from ψ1 and ψ2."""

    tails: int
    """Each statistic is tested at alpha / tails."""
    needs_both: bool
    """Whether both statistics must be significant, or one is enough."""

    def intervals(self, estimates: Estimates, jumps: Sequence[Bounded], alpha: float) -> Floats:
        """Give the intervals that are compared with the margins, as 2 × k: lows, then highs."""
        quantiles = student_quantiles(degrees_of_freedom(estimates), 2 * alpha / self.tails)
        rows = zip(jumps, quantiles, estimates.std_errors, strict=True)
        return np.array([jump.interval(quantile, error) for jump, quantile, error in rows]).T

    def p_value(self, psi1: float, psi2: float) -> float:
        """Give the smallest alpha at which the rule declares equivalence."""
        return float(np.clip(self.tails * ndtr(self.deciding(psi1, psi2)), SMALLEST_P, 1))

    def deciding(self, psi1: float, psi2: float) -> float:
        """Give whichever of ψ1 and −ψ2 decides. Far below zero, it shows equivalence."""
        return max(psi1, -psi2) if self.needs_both else min(psi1, -psi2)

    def bound(self, lows: Floats, highs: Floats) -> tuple[float, int]:
        """Give the smallest common margin that the rule accepts, and the component that sets it.

        `lows` and `highs` are the ends of the k intervals, on the scale of that margin.
        """
        ends = [highs, -lows]
        deciding = (max if self.needs_both else min)(ends, key=lambda end: end.max())
        return max(0.0, float(deciding.max())), int(deciding.argmax())


RULES = {
    "both": Rule(tails=2, needs_both=True),
    "tost": Rule(tails=1, needs_both=True),
    # This is the rule as the paper prints it. Large jumps of one sign pass, so it has no size
    # control.
    "either": Rule(tails=2, needs_both=False),
}


def statistics(
    estimates: Estimates, jumps: Sequence[Bounded], margins: Floats
) -> tuple[float, float]:
    """Give ψ1 and ψ2, as normal scores. `margins` has each component's ε, in raw units."""
    rows = list(zip(jumps, margins, estimates.std_errors, strict=True))
    upper, lower = (
        normal_scores(
            np.array([jump.t_against(sign * m, se) for jump, m, se in rows]),
            degrees_of_freedom(estimates),
        )
        for sign in (1, -1)
    )
    return float(upper.max()), float(lower.min())
