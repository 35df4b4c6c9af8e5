"""The ratio and the Anderson–Rubin set, where the two stages differ in their df and their noise."""

import numpy as np
import pytest
from scipy import stats

from rdtest_cli.estimation.estimates import CovariateJump, Estimates, Limit
from rdtest_cli.inference.fuzzy import anderson_rubin, ratios

LIMIT = Limit(1.0, 100, 100, (0.0,))
SAMPLING = np.array([[0.01, 0.001], [0.001, 0.001]])
WHOLE = np.array([[0.09, 0.006], [0.006, 0.004]])


def stages(dfs):
    jumps = tuple(
        CovariateJump(name, jump, LIMIT, LIMIT, df=df, conventional=jump)
        for name, jump, df in zip("yt", (1.0, 0.5), dfs, strict=True)
    )
    return Estimates(jumps, WHOLE, SAMPLING)


@pytest.mark.parametrize("dfs", [(5, 80), (80, 5)])
def test_the_ratio_has_the_fewer_df_and_the_whole_covariance(dfs):
    effect = ratios(stages(dfs), [(0, 1)])
    gradient = np.array([1, -2]) / 0.5
    assert effect.jumps[0].df == 5
    assert effect.covariance.item() == pytest.approx(gradient @ WHOLE @ gradient)


@pytest.mark.parametrize("dfs", [(5, 80), (80, 5)])
def test_so_has_the_set(dfs):
    ((low, high),) = anderson_rubin(stages(dfs), 0.05)
    for end in low, high:
        contrast = np.array([1, -end])
        t = abs(contrast @ [1.0, 0.5]) / np.sqrt(contrast @ WHOLE @ contrast)
        assert t == pytest.approx(stats.t(5).isf(0.025))
