"""Bounds on the effect after sorting."""

import json
import shlex

import numpy as np
import polars as pl
import pytest
from helpers import MANIPULATED, SAMPLE, codes, design, drawn, marks, run, with_gaps, words
from scipy import stats
from textbook import CENTRED, count_test

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError
from rdtest_cli.inference.bounds import imbens_manski
from rdtest_cli.outcome.trimmed import JumpRange

X, Y, ROW = pl.col("x"), pl.col("y"), pl.int_range(pl.len())


def thinned(rows, share, seed=0):
    """The left has lost a share, so that share of the right counts as having sorted."""
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, rows)
    x = x[(x > 0) | (random.random(rows) >= share)]
    return pl.DataFrame({"x": x, "y": 0.5 * x + (x > 0) + 2 * random.normal(size=len(x))})


FRAME = thinned(20_000, 0.3)


def bounds(data=FRAME, **options):
    return rdtest_cli.bounds(data, **{"running": "x", "outcome": "y", **options})


def numbers(result):
    return [result.lower, result.upper, result.ci_low, result.ci_high, result.share]


@pytest.mark.parametrize("share", [0.1, 0.3, 0.7])
def test_a_normal_outcome_has_the_closed_form(share):
    result = bounds(thinned(400_000, share), bandwidth=1, density_bandwidth=1)
    # These are three standard errors of the count test on the expected counts. Of its 16 bins,
    # it leaves out the one in which the scale ends.
    expected = 200_000 / 16 * np.where(CENTRED < 0, 1 - share, 1)
    error = (1 - share) * np.sqrt(count_test(expected, pairs=15)[1])
    assert result.share == pytest.approx(share, abs=3 * error)
    reach = 2 * stats.norm.pdf(stats.norm.ppf(result.share)) / (1 - result.share)
    moves = result.estimate - result.lower, result.upper - result.estimate
    assert moves == pytest.approx((reach, reach), rel=0.03)  # three standard errors at 0.1
    assert result.ci_low < result.lower < 1 < result.upper < result.ci_high


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
def test_a_binary_outcome_has_the_closed_form(share):
    frame = FRAME.with_columns(y=Y > 1.5)
    result = bounds(frame, share=share, sorted_to="right")
    plain = run(frame, "y").components["y"]
    ends = np.clip(np.array([plain.limit_right - share, plain.limit_right]) / (1 - share), 0, 1)
    assert (result.lower, result.upper) == pytest.approx(ends - plain.limit_left)


def test_with_nobody_sorting_it_is_the_plain_jump():
    plain = run(FRAME, "y").components["y"]
    for result in bounds(share=0), bounds(sorted_to="left"):
        wanted = [plain.estimate, plain.estimate, plain.ci_low, plain.ci_high, 0]
        assert numbers(result) == pytest.approx(wanted)


def test_reflections_turn_the_bounds():
    result = bounds()
    wanted = pytest.approx(
        [-result.upper, -result.lower, -result.ci_high, -result.ci_low, result.share]
    )
    assert numbers(bounds(FRAME.with_columns(-Y))) == wanted
    assert numbers(mirrored := bounds(FRAME.with_columns(-X))) == wanted
    assert (result.sorted_to, mirrored.sorted_to) == ("right", "left")


def test_the_share_is_the_count_tests_and_its_error_widens_the_interval():
    result = bounds()
    density = run(FRAME, None, density_test="counts").components["density"]
    assert result.share == pytest.approx(1 - 1 / density.ratio)
    known = bounds(share=result.share)
    assert (known.lower, known.share_std_error) == (pytest.approx(result.lower), None)
    assert result.ci_low < known.ci_low < known.ci_high < result.ci_high


def test_the_breakdown_share_is_where_the_interval_first_holds_zero():
    share = bounds().breakdown_share
    assert bounds(share=share - 0.001).ci_low > 0 >= bounds(share=share).ci_low
    assert bounds(FRAME.with_columns(Y - (X > 0))).breakdown_share == 0
    assert bounds(FRAME.with_columns(Y + 100 * (X > 0))).breakdown_share is None


@pytest.mark.parametrize(("width", "critical"), [(0, 1.959964), (1, 1.681477), (50, 1.644854)])
def test_the_interval_goes_from_two_sided_to_one_sided(width, critical):
    found = JumpRange(np.array([0, width]), np.ones(2), np.full(2, np.inf))
    assert imbens_manski(found, 0.05) == pytest.approx((-critical, width + critical))


def test_frequencies_are_copies_and_weights_have_no_scale():
    frame = FRAME.with_columns((X * 20).floor(), Y.round())
    cells = frame.group_by("x", "y").len("n")
    assert numbers(bounds(cells, frequency="n")) == pytest.approx(numbers(bounds(frame)))
    weighted = [bounds(FRAME.with_columns(w=k * (1 + ROW % 3)), weights="w") for k in (1, 9)]
    assert numbers(weighted[0]) == pytest.approx(numbers(weighted[1]))
    assert weighted[0].lower != pytest.approx(bounds().lower)


def test_clusters_widen_the_interval_as_they_do_the_plain_one():
    copies = pl.concat([FRAME.with_columns(X + k * 1e-9, g=ROW) for k in range(3)])
    options = {"bandwidth": 0.5, "share": 0.3, "sorted_to": "right"}
    assert numbers(bounds(copies, cluster="g", **options)) == pytest.approx(
        numbers(bounds(**options)), rel=0.03
    )


def test_an_outcome_that_is_constant_once_trimmed_has_bounds():
    for step in 0, 0.05:
        frame = FRAME.with_columns(y=(X > 0) & (Y > 1), x=(X / step).floor() if step else X)
        assert numbers(bounds(frame, share=0.7))[:2] == pytest.approx([0, 1])


def test_rows_without_an_outcome_count_for_nothing():
    frame = with_gaps(FRAME, y=5)
    assert numbers(bounds(frame)) == numbers(bounds(frame.drop_nulls()))


@pytest.mark.parametrize("call", [{"data": thinned(40_000, 0.97)}, {"share": 0.99}])
def test_where_nearly_all_may_have_sorted_nothing_is_bounded(call):
    result = bounds(**call)
    assert (numbers(result)[:4], "no_bound" in codes(result.warnings)) == ([None] * 4, True)
    assert "The data bound nothing" in words(result)
    assert "bound nothing" in result.render("html")


@pytest.mark.parametrize(
    ("frame", "options", "error", "message"),
    [
        (FRAME, {"outcome": None}, InputError, "--outcome"),
        (FRAME, {"share": 1}, InputError, "from 0 to below 1"),
        (FRAME, {"cutoff": "0,0.5"}, InputError, "list of cutoffs"),
        (FRAME, {"covariates": "y"}, TypeError, "score and the outcome alone"),
        (FRAME, {"by": "y"}, TypeError, "--where"),
        (FRAME.with_columns(y=1), {}, NotEstimableError, "another --outcome"),
        (
            pl.concat([FRAME, FRAME.with_columns(-X, Y.reverse())]),
            {},
            NotEstimableError,
            "Give --share",
        ),
        (
            FRAME.group_by((X * 20).floor()).agg(Y.mean(), n=pl.len()),
            {"frequency": "n"},
            NotEstimableError,
            "a cell's mean",
        ),
    ],
)
def test_what_cannot_be_bounded_is_refused(frame, options, error, message):
    with pytest.raises(error, match=message):
        bounds(frame, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"donut": 0.02},
        {"like_rdrobust": True},
        {"bwselect": "msetwo", "kernel": "uniform", "order": 2},
        {"order": 0, "density_order": 1, "alpha": 0.2},
        {"where": "x > -0.9", "derive": "z = 2 * y - 1", "outcome": "z", "at_cutoff": "left"},
    ],
)
def test_the_options_for_rows_and_estimation_apply(cli, tmp_path, options):
    FRAME.write_parquet(tmp_path / "d.parquet")
    result = bounds(tmp_path / "d.parquet", **options)
    assert result.ci_low < result.lower < 1 < result.upper < result.ci_high
    done = cli(*shlex.split(result.command_line())[1:], "--format", "json")
    assert (done.code, json.loads(done.out)) == (0, result.to_dict())


def test_the_report_states_its_assumption_and_the_figure_marks_the_share():
    result = bounds()
    for text in words(result), result.render("latex"):
        assert "people sort only to the right" in text
        assert "effect of eligibility" in text
    x, y = marks(drawn(*result.panels()), "95% CI at the estimated share")
    assert ([*x], [*y]) == ([result.share] * 2, [result.ci_low, result.ci_high])


def test_a_rejection_on_the_density_points_here():
    assert "rdtest bounds" in words(run(MANIPULATED, "age", running="score"))
    assert "rdtest bounds" not in words(run(design().with_columns(a=pl.col("a") + 9 * (X > 0))))


def test_a_checks_file_runs_it_beside_tests_with_covariates(cli, tmp_path):
    top = f"data = '{SAMPLE}'\nrunning = 'score'\ncovariates = 'age'\noutcome = 'earnings'\n"
    (tmp_path / "c.toml").write_text(top + "[[check]]\n[[check]]\ncommand = 'bounds'\n")
    result = rdtest_cli.run(tmp_path / "c.toml")
    alone = bounds(SAMPLE, running="score", outcome="earnings")
    assert numbers(result.checks[1].result) == numbers(alone)
    assert "the effect's CI is" in repr(result)
    cli("bounds", SAMPLE, "-x", "score", "-z", "age").assert_refused(2, "no -z", "outcome alone")
