"""Passes that should not be relied on."""

import numpy as np
import polars as pl
import pytest
from helpers import codes, run, words
from made_up import POINTS

from rdtest_cli import NotEstimableError


def uneven(step, roughness=0.8):
    """Counts that zigzag without a cycle, and step by this factor."""
    zigzag = np.exp(roughness * np.sin(POINTS**2) * (np.abs(POINTS) > 1))
    rows = 3000 * zigzag * np.where(POINTS < 0, 1, step)
    return pl.DataFrame({"x": POINTS, "n": rows.round()})


def one_among_many(jump):
    random = np.random.default_rng(0)
    x = random.normal(size=20_000)
    columns = {f"z{k}": random.normal(size=len(x)) for k in range(80)}
    columns["z0"] += jump * (x >= 0)
    return run({"x": x, **columns}, list(columns), bandwidth=1, alpha=0.002)


@pytest.mark.parametrize("step", [2.6, 1 / 2.6])
def test_a_large_step_in_rough_counts_is_doubtful(step):
    result = run(uneven(step), None, frequency="n", alpha=0.001)
    assert (result.reject, codes(result.warnings)) == (False, ["doubtful_pass"])
    assert "these data cannot tell" in words(result)
    assert "no significant jump" not in words(result)
    assert "a jump is not ruled out" in result.render("markdown")
    with pytest.raises(NotEstimableError, match="doubtful_pass"):
        run(uneven(step), None, frequency="n", alpha=0.001, strict=True)


def test_a_small_step_in_rough_counts_is_not():
    result = run(uneven(1.6), None, frequency="n")
    assert (result.reject, result.warnings) == (False, ())
    assert result.components[0].inflation * result.components[0].t > 5


def test_a_rejection_is_not():
    result = run(uneven(2.6, roughness=0.1), None, frequency="n")
    assert (result.reject, result.warnings) == (True, ())


def test_one_clear_jump_among_many_components_is_doubtful():
    result = one_among_many(0.35)
    assert (result.reject, codes(result.warnings)) == (False, ["doubtful_pass"])
    assert "'z0'" in result.warnings[0].message
    assert "this pass is doubtful" in words(result)
    assert not one_among_many(0).warnings
