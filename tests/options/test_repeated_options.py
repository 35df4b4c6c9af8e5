"""Options that are given twice."""

import polars as pl
import pytest
from helpers import codes, design, run

from rdtest_cli.cli.entries import COMMANDS
from rdtest_cli.options.declaration import declared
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


PICKING = {
    option.name: (command, option)
    for command, entry in reversed(COMMANDS.items())
    for option in declared(entry.options)
    if option.picks_data
}
GOOD = {"running": "x", "cutoff": "0.1", "cutoff_column": "own", "cluster": "id", "weights": "n"}
GOOD |= {"frequency": "n", "by": "c", "outcome": "b", "where": "a > -1", "donut": "0.01"}
GOOD |= {"sheet": "Sheet1", "difference": "0"}


@pytest.mark.parametrize("name", PICKING)
def test_every_option_that_picks_data_may_be_repeated(cli, tmp_path, name):
    command, option = PICKING[name]
    FRAME.with_columns(own=0.1, id=ROW // 2, n=2).write_excel(path := tmp_path / "d.xlsx")
    call = [command, path, "-z", "a", "--exit-zero", *["-x", "x"] * (name != "running")]
    call += ["--by", "c"] * (name == "difference")
    last = flag(name), option.choices[0] if option.choices else GOOD[name]
    once, twice = cli(*call, *last), cli(*call, flag(name), "other", *last)
    assert (twice.code, twice.out) == (0, once.out)
    assert f"[repeated_option]: {flag(name)} was given 2 times" in twice.err
