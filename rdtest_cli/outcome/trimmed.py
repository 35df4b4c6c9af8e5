"""The outcome's jump without a share of one side's highest or lowest outcomes.

With q the 1 − s quantile just beside the cutoff, the mean without the highest share s is that of
q + min(Y − q, 0)/(1 − s). An error in q has no effect on it to first order. So it is the ordinary
jump of a new column, with the ordinary variance, for a discrete outcome too.
"""

from dataclasses import dataclass

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.covariates.balance import FinalFit
from rdtest_cli.estimation.covariates.bandwidth import Selection
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.estimation.fits.local_fit import LocalFit
from rdtest_cli.estimation.sample import Method, Sample
from rdtest_cli.estimation.variance.independent import Dependence

ROUNDING = 1e-6
"""A bound within so many standard errors of the plain jump does not count as on its wrong side."""
OUTWARDS = np.array([-1, 1])
"""The directions in which the lower and the upper bound move as they widen."""


@dataclass(frozen=True)
class JumpRange:
    """Two bounds on a jump. Each array has the lower bound's value, and then the upper's."""

    ends: Floats
    std_errors: Floats
    df: Floats
    is_ordered: bool = True
    """False if the fit put a bound on the wrong side of the plain jump, which then stands in."""


class TrimmedJumps:
    """Bounds the jump of the outcome in `estimates`, at that jump's own bandwidths."""

    def __init__(
        self, sample: Sample, estimates: Estimates, dependence: Dependence, method: Method
    ) -> None:
        self.jump, std_error = estimates.the("outcome")
        self._outcome = sample.covariates[name := self.jump.name]
        self._is_right = sample.right(method.at_cutoff)
        self._cases = CompleteCases(
            name, self._outcome, dependence.as_found(estimates.variance), method
        )
        plain = self.jump.estimate, std_error, self.jump.df
        ends, std_errors, df = (np.full(2, value) for value in plain)
        self.untrimmed = JumpRange(ends, std_errors, df)
        self._distributions = []
        """For each side, the window's outcomes in ascending order, and their local linear weights.

        The weights add up to 1, and so estimate the outcome's distribution at the cutoff.
        """
        responses = self._cases.gather([name], [self._outcome])
        for side, bandwidth in zip(responses, Selection.of(self.jump).final, strict=True):
            (weights,) = LocalFit.at(side, 1, bandwidth).loadings(0)
            values = self._outcome[side.side.rows[: len(weights)]]
            order = values.argsort(kind="stable")
            self._distributions.append((values[order], weights[order]))

    def at(self, share: float, right: bool) -> JumpRange:
        """Give the least and the greatest jump for the others, if this share of a side sorted."""
        if not share:
            return self.untrimmed
        signs = (1, -1) if right else (-1, 1)  # a higher mean on the left lowers the jump
        columns = [self._without_highest(share, right, sign) for sign in signs]
        responses = self._cases.gather([self.jump.name] * 2, columns)
        final = FinalFit(responses, Selection.of(self.jump).repeated(2), self._cases)
        noise = [noise.variance if noise else 0.0 for noise in final.variance.score_noise]
        # Some rows have negative weights, which can put a bound on the wrong side of the jump.
        outwards = (final.estimates - self.jump.estimate) * OUTWARDS
        ends = np.where(outwards > 0, final.estimates, self.jump.estimate)
        is_ordered = bool((outwards > -ROUNDING * self.untrimmed.std_errors).all())
        variances = np.maximum(final.variance.sampling_variances + noise, 0)
        return JumpRange(ends, np.sqrt(variances), final.variance.df, is_ordered)

    def _without_highest(self, share: float, right: bool, sign: int) -> Floats:
        """Give the column whose limit on one side is the mean without the highest outcomes.

        With a `sign` of −1, it is without the lowest. The other side's rows keep their outcomes.
        """
        values, weights = (array[::sign] for array in self._distributions[right])
        # Some weights are negative, so a running maximum keeps the distribution function rising.
        cumulative = np.maximum.accumulate(weights.cumsum())
        q = values[min(int(cumulative.searchsorted(1 - share)), len(values) - 1)]
        trimmed = q + sign * np.minimum(sign * (self._outcome - q), 0) / (1 - share)
        return np.where(self._is_right == right, trimmed, self._outcome)
