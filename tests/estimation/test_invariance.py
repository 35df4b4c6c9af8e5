"""What must not change the answer."""

import numpy as np
import polars as pl
import pytest
from helpers import assert_same_numbers, column, design, run, with_gaps
from hypothesis import given
from hypothesis import strategies as st

from rdtest_cli.estimation.sample import Sample
from rdtest_cli.estimation.score import sides

seeds = st.integers(0, 10**6)
frames = st.builds(design, n=st.integers(400, 900), seed=seeds, decimals=st.sampled_from([None, 2]))
untied = st.builds(design, n=st.integers(400, 900), seed=seeds)
scales = st.integers(-30, 30).map(lambda power: 1.7 * 10.0**power)
shifts = st.floats(-1000, 1000)
methods = st.fixed_dictionaries(
    {
        "kernel": st.sampled_from(["triangular", "epanechnikov", "uniform"]),
        "bwselect": st.sampled_from(["mserd", "msetwo", "cerrd", "certwo"]),
    }
)


@given(frames, seeds, methods)
def test_row_order(frame, seed, method):
    frame = with_gaps(frame, a=13)
    shuffled = frame[np.random.default_rng(seed).permutation(len(frame))]
    assert_same_numbers(run(shuffled, **method), run(frame, **method), 1e-7)


@given(frames, st.permutations("abc"))
def test_column_order(frame, order):
    frame = with_gaps(frame, b=7)
    first, second = run(frame, "a,b,c"), run(frame.select(*order, "x"), order)
    moved = [0] + [1 + "abc".index(name) for name in order]
    assert column(second, "t") == pytest.approx(column(first, "t")[moved])
    assert column(second, "p_adjusted") == pytest.approx(
        column(first, "p_adjusted")[moved], abs=2e-3
    )
    assert second.correlation == pytest.approx(np.array(first.correlation)[np.ix_(moved, moved)])
    assert second.p_value == pytest.approx(first.p_value)


@given(untied, shifts, scales, methods)
def test_shifting_and_rescaling_the_score(frame, shift, scale, method):
    before = run(frame, **method)
    after = run(frame.with_columns((pl.col("x") + shift) * scale), cutoff=shift * scale, **method)
    assert column(after, "t") == pytest.approx(column(before, "t"), abs=1e-6)
    assert column(after, "bandwidth_left") / scale == pytest.approx(
        column(before, "bandwidth_left")
    )


@given(frames, shifts, scales, st.sampled_from([-1, 1]), methods)
def test_shifting_and_rescaling_a_covariate(frame, shift, scale, sign, method):
    before = run(frame, **method)
    after = run(frame.with_columns((pl.col("a") + shift) * scale * sign), **method)
    assert column(after, "t") == pytest.approx(column(before, "t") * [1, sign, 1], abs=1e-6)
    assert after.components[1].std_error / scale == pytest.approx(before.components[1].std_error)
    assert after.p_value == pytest.approx(before.p_value, abs=1e-6)


@given(frames, methods)
def test_reflection_turns_the_covariate_jumps_round(frame, method):
    before = run(frame, no_density=True, **method)
    after = run(frame.with_columns(-pl.col("x")), no_density=True, at_cutoff="left", **method)
    assert column(after, "estimate") == pytest.approx(-column(before, "estimate"))
    assert column(after, "bandwidth_left") == pytest.approx(column(before, "bandwidth_right"))
    assert after.correlation == pytest.approx(np.array(before.correlation))


def test_a_wild_value_outside_the_window_changes_nothing():
    frame = design()
    wild = frame.with_columns(a=pl.when(pl.col("x") > 2).then(1e18).otherwise("a"))
    assert_same_numbers(run(wild, bandwidth=1), run(frame, bandwidth=1))


@given(
    st.lists(
        st.floats(-1e60, 1e60) | st.sampled_from([0.0, -0.0, 1.0, 1 + 2e-16, -5e-324]), min_size=1
    )
)
def test_the_fast_sort_is_exact(scores):
    scores = np.array(scores)[::-1]
    left, right = sides.split(Sample(scores, {}), "right")
    order = [*left.rows[::-1], *right.rows]
    assert sorted(order) == list(range(len(scores)))
    assert [*-left.distance[::-1], *right.distance] == list(scores[order]) == sorted(scores)
