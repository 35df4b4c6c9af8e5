"""The joint test at scaled bandwidths and at placebo cutoffs."""

import datetime
import json

import polars as pl
import pytest
from helpers import SAMPLE, design, run

from rdtest_cli import InputError

FRAME, X = design(2000), pl.col("x")


@pytest.mark.parametrize("stat", ["swald", "max", "romano-wolf"])
def test_scaled_bandwidths(stat):
    result = run(FRAME, stat=stat, bandwidth_scale="0.5,1")
    density, *covariates = result.components
    halved = run(
        FRAME,
        stat=stat,
        bandwidth={row.name: row.bandwidth_left / 2 for row in covariates},
        density_bandwidth=(density.bandwidth_left / 2, density.bandwidth_right / 2),
    )
    wanted = [halved.p_value, result.p_value]
    assert [test.p_value for test in result.bandwidth_scales] == pytest.approx(wanted)


def test_a_placebo_cutoff_uses_its_own_side():
    frame = FRAME.with_columns(g=pl.int_range(2000) % 90)
    below, above = run(frame, cutoff=0.2, cluster="g", placebo_cutoffs=[-0.4, 0.9]).placebo_cutoffs
    assert below.p_value == pytest.approx(
        run(frame.filter(X < 0.2), cutoff=-0.4, cluster="g").p_value
    )
    assert above.p_value == pytest.approx(
        run(frame.filter(X >= 0.2), cutoff=0.9, cluster="g").p_value
    )
    assert below.rows_used + above.rows_used == 2000


def test_placebo_dates():
    start = datetime.date(2010, 9, 1)
    days = FRAME.with_columns((X * 100).round().cast(int))
    dates = days.with_columns(x=pl.lit(start) + pl.duration(days=X))
    (dated,) = run(dates, cutoff=start, placebo_cutoffs="2010-10-31").placebo_cutoffs
    assert dated.p_value == pytest.approx(run(days.filter(X >= 0), cutoff=60).p_value)


def test_the_main_test_alone_decides_and_failures_stay_in_their_row(cli, tmp_path):
    frame = pl.read_parquet(SAMPLE).with_columns(pl.col("age") + 20 * (pl.col("score") > 12))
    frame.write_parquet(tmp_path / "d.parquet")
    call = [
        "test",
        tmp_path / "d.parquet",
        "-x",
        "score",
        "-z",
        "age",
        "--bandwidth",
        "4",
        "--strict",
    ]
    call += ["--placebo-cutoffs", "12,500", "--bandwidth-scale", "0.001"]
    done = cli(*call, "--format", "json")
    assert done.code == 0
    report = json.loads(done.out)
    assert [test["reject"] for test in report["placebo_cutoffs"]] == [True, None]
    assert "Too few" in report["bandwidth_scales"][0]["error"]
    assert cli(*call).out.count("not estimable") == 2
    kinds = pl.read_csv(cli(*call, "--format", "csv").out.encode())["kind"].to_list()
    assert kinds[-3:] == ["bandwidth_scale", "placebo_cutoff", "placebo_cutoff"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bandwidth_scale": "1,0"}, "--bandwidth-scale"),
        ({"placebo_cutoffs": 0}, "true cutoff"),
        ({"placebo_cutoffs": "2010-01-01"}, "holds numbers"),
    ],
)
def test_wrong_settings(options, words):
    with pytest.raises(InputError, match=words):
        run(FRAME, **options)


@pytest.mark.parametrize("options", [{}, {"by": "c"}, {"window": 0.5}, {"bias_bandwidth": "mse"}])
def test_each_of_the_donuts_is_the_test_with_that_donut(options):
    frame = design(3000)
    result = run(frame, donuts="0,0.1", **options)
    wanted = [run(frame, donut=radius, **options).p_value for radius in (0, 0.1)]
    assert [test.p_value for test in result.donuts] == pytest.approx(wanted)
    assert result.p_value == wanted[0]
    assert "in donuts" in repr(result)
    assert result.to_frame().filter(kind="donut")["radius"].to_list() == [0, 0.1]


def test_a_donut_that_leaves_nothing_is_a_row_with_an_error():
    result = run(design(), donuts="0.1,50", figure="donuts")
    assert [test.error is None for test in result.donuts] == [True, False]
    assert len(result.panels()) == 1
    with pytest.raises(InputError, match="among --donuts"):
        run(design(), donut=0.2, donuts="0.1")
