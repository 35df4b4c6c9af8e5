"""Equivalence tests: H0 says that some jump is at least as large as its margin."""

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
    """How ψ1 = max (τ − ε)/se and ψ2 = min (τ + ε)/se decide."""

    tails: int
    """Each statistic is tested at alpha / tails."""
    needs_both: bool

    def intervals(self, estimates: Estimates, jumps: Sequence[Bounded], alpha: float) -> Floats:
        """The ends that must lie within the margins."""
        quantiles = student_quantiles(degrees_of_freedom(estimates), 2 * alpha / self.tails)
        rows = zip(jumps, quantiles, estimates.std_errors, strict=True)
        return np.array([jump.interval(quantile, error) for jump, quantile, error in rows]).T

    def p_value(self, psi1: float, psi2: float) -> float:
        """The smallest alpha at which the rule declares equivalence."""
        return float(np.clip(self.tails * ndtr(self.deciding(psi1, psi2)), SMALLEST_P, 1))

    def deciding(self, psi1: float, psi2: float) -> float:
        return max(psi1, -psi2) if self.needs_both else min(psi1, -psi2)

    def bound(self, lows: Floats, highs: Floats) -> tuple[float, int]:
        """The smallest common margin that the rule accepts, and the component that sets it."""
        ends = [highs, -lows]
        deciding = (max if self.needs_both else min)(ends, key=lambda end: end.max())
        return max(0.0, float(deciding.max())), int(deciding.argmax())


RULES = {
    "both": Rule(tails=2, needs_both=True),
    "tost": Rule(tails=1, needs_both=True),
    # As the paper prints it. Large jumps of one sign pass, so it has no size control.
    "either": Rule(tails=2, needs_both=False),
}


def statistics(
    estimates: Estimates, jumps: Sequence[Bounded], margins: Floats
) -> tuple[float, float]:
    """ψ1 and ψ2, as normal scores. The margins are in raw units."""
    rows = list(zip(jumps, margins, estimates.std_errors, strict=True))
    upper, lower = (
        normal_scores(
            np.array([jump.t_against(sign * m, se) for jump, m, se in rows]),
            degrees_of_freedom(estimates),
        )
        for sign in (1, -1)
    )
    return float(upper.max()), float(lower.min())
