"""Help, completion and what they import."""

import os
import subprocess
import sys

import pytest
from helpers import SAMPLE

import rdtest_cli
from rdtest_cli.cli.entries import COMMANDS

COLUMNS = ("-x", "score", "-z", "age,inc")


def test_version_and_help(cli):
    assert cli("--version").out == f"rdtest {rdtest_cli.__version__}\n"
    assert "Exit codes" in cli("--help").out
    assert "rdtest test data.parquet --running score" in cli("test", "-h").out


@pytest.mark.parametrize("command", COMMANDS)
def test_short_help_is_one_screen(cli, command):
    done = cli(command, "-h")
    lines = done.out.splitlines()
    assert done.code == 0
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    assert f"  rdtest {command} {COMMANDS[command].examples[0]}" in lines
    assert "-o, --output FILE" in done.out
    assert cli(command, "no such file.csv", "-q", "-h").out == done.out


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--version"], {"numpy", "polars"}),
        (["--help"], {"numpy", "polars"}),
        (["test", "--help"], {"numpy", "polars"}),
        (["test", "-h"], {"numpy", "polars"}),
        (
            ["test", str(SAMPLE), *COLUMNS],
            {
                "pyarrow",
                "pandas",
                "pydantic",
                "matplotlib",
                "scipy.stats",
                "pyreadstat",
                "rdrobust",
                "rddensity",
            },
        ),
    ],
)
def test_heavy_modules_are_imported_only_when_needed(arguments, unwanted):
    script = f"import sys, rdtest_cli.cli.main as m; m.main({arguments!r}); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not unwanted & set(done.stdout.splitlines()[-1].split())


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
