"""Options that are given twice."""

import polars as pl
import pytest
from helpers import SAMPLE, codes, design, run

from rdtest_cli.cli import app
from rdtest_cli.cli.delivery import Delivery
from rdtest_cli.cli.entries import COMMANDS
from rdtest_cli.options.declaration import Repeated, declared
from rdtest_cli.wording import flag

FRAME = design(400)
ROW = pl.int_range(pl.len())


def test_a_repeated_option_warns_and_the_last_wins(cli, tmp_path):
    FRAME.write_csv(tmp_path / "d.csv")
    call = ["test", tmp_path / "d.csv", "-x", "x", "--where", "a > 9", "--where", "a > -1"]
    done = cli(*call)
    assert "warning [repeated_option]: --where was given 2 times" in done.err
    assert done.out == cli(*call[:4], *call[6:], "-x", "x", "--strict").out != ""
    cli(*call, "--strict").assert_refused(3, "repeated_option")
    assert codes(run(FRAME, where="a > -1").warnings) == []


SINGLE = {
    option.name: (command, option)
    for command, entry in reversed(COMMANDS.items())
    for option in declared(entry.options) + declared(Delivery)
    if option.metavar and not option.repeatable
}
GOOD = {"running": "x", "cutoff": "0.1", "cutoff_column": "own", "cluster": "id", "weights": "n"}
GOOD |= {"frequency": "n", "by": "c", "outcome": "b", "where": "a > -1", "donut": "0.01"}
GOOD |= {"sheet": "Sheet1", "difference": "0", "bandwidth": "1", "placebo_cutoffs": "0.9"}
GOOD |= {"bandwidth_scale": "2", "alpha": "0.1", "epsilon": "9", "format": "csv"}


@pytest.mark.parametrize("name", [*GOOD, "at_cutoff", "missing", "stat"])
def test_the_last_of_a_repeated_option_counts(cli, tmp_path, name):
    command, option = SINGLE[name]
    FRAME.with_columns(own=0.1, id=ROW // 2, n=2).write_excel(path := tmp_path / "d.xlsx")
    call = [command, path, "-z", "a", "--exit-zero", *["-x", "x"] * (name != "running")]
    call += ["--by", "c"] * (name == "difference")
    last = flag(name), GOOD.get(name) or option.choices[0]
    once, twice = cli(*call, *last), cli(*call, flag(name), "other", *last)
    assert (twice.code, twice.out) == (0, once.out)
    assert f"[repeated_option]: {flag(name)} was given 2 times" in twice.err


def test_every_option_of_one_value_is_watched(cli, monkeypatch):
    seen = {}
    monkeypatch.setattr(app, "execute", lambda _, __, values, ___: seen.update(values) or 0)
    for command, entry in COMMANDS.items():
        names = [o.name for o in declared(entry.options) if o.metavar and not o.repeatable]
        cli(command, "d.csv", *(f"{flag(name)}={value}" for name in names for value in "12"))
        assert [seen[name] for name in names] == [Repeated(["1", "2"])] * len(names)


def test_a_simulation_without_data_warns_too(cli):
    done = cli("simulate", "--reps", 2, "--jobs", 1, "--n", 300, "--n", 400)
    assert "[repeated_option]: --n was given 2 times" in done.err


def test_the_warning_comes_with_an_error_that_it_may_explain(cli):
    margins = "--epsilon", "age=5", "--epsilon", "inc=9"
    done = cli("equivalence", SAMPLE, "-x", "score", "-z", "age,inc", "--no-density", *margins)
    assert (done.code, "[repeated_option]" in done.err, "no margin" in done.err) == (2, True, True)
