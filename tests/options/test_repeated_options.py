"""Options that are given twice."""

import json
import shlex

import polars as pl
import pytest
from helpers import SAMPLE, design, run

from rdtest_cli.cli import app
from rdtest_cli.cli.delivery import Delivery
from rdtest_cli.cli.entries import COMMANDS
from rdtest_cli.options.declaration import Repeated, declared
from rdtest_cli.wording import long_flag

FRAME = design(400)


def test_a_repeated_option_warns_and_the_last_wins(cli, tmp_path):
    FRAME.write_csv(tmp_path / "d.csv")
    call = ["test", tmp_path / "d.csv", "-x", "x", "--alpha", "0.5", "--alpha", "0.01"]
    done = cli(*call)
    assert "warning [repeated_option]: --alpha was given 2 times" in done.err
    assert done.out == cli(*call[:4], *call[6:], "-x", "x", "--strict").out != ""
    cli(*call, "--strict").assert_refused(3, "repeated_option")


def test_all_conditions_hold_together(cli, tmp_path):
    FRAME.write_csv(path := tmp_path / "d.csv")
    first, second = "a > 3 OR c = 1", "b < 2"
    wanted = FRAME.filter((pl.col("a") > 3) | (pl.col("c") == 1), pl.col("b") < 2).height
    done = cli("test", path, "-x", "x", "--where", first, "--where", second, "--format", "json")
    assert json.loads(done.out)["input"]["rows_used"] == wanted
    assert "repeated_option" not in done.err
    result = run(path, None, where=[first, second])
    assert result.input.rows_used == wanted
    again = cli(*shlex.split(result.command_line())[1:], "--format", "json")
    assert json.loads(again.out)["input"]["rows_used"] == wanted


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"run"}))
def test_two_columns_for_one_role_are_refused(cli, command):
    options = [o for o in declared(COMMANDS[command].options) if o.metavar == "COLUMN"]
    assert {"running", "cluster", "weights"} <= {option.name for option in options}
    for name in (long_flag(option.name) for option in options):
        cli(command, SAMPLE, name, "age", name, "inc").assert_refused(2, name, "'age', 'inc'")


def keeps_the_last(option):
    return option.metavar not in (None, "COLUMN") and not option.repeatable


SINGLE = {
    option.name: (command, option)
    for command, entry in reversed(COMMANDS.items())
    for option in declared(entry.options) + declared(Delivery)
    if keeps_the_last(option)
}
GOOD = {"cutoff": "0.1", "donut": "0.01"}
GOOD |= {"sheet": "Sheet1", "difference": "0", "bandwidth": "1", "placebo_cutoffs": "0.9"}
GOOD |= {"bandwidth_scale": "2", "alpha": "0.1", "epsilon": "9", "format": "csv"}


@pytest.mark.parametrize("name", [*GOOD, "at_cutoff", "missing", "stat"])
def test_the_last_of_a_repeated_option_counts(cli, tmp_path, name):
    command, option = SINGLE[name]
    FRAME.write_excel(path := tmp_path / "d.xlsx")
    call = [command, path, "-z", "a", "--exit-zero", "-x", "x"]
    call += ["--by", "c"] * (name == "difference")
    last = long_flag(name), GOOD.get(name) or option.choices[0]
    once, twice = cli(*call, *last), cli(*call, long_flag(name), "other", *last)
    assert (twice.code, twice.out) == (0, once.out)
    assert f"[repeated_option]: {long_flag(name)} was given 2 times" in twice.err


def test_every_option_of_one_value_is_watched(cli, monkeypatch):
    seen = {}
    monkeypatch.setattr(app, "execute", lambda _, __, values, ___: seen.update(values) or 0)
    for command, entry in COMMANDS.items():
        names = [o.name for o in declared(entry.options) if keeps_the_last(o)]
        cli(command, "d.csv", *(f"{long_flag(name)}={value}" for name in names for value in "12"))
        assert [seen[name] for name in names] == [Repeated(["1", "2"])] * len(names)


def test_a_simulation_without_data_warns_too(cli):
    done = cli("simulate", "--reps", 2, "--jobs", 1, "--n", 300, "--n", 400)
    assert "[repeated_option]: --n was given 2 times" in done.err


def test_the_warning_comes_with_an_error_that_it_may_explain(cli):
    margins = "--epsilon", "age=5", "--epsilon", "inc=9"
    done = cli("equivalence", SAMPLE, "-x", "score", "-z", "age,inc", "--no-density", *margins)
    assert (done.code, "[repeated_option]" in done.err, "no margin" in done.err) == (2, True, True)
