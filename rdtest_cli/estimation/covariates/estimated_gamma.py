"""The variance of an adjusted jump, allowing for the covariates' coefficients being estimated.

The estimate is L′(Y − Zγ), and rdrobust takes γ as known. But γ = AY, where A holds the covariates'
rows of the weighted regression at h. So the estimate's true loadings are

    ℓ = L − A′Z′L.

Neighbours' residuals of Y − Zγ are too small, since γ was fitted to the same rows. The residuals
come instead from one regression without a kernel on all rows that have a loading, and are corrected
for their leverage.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rdtest_cli.advice import flag
from rdtest_cli.arrays import Floats
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.estimation.covariates.balance import FinalFit
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.covariates.controlled import held_fixed
from rdtest_cli.estimation.covariates.regression_fit import (
    RegressionFit,
    on_first_rows,
    with_variance,
)
from rdtest_cli.estimation.estimates import CovariateJump
from rdtest_cli.estimation.sample import Controls, Sample
from rdtest_cli.wording import quoted

ROWS_PER_COVARIATE = 10
"""With so many effective rows or units for each covariate, γ may be taken as known.

The standard error is then about 3% too small at most.
"""


def with_estimated_gamma(
    jumps: Sequence[CovariateJump], final: FinalFit, sample: Sample, cases: CompleteCases
) -> Sequence[CovariateJump]:
    """Give the jumps of `final`'s first columns that variance, if their covariates are many."""
    outcome = jumps[0]
    assert outcome.adjustment
    covariates = Controls(outcome.adjustment.used(sample.adjusters), {})
    if len(covariates.numbers) * ROWS_PER_COVARIATE <= outcome.effective_rows:
        return jumps
    dependence = cases.dependence
    sides = dependence.sides
    loadings = _true_loadings(outcome, final, covariates, cases)
    weights = [side.masses(len(of_rows)) for side, of_rows in zip(sides, loadings, strict=True)]
    reach = [side.distance[len(w) - 1] for side, w in zip(sides, weights, strict=True)]
    model = on_first_rows(covariates, cases.method.order + 2, sides, weights, reach)

    def refitted(jump: CovariateJump, if_known: float) -> CovariateJump:
        assert jump.adjustment
        fit = RegressionFit(model, loadings, held_fixed(jump, sample)[0], sides)
        if fit.is_exact:
            raise NotEstimableError(
                f"Near the cutoff, the covariates leave no noise in {quoted(jump.name)} to "
                "measure.",
                f"Name fewer {flag('covariates')}, or set a wider {flag('bandwidth')}.",
            )
        variance = dependence.jump_variance(fit, jump.widened)
        inflation = float(np.sqrt(variance.sampling_variances[0] / if_known)) if if_known else 1.0
        adjustment = replace(jump.adjustment, inflation=inflation)
        return replace(with_variance(jump, variance, dependence), adjustment=adjustment)

    return [*map(refitted, jumps, final.variance.sampling_variances)]


def _true_loadings(
    outcome: CovariateJump, final: FinalFit, covariates: Controls, cases: CompleteCases
) -> list[Floats]:
    """Give each side's ℓ. A′Z′L are the loadings of the contrast Z′L of the regression at h."""
    sides = cases.dependence.sides
    powers = cases.method.order + 1
    bandwidths = outcome.left.bandwidth, outcome.right.bandwidth
    weights = [cases.kernel.on_rows(side, h) / h for side, h in zip(sides, bandwidths, strict=True)]
    at_h = on_first_rows(covariates, powers, sides, weights, bandwidths)
    loadings = [final.loadings(side.index)[0] for side in sides]
    rows = np.concatenate([side.rows[: len(w)] for side, w in zip(sides, loadings, strict=True)])
    on_both_sides = np.concatenate(loadings)
    jumps = [on_both_sides @ (z[rows] - z[rows[0]]) for z in covariates.numbers.values()]
    through_gamma = at_h.loadings(np.append(np.zeros(2 * powers), jumps))
    for of_rows, part in zip(loadings, through_gamma, strict=True):
        of_rows[: len(part)] -= part
    return loadings
