"""The equivalence rules, their bounds and their size."""

import numpy as np
import polars as pl
import pytest
from helpers import SAMPLE, codes, column, design, run
from scipy import stats

import rdtest_cli
from rdtest_cli.estimation.estimates import CovariateJump, Estimates
from rdtest_cli.inference.equivalence import RULES, statistics

FRAME = design(2000)


def equivalence(frame=FRAME, covariates="a,b", **options):
    return rdtest_cli.equivalence(frame, running="x", covariates=covariates, **options)


def acceptance_rate(rule, jumps, draws=4000):
    """In the normal limit, with margins of 1 and standard errors of 0.1."""
    random = np.random.default_rng(0)
    noise = (random.normal(size=(draws, 1)) + random.normal(size=(draws, len(jumps)))) / np.sqrt(2)
    covariance, margins = np.eye(len(jumps)) * 0.1**2, np.ones(len(jumps))

    def p_value(row):
        own = [CovariateJump("z", size, None, None) for size in row]
        estimates = Estimates(own, covariance, covariance)
        return RULES[rule].p_value(*statistics(estimates, own, margins))

    p = [*map(p_value, jumps + noise * 0.1)]
    return np.mean(np.array(p) <= 0.05)


@pytest.mark.parametrize(("rule", "size"), [("both", 0.025), ("tost", 0.05)])
def test_valid_rules_hold_their_size(rule, size):
    slack = 3 * np.sqrt(size * (1 - size) / 4000)
    for at_margin in [1, 0, 0], [0, -1, 0]:
        assert acceptance_rate(rule, at_margin) == pytest.approx(size, abs=slack)
    for harder in [1, 1, 1], [1, -1, 0], [3, 0, 0], [30, 30, 30]:
        assert acceptance_rate(rule, harder) <= size + slack
    assert acceptance_rate(rule, [0.3, 0, -0.3]) > 0.99


@pytest.mark.parametrize("jumps", [[1, 0, 0], [30, 30, 30]])
def test_the_printed_rule_does_not(jumps):
    assert acceptance_rate("either", jumps) > 0.99


@pytest.mark.parametrize(("rule", "tail"), [("both", 0.025), ("tost", 0.05)])
def test_the_bound_in_closed_form(rule, tail):
    result = equivalence(rule=rule)
    tested = run(FRAME)
    own = np.abs(column(tested, "estimate")) + stats.norm.isf(tail) * column(tested, "std_error")
    density = tested.components[0]
    units = [(density.limit_left + density.limit_right) / 2, FRAME["a"].std(), FRAME["b"].std()]
    assert column(result, "bound") == pytest.approx(own)
    assert column(result, "bound_sd") == pytest.approx(own / units)
    assert (result.bound, result.binding) == (
        pytest.approx(own.max()),
        ["density", "a", "b"][own.argmax()],
    )
    assert equivalence(rule=rule, scale="sd").bound == pytest.approx((own / units).max())
    assert (result.equivalent, result.psi1, result.psi2, result.p_value) == (None,) * 4


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("scale", ["raw", "sd"])
def test_the_bound_is_the_smallest_margin_accepted(rule, scale):
    bound = equivalence(rule=rule, scale=scale).bound
    at, below = (equivalence(rule=rule, scale=scale, epsilon=bound * f) for f in (1, 0.9999))
    assert at.p_value == pytest.approx(0.05)
    assert (at.equivalent, below.equivalent) == (True, False)


def test_margins_for_each_component():
    result = equivalence(epsilon={"a": 0.5, "B": 0.7}, density_epsilon=0.2)
    jumps, errors = column(result, "estimate"), column(result, "std_error")
    assert result.psi1 == pytest.approx(((jumps - [0.2, 0.5, 0.7]) / errors).max())
    assert result.psi2 == pytest.approx(((jumps + np.array([0.2, 0.5, 0.7])) / errors).min())
    assert list(column(equivalence(epsilon="2,a=3"), "epsilon")) == [2, 3, 2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"epsilon": "a=1", "density_epsilon": 1}, "no margin for 'b'"),
        ({"epsilon": "a=1,b=1"}, "--density-epsilon"),
        ({"epsilon": "a=1,b=1,density=1"}, "--density-epsilon"),
        ({"density_epsilon": 1}, "no margin for 'a', 'b'"),
        ({"epsilon": 0}, "positive"),
        ({"epsilon": 1, "density_epsilon": 1, "no_density": True}, "no use"),
    ],
)
def test_wrong_margins(options, words):
    with pytest.raises(rdtest_cli.InputError, match=words):
        equivalence(**options)


def test_a_broken_design_passes_only_the_printed_rule():
    broken = FRAME.with_columns(pl.col("a") + 5 * (pl.col("x") >= 0))
    both, either = (equivalence(broken, epsilon=1, rule=rule) for rule in ("both", "either"))
    assert (both.equivalent, either.equivalent) == (False, True)
    assert codes(either.warnings) == ["invalid_rule", "wide_margin"]


def test_the_standardized_scale_ignores_units_and_is_pointed_to():
    cents = FRAME.with_columns(pl.col("a") * 1000)
    assert equivalence(cents, scale="sd").bound == pytest.approx(equivalence(scale="sd").bound)
    assert "--scale sd" in equivalence(cents).notes[0].message
    assert not equivalence(cents, scale="sd").notes


def test_a_skipped_covariate_is_named_in_the_verdict():
    result = equivalence(FRAME.with_columns(flat=1), "a,flat", epsilon="a=9", no_density=True)
    assert "says nothing of flat" in " ".join(repr(result).split("Equivalence is shown")[1].split())


@pytest.mark.parametrize(("margin", "code"), [("", 0), ("--epsilon 9", 0), ("--epsilon 0.1", 1)])
def test_exit_codes(cli, margin, code):
    assert cli("equivalence", SAMPLE, "-x", "score", "-z", "age", *margin.split()).code == code
