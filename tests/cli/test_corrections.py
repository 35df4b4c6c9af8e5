"""A newcomer's slips end in a command that works."""

import shlex

import polars as pl
import pyreadstat
import pytest
from helpers import design, names, run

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
