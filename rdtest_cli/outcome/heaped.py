"""Whether the outcomes of rows in heaps differ from those of the rows around them."""

from dataclasses import replace

import numpy as np

from rdtest_cli.arrays import Flags
from rdtest_cli.estimation.covariates.complete_cases import CompleteCases
from rdtest_cli.estimation.covariates.controlled import held_fixed
from rdtest_cli.estimation.covariates.regression_fit import RegressionFit, on_first_rows
from rdtest_cli.estimation.estimates import CovariateJump
from rdtest_cli.estimation.groups import Part

HEAPED = ""
"""The indicator's name among the controls, which no column has."""


def t_of_heaps(jump: CovariateJump, part: Part, is_heaped: Flags) -> float:
    """Give the t-statistic of the heaps' indicator, in the jump's wider window.

    The regression also has each side's polynomial of order p + 1, and all that the jump holds
    fixed. The result is 0 where the window cannot tell.
    """
    column, controls = held_fixed(jump, part.sample)
    controls = replace(controls, numbers={HEAPED: is_heaped.astype(np.float64), **controls.numbers})
    # Noise that a score's rows share is here the very thing to be found.
    dependence = replace(part.structure.dependence, on_grid=False)
    cases = CompleteCases(jump.name, column, dependence, part.method)
    sides = cases.dependence.sides
    reach = [max(one.bandwidth, one.bias_bandwidth or 0) for one in (jump.left, jump.right)]
    powers = part.method.order + 2
    model = on_first_rows(
        controls, powers, sides, [*map(cases.kernel.on_rows, sides, reach)], reach
    )
    contrast = np.zeros(len(model.blocks[0].terms) + powers)
    contrast[2 * powers] = 1
    if not model.identifies(contrast):
        return 0.0
    fit = RegressionFit(model, model.loadings(contrast), column, sides)
    (variance,) = cases.dependence.jump_variance(fit).sampling_variances
    return float(contrast @ fit.coefficients / np.sqrt(variance)) if variance else 0.0
