"""`bandwidth --windows`: the rule, its agreement with rdwinselect and `test`, and its crossings."""

import datetime
import json
import re

import numpy as np
import polars as pl
import pytest
from helpers import (
    MANIPULATED,
    SAMPLE,
    codes,
    design,
    grid,
    hushed,
    panel,
    run,
    twinned,
    with_gaps,
    words,
)
from rdlocrand import rdwinselect

import rdtest_cli
from rdtest_cli.commands.computed.window_choice import WindowBalance, widest_balanced
from rdtest_cli.errors import NotEstimableError
from rdtest_cli.report import formats

X = pl.col("x")
ROW = pl.int_range(pl.len())
ON_SAMPLE = "bandwidth", SAMPLE, "-x", "score", "--windows"
SLACK = 4 * 0.5 * (1 / 1000 + 1 / 9999) ** 0.5
"""Four standard errors of the gap between rdwinselect's p-value and ours, at p = 1/2."""


def choose(data, covariates="a,b", **options):
    return rdtest_cli.bandwidth(data, running="x", covariates=covariates, windows=True, **options)


def peer(frame, **options):
    """Give the smallest p-values, the counts and the half-widths."""
    with hushed():
        found = rdwinselect(frame["x"].to_numpy(), frame["a", "b"].to_numpy(), **options)
    table = np.asarray(found["results"], dtype=float)
    return table[:, 0], table[:, 3:5].tolist(), table[:, 6]


def assert_same_widths(result, widths):
    # Ours are rounded up to four digits.
    assert [row.half_width for row in result.windows] == pytest.approx(widths, rel=1e-3)


@pytest.mark.parametrize(
    ("frame", "ours", "theirs"),
    [
        (design(), {}, {}),
        (design(80), {}, {}),
        (twinned(60).with_columns(b=ROW.sin(), a=ROW.cos()), {}, {}),
        (grid(1500), {}, {}),
        (grid(400, sd=3).with_columns(X.clip(-3, 3)), {}, {}),
        (with_gaps(design(), a=4), {"missing": "listwise"}, {"dropmissing": True}),
    ],
    ids=["continuous", "few rows", "last rows", "grid", "few scores", "listwise"],
)
def test_like_rdwinselect(frame, ours, theirs):
    result = choose(frame, like_rdrobust=True, **ours)
    p_values, counts, widths = peer(frame, reps=1000, **theirs)
    assert_same_widths(result, widths)
    assert [[row.n_left, row.n_right] for row in result.windows] == counts
    assert [row.p_value for row in result.windows] == pytest.approx(p_values, abs=SLACK)


def test_with_light_ties_each_window_is_the_narrowest_that_has_its_rows():
    """Here rdwinselect often goes one score further than it needs to, so it is given our widths."""
    frame = design(decimals=2)
    sides = [np.sort(frame.filter(side)["x"].abs()) for side in (X < 0, X >= 0)]
    wanted = [10, 10]
    for row in choose(frame, like_rdrobust=True).windows:
        assert row.half_width == max(side[n - 1] for side, n in zip(sides, wanted, strict=True))
        p_values, counts, _ = peer(frame, wmin=row.half_width, wstep=1, nwindows=1, reps=1000)
        assert counts == [[row.n_left, row.n_right]]
        assert row.p_value == pytest.approx(p_values[0], abs=SLACK)
        wanted = [row.n_left + 5, row.n_right + 5]


def test_as_in_rdwinselect_rows_with_gaps_count_for_the_widths():
    frame = with_gaps(design(), a=4)
    assert_same_widths(choose(frame, like_rdrobust=True), peer(frame, reps=10)[2])


def dated():
    day = pl.lit(datetime.date(2020, 1, 1)) + pl.duration(days=X.cast(pl.Int64))
    return grid(1500, sd=60).with_columns(x=day)


def villages():
    return design(300)[np.repeat(np.arange(300), 12)].with_columns(v=ROW // 12)


CROSSINGS = {
    "plain": (design(), {}),
    "seed": (design(), {"seed": 7, "no_density": True}),
    "clusters": (design().with_columns(v=ROW % 40), {"cluster": "v"}),
    "villages": (villages(), {"cluster": "v"}),
    "as rdrobust": (villages(), {"cluster": "v", "like_rdrobust": True}),
    "panel": (panel(), {}),
    "weights": (design().with_columns(w=ROW % 4), {"weights": "w"}),
    "frequency": (grid(300, sd=30).with_columns(f=1 + ROW % 3), {"frequency": "f"}),
    "donut": (design(), {"donut": 0.2}),
    "grid": (grid(600), {"at_cutoff": "left"}),
    "tenths": (design(600, decimals=1).with_columns(X + 60.1), {"cutoff": 60.1}),
    "tiny": (design().with_columns(X * 1e-9), {}),
    "huge": (design().with_columns(X * 1e12), {}),
    "dates": (dated(), {"cutoff": "2020-01-01"}),
    "ranks": (design(), {"ranks": True}),
    "gaps": (with_gaps(design(), a=3), {}),
    "gaps tested": (with_gaps(design(), a=3), {"missing": "test"}),
    "levels": (design().with_columns(b=(ROW % 3).cast(str) + "k"), {}),
    "groups": (design().with_columns(g=ROW % 2), {"by": "g"}),
    "groups in clusters": (
        design().with_columns(g=ROW % 2, v=ROW % 41),
        {"by": "g", "cluster": "v"},
    ),
    "cutoffs": (design(), {"cutoff": [-0.5, 0.7]}),
    "own cutoffs": (design().with_columns(k=ROW % 2 / 2), {"cutoff_column": "k"}),
}


@pytest.mark.parametrize("name", CROSSINGS)
def test_a_printed_half_width_gives_the_same_test(name):
    frame, options = CROSSINGS[name]
    result = choose(frame, **options)
    printed = re.findall(r"(?m)^ *(\S+) +\d+/\d+ ", repr(result))
    assert [*map(float, printed)] == [row.half_width for row in result.windows]
    for place in 0, -1:
        row = result.windows[place]
        tested = run(frame, window=printed[place], **options)
        covariates = [one for one in tested.components if one.kind == "covariate"]
        assert row.joint_p_value == tested.p_value
        assert row.p_value == min(one.p_value for one in covariates)
        assert row.p_value == tested.components[row.name].p_value
        inside = [part.randomization.inside for part in tested.analysis.fitted.parts]
        assert row.n_left + row.n_right == sum(rows.size for rows in inside)
    for form in formats.PRINTABLE:
        assert not re.search(r"\bnan\b", result.render(form), re.IGNORECASE)


@pytest.mark.parametrize(
    ("findings", "chosen"),
    [
        ([True, True, False, True], 2),
        ([False, True], None),
        ([True, True], 2),
        ([None, True, None, False], 2),
        ([None, False, True], None),
    ],
)
def test_all_narrower_windows_must_hold(findings, chosen):
    rows = [WindowBalance(k, 10, 10, balanced=one) for k, one in enumerate(findings, start=1)]
    assert widest_balanced(rows) == chosen


def test_a_trend_stops_the_windows_where_the_p_value_falls_below_the_level():
    result = choose(twinned(trend=1), "a")
    first = next(k for k, row in enumerate(result.windows) if row.p_value < 0.15)
    assert result.window == result.windows[first - 1].half_width
    assert result.components["a"].bandwidth_left == result.window
    assert f"--window {result.window}. A window that was chosen for balance" in words(result)
    assert result.to_frame()["chosen"].arg_true().to_list() == [first - 1]
    assert "is no test of balance" in result.render("latex").replace("\n", " ")


def test_it_says_when_the_windows_ran_out():
    assert "the widest window that was tried" in words(choose(twinned(), "a"))


def test_it_says_when_no_window_holds(cli):
    call = "bandwidth", MANIPULATED, "-x", "score", "-z", "age,inc", "--windows"
    shown = cli(*call)
    assert shown.code == 0
    assert "No window is chosen" in shown.out
    assert "The joint test rejects there too" in shown.out
    assert json.loads(cli(*call, "--format", "json").out)["window"] is None


def test_half_widths_on_a_grid_are_its_points():
    frame, options = CROSSINGS["tenths"]
    widths = [row.half_width for row in choose(frame, **options).windows]
    assert widths == [round(width, 1) for width in widths]


def test_a_half_width_has_the_digits_that_it_takes_to_part_close_scores():
    frame = twinned().with_columns(X / 1000 + X.sign())
    for row in choose(frame, "a", no_density=True).windows:
        assert (frame["x"].abs() <= row.half_width * (1 + 1e-6)).sum() == row.n_left + row.n_right


def test_frequencies_count_as_their_rows():
    frame = grid(300, sd=30).with_columns(f=1 + ROW % 3)
    rows = frame[np.repeat(np.arange(len(frame)), frame["f"])]
    counted, spelt_out = (
        [(row.half_width, row.n_left, row.n_right) for row in result.windows]
        for result in (choose(frame, frequency="f", ties="grid"), choose(rows, ties="grid"))
    )
    assert counted == spelt_out


def test_a_village_at_one_score_counts_once():
    result = choose(villages(), cluster="v")
    assert min(result.windows[0].n_left, result.windows[0].n_right) == 120
    assert "count as one" in words(result)


def test_each_group_has_its_rows_and_one_that_is_too_small_sets_no_width():
    frame = design().with_columns(g=pl.when(ROW < 3).then(2).otherwise(ROW % 2))
    result = choose(frame, by="g")
    inside = frame.filter(X.abs() <= result.windows[0].half_width, pl.col("g") < 2)
    assert inside.group_by("g", X >= 0).len()["len"].min() == 10
    assert "skipped_group" in codes(result.warnings)


def test_a_covariate_that_is_constant_in_narrow_windows_leaves_them_untested():
    result = choose(twinned().with_columns(pl.col("a") * (X.abs() > 0.35)), "a")
    assert (result.windows[0].balanced, result.windows[0].p_value) == (None, None)
    assert result.window == result.windows[-1].half_width


@pytest.mark.parametrize("options", [{}, {"by": "g"}])
def test_a_covariate_that_the_side_determines_is_not_passed_over(options):
    is_near = (X.abs() < 0.5) & (pl.col("g") == 0) if options else X.abs() < 0.3
    frame = twinned().with_columns(g=ROW // 2 % 2)
    frame = frame.with_columns(b=pl.when(is_near).then(X >= 0).otherwise(X < 0) * 1.0)
    result = choose(frame, **options)
    assert result.windows[0].error
    assert (result.windows[0].balanced, result.window) == (False, None)
    assert "No window is chosen" in words(result)


def test_too_few_clusters_to_reject_vouch_for_no_window():
    with pytest.raises(NotEstimableError, match=r"cannot be tested in any window.*No permutation"):
        choose(design().with_columns(v=ROW % 3), "a", cluster="v", no_density=True)


def test_it_needs_no_polynomial():
    frame = design().with_columns(X.sign() * (0.5 + ROW % 2))
    with pytest.raises(NotEstimableError):
        rdtest_cli.bandwidth(frame, running="x", covariates="a")
    assert [row.half_width for row in choose(frame).windows] == [0.5, 1.5]


@pytest.mark.parametrize("frame", [design(15), design().filter((X > 0) | (ROW < 10))])
def test_too_few_rows_on_a_side_are_refused(frame):
    with pytest.raises(NotEstimableError, match="needs 10 rows on each side"):
        choose(frame)


def test_it_needs_covariates(cli):
    cli(*ON_SAMPLE).assert_refused(2, "--windows", "--covariates")


@pytest.mark.parametrize(
    "option", ["--kernel=uniform", "--order=2", "--bandwidth=3", "--density-order=1", "--deriv=1"]
)
def test_options_of_fits_are_refused(cli, option):
    refused = cli(*ON_SAMPLE, "-z", "age", option)
    refused.assert_refused(2, f"{option.partition('=')[0]} has no use with --windows")


def test_without_the_option_there_are_no_windows():
    report = rdtest_cli.bandwidth(design(), running="x", covariates="a").to_dict()
    assert (report["windows"], report["window"]) == ([], None)


def test_in_a_checks_file(tmp_path):
    twinned().write_parquet(tmp_path / "d.parquet")
    (tmp_path / "c.toml").write_text(
        'data = "d.parquet"\nrunning = "x"\ncovariates = "a"\n[[check]]\nname = "Main"\n'
        '[[check]]\nname = "Windows"\ncommand = "bandwidth"\nwindows = true\n'
    )
    text = " ".join(rdtest_cli.run(tmp_path / "c.toml").render("markdown").split())
    assert "is no test of balance" in text
    assert "Cattaneo, Matias D., Brigham R. Frandsen" in text
