"""Compare the effects of groups: their differences, and the test that all are equal."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import fmean

import numpy as np
from scipy.special import fdtrc

from rdtest_cli.estimation.differences import pooled_df
from rdtest_cli.estimation.estimates import LARGEST_DF, Estimates
from rdtest_cli.inference.nulls.normal import SMALLEST_P


def less_bases(effects: Estimates, pairs: Sequence[tuple[int, int]]) -> Estimates:
    """Give the differences. Each pair says where an effect and its base stand in `effects`.

    With a row of C for each difference, the covariance V becomes CVC′.
    """
    contrasts = np.zeros((len(pairs), len(effects.jumps)))
    differences = []
    for contrast, (place, base) in zip(contrasts, pairs, strict=True):
        contrast[[place, base]] = 1, -1
        own, other = effects.jumps[place], effects.jumps[base]
        differences.append(
            replace(
                own,
                estimate=own.estimate - other.estimate,
                conventional=(own.conventional or 0.0) - (other.conventional or 0.0),
                df=pooled_df(effects, contrast, own.df, other.df),
            )
        )
    return replace(
        effects,
        jumps=tuple(differences),
        covariance=contrasts @ effects.covariance @ contrasts.T,
        sampling_covariance=contrasts @ effects.sampling_covariance @ contrasts.T,
    )


def p_value_of_equality(effects: Estimates) -> float:
    """Test that two or more effects are equal, by the Wald statistic W of their q differences.

    Each effect is compared with the next in the order of their degrees of freedom, and ν is the
    mean df of those differences. As in Hotelling's test, (ν − q + 1)/ν · W/q is referred to F on q
    and ν − q + 1 degrees of freedom. For two effects, that is the t-test of their difference.
    """
    places = sorted(range(len(effects.jumps)), key=lambda place: effects.jumps[place].df)
    differences = less_bases(effects, [*pairwise(places)])
    wald = float(differences.t @ np.linalg.pinv(differences.correlation) @ differences.t)
    q = len(differences.jumps)
    df = min(fmean(jump.df for jump in differences.jumps), LARGEST_DF)
    denominator_df = max(df - q + 1, 1)
    return max(float(fdtrc(q, denominator_df, denominator_df / df * wald / q)), SMALLEST_P)
