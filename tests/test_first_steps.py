"""A newcomer's slips end in a command that works, and Python takes what rdrobust takes."""

import inspect
import os
import shlex
import subprocess
import sys

import numpy as np
import polars as pl
import pyreadstat
import pytest
from helpers import assert_same_numbers, design, names, run

import rdtest_cli

FRAME = design()


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyreadstat.write_dta(
        FRAME.with_columns(town=pl.lit("Ur")), "my data.dta", column_labels={"a": "Age in years"}
    )


@pytest.mark.parametrize(
    ("call", "wanted"),
    [
        ("FILE -x x", "test FILE -x x"),
        ("FILE bandwidth -x x", "bandwidth FILE -x x"),
        ("test FILE", "test FILE -x x"),
        ("test FILE -x x -z a b c", "test FILE -x x -z a,b,c"),
        ("test -x x -z a, b FILE", "test -x x -z a,b FILE"),
        ("test FILE -x x -o balance.png", "test FILE -x x --plot balance.png"),
        ("test FILE -x x --format docx", "test FILE -x x -o table.docx"),
        (
            "test FILE -x x --covs a b --h=1 --p 2 --c -0.1",
            "test FILE -x x --covariates a,b --bandwidth=1 --order 2 --cutoff -0.1",
        ),
    ],
)
def test_the_error_gives_the_command_that_works(cli, call, wanted):
    done = cli(*shlex.split(call.replace("FILE", "'my data.dta'")))
    assert done.code == 2
    assert done.err.splitlines()[1] == "  rdtest " + wanted.replace("FILE", "'my data.dta'")
    assert cli(*shlex.split(done.err.splitlines()[1])[1:]).code == 0


def test_without_a_running_variable_the_columns_are_listed(cli):
    lines = [line.split() for line in cli("test", "my data.dta").err.splitlines()[3:]]
    assert lines == [
        ["x", "number"],
        ["a", "number", "Age", "in", "years"],
        ["b", "number"],
        ["c", "number"],
        ["town", "text"],
    ]


def test_a_missing_folder(cli):
    cli("test", "my data.dta", "-x", "x", "-o", "tables/t.tex").assert_refused(2, "mkdir", "tables")


@pytest.mark.parametrize(("name", "words"), [("vce", "--cluster"), ("fuzzy", "as a sharp one")])
def test_options_that_only_rdrobust_has(cli, name, words):
    cli("test", "my data.dta", "-x", "x", f"--{name}", "1").assert_refused(2, words)
    with pytest.raises(TypeError, match=words):
        run(FRAME, **{name: 1})


def test_short_forms_and_ranges():
    assert run(FRAME, kernel="epa").settings["kernel"] == "epanechnikov"
    assert names(run(FRAME, "a-c")) == names(run(FRAME, "x-c")) == ["density", "a", "b", "c"]
    assert names(run(FRAME.with_columns(pl.col("b").alias("a-c")), "a-c")) == ["density", "a-c"]
    with pytest.raises(rdtest_cli.InputError, match="Write a-c"):
        run(FRAME, "c-a")


def test_help_comes_in_groups_with_the_most_used_first(cli):
    text = cli("test", "--help").out
    places = [
        text.index(f"\n{title}:\n")
        for title in ("Columns and cutoff", "Output", "Reading the file")
    ]
    assert places[0] < text.index("-x, --running") < places[1] < places[2]


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("equ", "equivalence"), ("test --ker", "--kernel"), ("test --ties r", "repeated")],
)
def test_shell_completion(typed, offered):
    asking = {
        "_RDTEST_COMPLETE": "complete_bash",
        "COMP_WORDS": f"rdtest {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    done = subprocess.run(
        [sys.executable, "-m", "rdtest_cli"],
        env=os.environ | asking,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout.split()) == (0, [offered])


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
