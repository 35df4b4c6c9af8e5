"""The Python functions: their data, keywords and results."""

import dataclasses
import inspect
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import MANIPULATED, assert_same_numbers, column, design, names, run

import rdtest_cli

FRAME = design()


def test_help_in_python_names_and_explains_the_keywords():
    assert list(inspect.signature(rdtest_cli.test).parameters)[:4] == [
        "data",
        "running",
        "covariates",
        "cutoff",
    ]
    assert "running\n    The running variable" in rdtest_cli.test.__doc__
    assert ">>> " in rdtest_cli.test.__doc__


@pytest.mark.parametrize(
    ("covariates", "wanted"),
    [
        (FRAME["a", "b"], ["a", "b"]),
        (FRAME.to_pandas()[["a", "b"]], ["a", "b"]),
        (FRAME["a", "b"].to_arrow(), ["a", "b"]),
        (FRAME["a", "b"].to_numpy(), ["z1", "z2"]),
        ([FRAME["a"], FRAME["b"].to_list()], ["a", "z2"]),
        ({"x": FRAME["a"].to_numpy(), "b": FRAME["b"]}, ["x_", "b"]),
    ],
    ids=["polars", "pandas", "arrow", "matrix", "list", "dict"],
)
def test_columns_may_come_without_data(covariates, wanted):
    clusters = np.arange(800) % 50
    result = rdtest_cli.test(running=FRAME["x"].to_numpy(), covariates=covariates, cluster=clusters)
    assert names(result)[1:] == wanted
    assert_same_numbers(result, run(FRAME.with_columns(g=clusters), cluster="g"))


def test_series_must_be_of_the_same_rows():
    frame = FRAME.to_pandas()
    assert names(rdtest_cli.test(running=frame["x"], covariates=frame["a"])) == ["density", "a"]
    with pytest.raises(rdtest_cli.InputError, match="different indexes"):
        rdtest_cli.test(running=frame["x"], covariates=frame["a"].sort_values())
    with pytest.raises(rdtest_cli.InputError, match="takes names"):
        rdtest_cli.test(frame, running=frame["x"])


def test_components_by_name_and_by_position():
    rows = run(FRAME).components
    assert (rows["b"], rows[1:], "a" in rows) == (rows[2], (rows[1], rows[2]), True)
    with pytest.raises(KeyError, match="'density', 'a', 'b'"):
        rows["c"]


def test_bandwidth_shows_the_windows_that_test_uses():
    frame = design(2000, decimals=2)
    windows = rdtest_cli.bandwidth(
        frame, running="x", covariates="a,b", bandwidth={"b": (0.5, 0.7)}, ties="ignore"
    )
    tested = run(frame, bandwidth="b=0.5:0.7", ties="ignore")
    for key in "bandwidth_left", "bandwidth_right", "n_left", "n_right":
        assert list(column(windows, key)) == list(column(tested, key))
    density, selected, given = windows.components
    inside = frame["x"].filter((frame["x"] < 0) & (frame["x"] > -0.5))
    assert (given.n_left, given.distinct_left) == (len(inside), inside.n_unique())
    assert given.pilot_bias_left is None
    assert selected.pilot_curvature_left > 0
    assert density.pilot_bias_left > density.pilot_variance_left > 0


@pytest.mark.parametrize(
    "convert",
    [
        pl.DataFrame.lazy,
        pl.DataFrame.to_pandas,
        pl.DataFrame.to_arrow,
        lambda frame: frame.to_dict(as_series=False),
        lambda frame: {series.name: series.to_numpy() for series in frame},
        lambda frame: frame.to_pandas().astype(object),
        lambda frame: frame.to_pandas().astype(pd.Float64Dtype()),
    ],
)
def test_every_kind_of_frame(convert):
    frame = design().with_columns(pl.when(pl.col("c") > 0).then("a"))
    assert_same_numbers(run(convert(frame)), run(frame))


def test_the_callers_arrays_are_left_alone():
    columns = {series.name: series.to_numpy(writable=True) for series in design()}
    run(columns, cutoff=0.1)
    assert pl.DataFrame(columns).equals(design())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (5, "Give a path"),
        ({"x": [1, 2, 3], "a": [1, 2]}, "differ in length"),
        ({"x": np.ones((3, 2)), "a": [1, 2, 3]}, "one-dimensional"),
        ({"x": [], "a": []}, "no rows"),
    ],
)
def test_unusable_frames(data, words):
    with pytest.raises(rdtest_cli.InputError, match=words):
        run(data, "a")


def test_a_misspelt_keyword():
    with pytest.raises(TypeError, match="Did you mean 'neighbors'"):
        run(design(), neighbours=4)


def test_results_are_frozen_and_portable():
    result = rdtest_cli.test(MANIPULATED, running="score", covariates=["age", "inc"])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.reject = False
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert result.to_frame()["name"].to_list() == ["density", "age", "inc", "swald"]


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        (pd.Series({"b": 0.9, "a": 0.4}), {"a": 0.4, "b": 0.9}),
        (pd.Series({"b": 0.9}), {"b": 0.9}),
        (pd.Series({"right": 0.9, "left": 0.4}), (0.4, 0.9)),
        (pd.Series([0.4, 0.9]), (0.4, 0.9)),
    ],
)
def test_a_series_of_bandwidths_goes_by_its_index(given, wanted):
    assert_same_numbers(run(design(), bandwidth=given), run(design(), bandwidth=wanted))


def test_a_series_of_names_is_no_pair_of_sides():
    with pytest.raises(rdtest_cli.InputError, match="H or LEFT:RIGHT"):
        run(design(), density_bandwidth=pd.Series({"a": 0.4, "b": 0.9}))


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
def test_a_result_stays_when_its_frame_changes(kind):
    frame = kind({name: values.to_numpy().copy() for name, values in design().to_dict().items()})
    result = run(frame)
    if kind is dict:
        frame["a"][:400] = 0.0
    else:
        (frame.iloc if kind is pd.DataFrame else frame)[list(range(400)), 1] = 0.0
    assert frame["a"][0] == 0
    assert result.render("html") == run(design()).render("html")


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_a_numpy_date_is_a_cutoff(unit):
    frame = design().with_columns(x=pl.date(2020, 6, 1) + pl.duration(days=60 * pl.col("x")))
    result = run(frame, cutoff=np.datetime64("2020-06-01", unit))
    assert result.to_dict() == run(frame, cutoff="2020-06-01").to_dict()
    with pytest.raises(rdtest_cli.InputError, match="--cutoff must be"):
        run(frame, cutoff=np.datetime64("NaT", unit))
