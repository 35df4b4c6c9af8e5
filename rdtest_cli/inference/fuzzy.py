"""The effect in a fuzzy design: the outcome's jump over the treatment's.

Below, τ holds those two jumps as conventionally estimated, c holds them bias-corrected, and V is
the covariance of c.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

import numpy as np

from rdtest_cli.arrays import Floats
from rdtest_cli.estimation.estimates import Estimates
from rdtest_cli.inference.student import student_quantile

WEAK = 10
"""A first stage with a smaller F is weak (Staiger and Stock 1997)."""
Piece = tuple[float | None, float | None]
"""An interval, with None for an infinite end."""


def ratios(estimates: Estimates, pairs: Sequence[tuple[int, int]]) -> Estimates:
    """Give the effects. Each pair says where an outcome and its treatment stand in `estimates`.

    With the gradient g = (1/τ_T, −τ_Y/τ_T²), an effect is τ_Y/τ_T + g′(c − τ), and its variance
    is g′Vg (Calonico, Cattaneo and Titiunik 2014).
    """
    conventional = np.array([jump.conventional for jump in estimates.jumps], dtype=np.float64)
    gradients = np.zeros((len(pairs), len(conventional)))
    effects = []
    for gradient, (y, t) in zip(gradients, pairs, strict=True):
        ratio = float(conventional[y] / conventional[t])
        gradient[[y, t]] = 1 / conventional[t], -ratio / conventional[t]
        corrected = ratio + float(gradient @ (estimates.values - conventional))
        df = min(estimates.jumps[y].df, estimates.jumps[t].df)
        effects.append(replace(estimates.jumps[y], estimate=corrected, conventional=ratio, df=df))
    return replace(
        estimates,
        jumps=tuple(effects),
        covariance=gradients @ estimates.covariance @ gradients.T,
        sampling_covariance=gradients @ estimates.sampling_covariance @ gradients.T,
    )


def first_stage_f(estimates: Estimates, place: int) -> float | None:
    """Give the first stage's F, c_T²/V_TT, or None if the score alone fixes the treatment."""
    variance = float(estimates.covariance[place, place])
    return estimates.jumps[place].estimate ** 2 / variance if variance else None


def anderson_rubin(pair: Estimates, alpha: float) -> list[Piece]:
    """Give every θ at which Y − θT has no significant jump (Feir, Lemieux and Marmer 2016).

    `pair` holds the outcome and then the treatment. With the two-sided quantile q, the condition is
    (c_Y − θc_T)² ≤ q²·(1, −θ)V(1, −θ)′. That is aθ² − 2bθ + k ≤ 0, where cc′ − q²V has the rows
    (k, b) and (b, a). The set is an interval if the first stage is significant, which is a > 0, and
    otherwise two rays or the whole line.
    """
    q = student_quantile(min(jump.df for jump in pair.jumps), alpha)
    form: Floats = np.outer(pair.values, pair.values) - q**2 * pair.covariance
    (k, b), (_, a) = form.tolist()
    discriminant = b**2 - a * k
    if a <= 0 and (discriminant <= 0 or not a):
        return [(None, None)]
    low, high = sorted((b + sign * sqrt(max(discriminant, 0))) / a for sign in (-1, 1))
    return [(low, high)] if a > 0 else [(None, low), (high, None)]
