"""Derived columns, several cutoffs, kinks, ranks, missing values and differences."""

import datetime
import itertools
import shlex

import numpy as np
import polars as pl
import pytest
from helpers import (
    assert_agrees,
    assert_same_numbers,
    codes,
    column,
    design,
    drawn,
    grid,
    names,
    peer_jump,
    run,
    with_gaps,
    words,
)

import rdtest_cli
from rdtest_cli import InputError, NotEstimableError

X, A, ROW = pl.col("x"), pl.col("a"), pl.int_range(pl.len())
FRAME = design(3000)
NOISE = np.random.default_rng(5).random(3000)


@pytest.mark.parametrize("form", ["frame", "csv", "xlsx"])
def test_derived_columns_are_those_made_by_hand(tmp_path, form):
    frame, path = FRAME.with_columns(far=X.abs(), inside=X >= 0).drop("x"), tmp_path / f"d.{form}"
    if form == "csv":
        path.write_text("A title\n" + frame.write_csv(separator=";"))
    if form == "xlsx":
        frame.write_excel(path)
    derive = ["side = 2 * inside - 1", "x = far * side", '"log a" = LN(a)', "g = IF(c, 'p', 'q')"]
    options = {"covariates": "log a,b", "by": "g", "where": "x > -2"}
    result = run(frame if form == "frame" else path, derive=derive, **options)
    made = {
        "log a": pl.when(A > 0).then(A.log()),
        "g": pl.col("c").replace_strict({1: "p", 0: "q"}),
    }
    assert_same_numbers(result, run(FRAME.with_columns(**made), **options), 1e-7)
    (note,) = [own for own in result.notes if own.code == "not_finite"]
    assert f"'log a' has no finite value in {(FRAME['a'] <= 0).sum()} rows" in note.message


def test_an_infinite_result_is_missing_and_a_missing_input_is_not_counted_again():
    result = run(with_gaps(FRAME, b=10), "z", derive="z = b + LN(IF(x > 1, 0, 1))")
    lost = len(FRAME.filter(X > 1, ROW % 10 != 1))
    assert f"in {lost} rows" in result.notes[0].message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"derive": "a + b"}, "NAME = EXPRESSION"),
        ({"derive": "A = b * 2"}, "already"),
        ({"derive": ["z = w", "w = a"]}, "--derive: there is no column 'w'"),
        ({"derive": "z = read_csv('f') + a"}, "Cannot apply --derive .* no function"),
        ({"running": "x - 0.5"}, "--derive 'new = x - 0.5' --running new"),
        ({"covariates": "b,LN(a)"}, r"--derive 'new = LN\(a\)' --covariates new"),
        ({"covariates": "LEAST(a, b)"}, r"--derive 'new = LEAST\(a, b\)'"),
        ({"covariates": "a*b"}, r"--derive 'new = a\*b'"),
        ({"cutoff": "1,000"}, "thousands"),
        ({"cutoff": "0,0.0"}, "twice"),
        ({"cutoff": "0,50"}, "nearest to the cutoff 50"),
        ({"cutoff": "0,1", "placebo_cutoffs": 2}, "one true cutoff"),
        ({"cutoff": "0,1", "stat": "romano-wolf"}, "several cutoffs"),
        ({"deriv": 1, "window": 1}, "--deriv has no use"),
        ({"deriv": 1, "order": 0}, "no slope"),
        ({"difference": "0"}, "--by"),
        ({"difference": "2", "by": "c"}, "no level '2'"),
        ({"difference": "0", "by": "c", "window": 1}, "--window"),
        ({"difference": "0", "by": "c", "where": "c = 0"}, "second group"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(FRAME, **options)


@pytest.mark.parametrize("options", [{"cutoff": "0,1"}, {"missing": "test"}])
def test_pretest_and_simulate_refuse_the_checks(options):
    for command, more in (rdtest_cli.pretest, {"outcome": "b"}), (rdtest_cli.simulate, {}):
        with pytest.raises(InputError, match="is for test, bandwidth and equivalence"):
            command(FRAME, running="x", covariates="a", **options, **more)


def test_several_cutoffs_are_groups_made_by_hand():
    frame = FRAME.with_columns(own=pl.when(X < 0.25).then(-0.5).otherwise(1.0))
    result = run(frame, cutoff="1,-0.5")
    assert_same_numbers(result, run(frame, cutoff_column="own", by="own"))
    assert names(result)[1::3] == ["a | cutoff=-0.5", "a | cutoff=1"]
    assert "the nearest of 1 and -0.5" in words(result)
    both = run(frame, "a", cutoff=[-0.5, 1], by="c", label={"c": "Sex"})
    assert both.label(names(both)[-1]) == "a | Cutoff 1, Sex: 1"
    alone = run(frame.filter(X >= 0.25, c=1), "a", cutoff=1)
    assert both.components[-1].t == pytest.approx(alone.components[-1].t)


def test_several_cutoffs_may_be_dates():
    days = grid(9000, sd=100)
    start = datetime.date(2010, 1, 1)
    dated = days.with_columns(x=pl.lit(start) + pl.duration(days=X.cast(int)))
    result = run(dated, cutoff=[start - datetime.timedelta(100), start])
    assert_same_numbers(result, run(days, cutoff="-100,0"))
    assert names(result)[-1] == "b | cutoff=2010-01-01"


@pytest.mark.parametrize(
    ("options", "theirs"),
    [
        ({}, {"p": 2}),
        ({"order": 1, "kernel": "uniform"}, {"p": 1, "kernel": "uniform"}),
        ({"bwselect": "certwo"}, {"p": 2, "bwselect": "certwo"}),
        ({"cluster": "g", "like_rdrobust": True}, {"p": 2, "cluster": np.arange(3000) % 90}),
    ],
)
def test_slopes_are_rdrobusts(options, theirs):
    row = run(FRAME.with_columns(g=ROW % 90), deriv=1, **options).components["a"]
    assert_agrees(row, peer_jump(FRAME["a"], FRAME["x"], deriv=1, **theirs))
    assert row.estimate == pytest.approx(row.limit_right - row.limit_left)


def test_clustered_slopes_are_rdrobusts_cr2():
    frame = FRAME.with_columns(g=ROW % 60 + 60 * (X >= 0))
    row = run(frame, "a", deriv=1, cluster="g", bandwidth="1:1.5").components["a"]
    theirs = {"cluster": frame["g"].to_numpy(), "vce": "cr2", "h": [1, 1.5], "deriv": 1, "p": 2}
    assert_agrees(row, peer_jump(frame["a"], frame["x"], **theirs))


@pytest.mark.parametrize("options", [{}, {"controls": "c"}, {"stat": "romano-wolf"}])
def test_a_kink_is_a_change_of_slope_and_not_of_level(options):
    frame, options = design(20_000), options | {"deriv": 1, "bandwidth": "1.5:2"}
    plain = run(frame, "a", **options)
    assert_same_numbers(run(frame.with_columns(A + (X >= 0)), "a", **options), plain, 1e-6)
    kinked = run(frame.with_columns(A + 3 * X.clip(0)), "a", **options)
    assert kinked.components[1].estimate - plain.components[1].estimate == pytest.approx(3)
    assert (plain.reject, kinked.reject) == (False, True)
    assert "change of slope in a" in words(kinked)


@pytest.mark.parametrize("heaps", [1, 2])
def test_the_densitys_slope(heaps):
    x = np.arange(-100, 100)
    chances = np.exp(-(((x + 10) / 40) ** 2) - 0.02 * np.maximum(x + 0.5, 0))
    chances *= np.where(x % 5, 1, heaps) * np.where(x < 0, 1, 1.3)
    cells = pl.DataFrame({"x": x, "n": np.round(1e5 * chances)})
    result = run(cells, None, frequency="n", deriv=1)
    level = np.mean([line.get_ydata()[0] for line in drawn(result.panels()[1]).lines[:2]])
    assert result.components[0].estimate / level == pytest.approx(-0.02, rel=0.01)
    assert result.reject


def test_on_a_coarse_grid_the_densitys_slope_is_skipped():
    result = run(grid(sd=4), deriv=1)
    assert (names(result), codes(result.warnings)) == (["a", "b"], ["unknown_slope"])
    with pytest.raises(NotEstimableError, match="too few scores"):
        run(grid(sd=4), None, deriv=1)


def test_ranks_are_those_made_by_hand():
    frame = with_gaps(FRAME.with_columns(A.round(1)), a=9)
    result = run(frame, "a,c", ranks=True, where="x > -1", donut=0.05, label={"a": "Age"})
    u = A.rank() / (A.count() + 1)
    by_hand = frame.filter(X > -1, X.abs() >= 0.05).with_columns(u=u, s=(2 * u - 1).abs())
    assert_same_numbers(result, run(by_hand, "u,s,c", donut=0.05))
    assert names(result) == ["density", "a: location", "a: spread", "c"]
    assert result.label("a: spread") == "Age: spread"


def test_ranks_are_within_groups_and_count_frequencies():
    frame = FRAME.with_columns(n=1 + ROW % 3)
    result = run(frame, "a", ranks=True, by="c", frequency="n", bandwidth="a=0.7")
    alone = run(
        frame[np.repeat(np.arange(3000), frame["n"])].filter(c=1), "a", ranks=True, bandwidth=0.7
    )
    assert column(result, "t")[3:] == pytest.approx(column(alone, "t"))


def test_ranks_find_a_wider_spread():
    frame = FRAME.with_columns(z=(pl.Series(NOISE) - 0.5) * (1 + 2 * (X >= 0)))
    assert (run(frame, "z").reject, run(frame, "z", ranks=True).reject) == (False, True)


def test_missing_values_are_tested_or_warned_of():
    lost = (X < 0) & pl.Series(NOISE < 0.5)
    frame = with_gaps(FRAME.with_columns(pl.when(~lost).then(name) for name in "ab"), c=4)
    result = run(frame, "a,b,c", missing="test")
    assert names(result) == ["density", "a", "a: missing", "b", "c", "c: missing"]
    by_hand = run(frame.with_columns(m=A.is_null(), n=pl.col("c").is_null()), "a,m,b,c,n")
    assert_same_numbers(result, by_hand)
    assert (result.reject, result.warnings, codes(result.notes)[-1]) == (True, (), "same_missing")
    (warning,) = run(frame, "a,b,c").warnings
    assert (warning.code, warning.names) == ("missing_jump", ("a", "b"))
    assert "--missing test" in warning.message


def test_values_that_are_missing_far_away_leave_nothing_to_test():
    result = run(FRAME.with_columns(pl.when(X < 2.8).then(A)), missing="test", strict=True)
    assert [item.name for item in result.skipped] == ["a: missing"]


@pytest.mark.parametrize("frame", [design(9000), grid(9000, sd=20)], ids=["plain", "grid"])
def test_a_difference_is_a_linear_map_of_the_groups_jumps(frame):
    frame = frame.filter((X >= 0) | (ROW % 5 > 1)).with_columns(A + 2 * (X >= 0), g=ROW % 3)
    apart, result = (run(frame, "a", by="g", difference=base) for base in (None, 1))
    assert names(result) == ["density | g=0", "a | g=0", "density | g=2", "a | g=2"]
    estimates, errors = column(apart, "estimate"), column(apart, "std_error")
    contrast = np.array([[0, 1, 0, -1, 0, 0], [0, 0, 0, -1, 0, 1]])
    covariance = contrast @ (np.outer(errors, errors) * apart.correlation) @ contrast.T
    assert column(result, "estimate")[1::2] == pytest.approx(contrast @ estimates)
    assert column(result, "std_error")[1::2] ** 2 == pytest.approx(covariance.diagonal())
    assert result.correlation[1][3] == pytest.approx(
        covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
    )
    ratios = column(apart, "ratio")
    difference = result.components[0]
    assert abs(np.log(difference.ratio * ratios[2] / ratios[0])) < difference.std_error
    peers = [run(frame, "a", by="g", difference=b, like_rdrobust=True) for b in (None, 1)]
    ratios = column(peers[0], "ratio")
    assert peers[1].components[0].ratio == pytest.approx(ratios[0] / ratios[2])
    assert (apart.reject, result.reject) == (True, False)
    new = frame.with_columns(A + 2 * (X >= 0) * (pl.col("g") == 2))
    assert "a jump in a | g=2" in words(run(new, "a", by="g", difference="g=1"))


def test_units_that_both_periods_share_cancel():
    later = FRAME.with_columns(A + 0.1 * pl.Series(NOISE - 0.5), t=1)
    frame = pl.concat([FRAME.with_columns(t=0), later])
    result = run(frame, by="t", difference=0, bandwidth=0.8)
    assert names(result) == ["a | t=1"]
    with pytest.raises(NotEstimableError, match="no noise"):
        run(frame.with_columns(pl.col("b") + pl.col("t") * (X >= 0)), by="t", difference=0)
    assert {item.reason for item in result.skipped} == {"the same as in t=0"}
    assert result.components[0].std_error < 0.05 * run(FRAME, bandwidth=0.8).components[1].std_error


def test_a_base_that_cannot_be_estimated_is_no_pass():
    frame = FRAME.with_columns(g=pl.when(ROW < 4).then(0).otherwise(1 + ROW % 2))
    with pytest.raises(NotEstimableError, match="base of --difference, g=0"):
        run(frame, by="g", difference=0)


@pytest.mark.parametrize("frame", [FRAME, grid()], ids=["plain", "grid"])
@pytest.mark.parametrize("options", [{}, {"scale": "sd"}, {"by": "c", "difference": 0}])
def test_a_density_ratio_is_met_just_where_the_interval_ends(frame, options):
    def bounded(**more):
        return rdtest_cli.equivalence(frame, running="x", **options, **more)

    (row,) = bounded().components
    share = row.bound / (row.limit_left + row.limit_right)
    ratio = np.exp(row.bound) if "by" in options else (1 + share) / (1 - share)
    assert bounded(density_ratio=ratio).p_value == pytest.approx(0.05)
    assert not bounded(density_ratio=1.01).equivalent


def test_a_raw_margin_beyond_the_density_gets_a_warning():
    def bounded(**more):
        return rdtest_cli.equivalence(FRAME, running="x", **more)

    assert codes(bounded(density_epsilon=1.5).warnings) == ["wide_margin"]
    assert not bounded(density_epsilon=0.1).warnings + bounded(density_ratio=9).warnings
    for wrong in {"density_epsilon": 1}, {"deriv": 1}, {"density_ratio": 0.8}:
        with pytest.raises(InputError, match="--density-ratio"):
            bounded(**{"density_ratio": 2} | wrong)


CROSSED = {
    "derive": {"derive": "z = a - b", "covariates": "z,b"},
    "cutoffs": {"cutoff": "-0.5,0.8"},
    "deriv": {"deriv": 1},
    "ranks": {"ranks": True},
    "missing": {"missing": "test"},
    "difference": {"by": "t", "difference": "0"},
    "cluster": {"cluster": "g"},
    "controls": {"controls": "c"},
    "donut": {"donut": 0.03},
    "weights": {"weights": "n"},
    "frequency": {"frequency": "n"},
    "counts": {"density_test": "counts"},
    "like": {"like_rdrobust": True},
}
PAIRS = [pair for pair in itertools.combinations(CROSSED, 2) if pair[0] in [*CROSSED][:6]]


@pytest.fixture(scope="module")
def crossing_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("crossed") / "d.parquet"
    with_gaps(design(6000), b=5).with_columns(t=ROW % 2, g=ROW % 101, n=1 + ROW % 3).write_parquet(
        path
    )
    return path


@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_each_combines_with_every_other(cli, crossing_file, pair):
    options = {"running": "x", "covariates": "a,b"} | CROSSED[pair[0]] | CROSSED[pair[1]]
    result = run(crossing_file, **options, bandwidth_scale=1)
    assert result.p_value > 1e-4
    assert result.bandwidth_scales[0].p_value == pytest.approx(result.p_value, abs=1e-6)
    bounds = rdtest_cli.equivalence(crossing_file, **options, scale="sd", epsilon=50)
    assert list(column(bounds, "ci_low")) == list(column(result, "ci_low"))
    assert cli(*shlex.split(result.command_line())[1:]).out == result.render()
    assert "Joint test" in result.render("latex")
    assert drawn(result.panels()[-2]).lines
