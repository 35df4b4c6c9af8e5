"""Effects by group and by cutoff: their differences, and the test that all are equal."""

import numpy as np
import polars as pl
import pytest
from helpers import drawn, effect, fuzzy, regression, run, words
from scipy import stats

from rdtest_cli import InputError, NotEstimableError

X, Y, ROW = pl.col("x"), pl.col("y"), pl.int_range(pl.len())
FRAME = fuzzy(3000).with_columns(
    k=ROW % 3, g=ROW % 40, w=0.5 + ROW % 4, site=pl.format("s{}", ROW % 7)
)
NUMBERS = (
    "estimate",
    "std_error",
    "conventional",
    "conventional_std_error",
    "control_mean",
    "ci_low",
)
OPTIONS = [
    {},
    {"treatment": "t", "covariates": "a", "treated": "left"},
    {"controls": "site", "weights": "w", "cluster": "g"},
    {"deriv": 1, "treatment": "t"},
    {"window": 0.2, "permutations": 99},
]


def numbers(row):
    return [getattr(row, key) for key in NUMBERS]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_each_group_has_the_effect_of_its_own_call(options):
    repeats = {"bandwidth_scale": 2, "donuts": 0.05}
    result = effect(FRAME, by="k", difference=1, **options, **repeats)
    assert [row.group for row in result.effects] == ["k=0", "k=1", "k=2"]
    for k, row in enumerate(result.effects):
        alone = effect(FRAME, where=f"k = {k}", **options, **repeats)
        assert numbers(row) == pytest.approx(numbers(alone.effects[0]))
        for ours, wanted in zip(result.repeats, alone.repeats, strict=True):
            assert numbers(ours.effects[k]) == pytest.approx(numbers(wanted.effects[0]))
    first, base, last = result.effects
    for difference, own in zip(result.differences, (first, last), strict=True):
        assert difference.group == own.group
        assert difference.estimate == pytest.approx(own.estimate - base.estimate)
        assert difference.conventional == pytest.approx(own.conventional - base.conventional)
        if "cluster" not in options:
            for key in "std_error", "conventional_std_error":
                wanted = np.hypot(getattr(own, key), getattr(base, key))
                assert getattr(difference, key) == pytest.approx(wanted)
    assert all(drawn(panel).lines for panel in result.panels())


def test_clusters_that_span_groups_enter_the_difference():
    frame = FRAME.with_columns(Y + 3 * pl.col("g").sin() * (X >= 0))
    result = effect(frame, by="k", difference=0, cluster="g", bandwidth=0.8)
    influences = [
        regression(frame.filter(k=k), effect(frame, bandwidth=0.8).effects[0], cluster="g")[1]
        for k in range(3)
    ]
    errors = [row.std_error for row in result.differences]
    assert errors == pytest.approx([np.linalg.norm(one - influences[0]) for one in influences[1:]])
    tested = run(frame, "y", by="k", difference=0, cluster="g", bandwidth=0.8, no_density=True)
    for ours, wanted in zip(result.differences, tested.components, strict=True):
        assert (ours.p_value, ours.df) == pytest.approx((wanted.p_value, wanted.df))

    gaps = np.array(influences[1:]) - influences[0]
    differences = np.array([row.estimate for row in result.differences])
    wald = differences @ np.linalg.solve(gaps @ gaps.T, differences)
    df = np.mean(sorted(row.df for row in result.effects)[:2])  # each pair has its smaller one
    wanted = stats.f(2, df - 1).sf((df - 1) / df * wald / 2)
    assert result.equal_effects["y"].p_value == pytest.approx(wanted)


def test_for_independent_groups_equality_is_cochrans_test():
    result = effect(FRAME, "y,b", by="k", treatment="t")
    for test in result.equal_effects:
        rows = [row for row in result.effects if row.name.column == test.name]
        estimates, errors = np.array([(row.estimate, row.std_error) for row in rows]).T
        mean = np.average(estimates, weights=errors**-2)
        assert test.p_value == pytest.approx(
            stats.chi2(2).sf(np.sum(((estimates - mean) / errors) ** 2))
        )
    assert [test.name for test in result.equal_effects] == ["y", "b"]
    assert not result.differences


def test_for_two_groups_it_is_the_test_of_their_difference():
    result = effect(FRAME, by="c", difference=0, cluster="g")
    assert result.equal_effects[0].p_value == pytest.approx(result.differences[0].p_value)
    assert "The difference, c=1 minus c=0, is" in words(result)
    assert {"difference", "equal_effects", "group"} < {*result.to_frame()["kind"]}


def test_several_cutoffs_are_groups():
    result = effect(FRAME, cutoff=[0, 1])
    alone = effect(FRAME, cutoff=1, where="x >= 0.5")
    assert numbers(result.effects["y | cutoff=1"]) == pytest.approx(numbers(alone.effects[0]))
    assert "differs significantly between the groups" in words(result)
    with pytest.raises(InputError, match="needs one true cutoff"):
        effect(FRAME, cutoff=[0, 1], placebo_cutoffs=-1)


def test_a_group_without_an_estimate_keeps_its_column():
    frame = FRAME.filter((pl.col("k") != 2) | (X > 0))
    result = effect(frame, by="k", donuts=0.05)
    assert [row.group for row in result.effects] == ["k=0", "k=1"]
    assert "not estimable" in result.render("markdown")
    assert "'k=2' has no estimate" in result.warnings[0].message
    with pytest.raises(NotEstimableError, match="The base of --difference, k=2"):
        effect(frame, by="k", difference=2)


def test_groups_that_cannot_be_compared_are_refused():
    with pytest.raises(NotEstimableError, match="lie in several groups"):
        effect(FRAME, by="k", cluster="g", window=0.3, permutations=99)
    copies = pl.concat([FRAME.with_columns(k=k) for k in range(2)])
    with pytest.raises(NotEstimableError, match="has the same noise as"):
        effect(copies, by="k")
