"""The command line's exit codes and errors."""

import os
import signal
import subprocess
import sys

import pytest
from helpers import MANIPULATED, SAMPLE, design

from rdtest_cli.commands.computed import analysis

COLUMNS = ("-x", "score", "-z", "age,inc")
COMMAND = [sys.executable, "-m", "rdtest_cli"]
posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals or devices")


def test_a_valid_design_exits_0(cli):
    done = cli("test", SAMPLE, "--running", "score", "--covariates", "age,inc", "--stat", "swald")
    assert (done.code, done.err) == (0, "")
    text = " ".join(done.out.split())
    assert "Rows at the cutoff count as right" in text
    assert "Jumps are right minus left limits" in text
    assert text.endswith("Not rejecting is not proof that the design is valid.")


def test_a_manipulated_design_exits_1(cli):
    assert cli("test", MANIPULATED, *COLUMNS).code == 1
    done = cli("test", MANIPULATED, *COLUMNS, "--exit-zero")
    assert done.code == 0
    assert "Continuity is rejected" in done.out
    assert cli("bandwidth", MANIPULATED, *COLUMNS).code == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-z agee", ["'agee'", "Did you mean 'age'"]),
        ("-z q*", ["matches no column"]),
        ("-z score", ["--running"]),
        ("-c 500", ["--cutoff", "runs from -35."]),
        ("-c abc", ["--cutoff", "'abc'"]),
        ("-c nan", ["--cutoff"]),
        ("-c 2010-09-01", ["holds numbers"]),
        ("-c 1 --cutoff-column age", ["only one"]),
        ("--no-density", ["--covariates"]),
        ("--alpha 5", ["--alpha", "0.05"]),
        ("--alpha 0", ["--alpha"]),
        ("--order 5", ["--order", "0 to 4"]),
        ("--order one", ["--order"]),
        ("--density-order 0", ["--density-order"]),
        ("--neighbors 0", ["--neighbors"]),
        ("--seed -1", ["--seed"]),
        ("--draws 5", ["--draws"]),
        ("--draws 100 --alpha 0.001", ["at least 1,000"]),
        ("--kernel gauss", ["triangular"]),
        ("--stat t", ["swald"]),
        ("--format xml", ["json"]),
        ("-z age --bandwidth 0", ["positive"]),
        ("-z age --bandwidth 1:2:3", ["LEFT:RIGHT"]),
        ("-z age --bandwidth 1,5", ["one value"]),
        ("-z age --bandwidth aeg=1", ["no covariate 'aeg'"]),
        ("--density-bandwidth inf", ["--density-bandwidth"]),
        ("--separator ;", ["does not apply to Parquet"]),
        ("--encoding klingon", ["--encoding"]),
        ("--covariate age", ["--covariates"]),
        ("-o report.doc", [".json"]),
        ("-o nowhere/report.json", ["folder does not exist"]),
    ],
)
def test_a_wrong_call_exits_2(cli, arguments, words):
    cli("test", SAMPLE, "-x", "score", *arguments.split()).assert_refused(2, *words)


def test_an_incomplete_call_exits_2(cli):
    done = cli("test", SAMPLE)
    assert (done.code, done.out, "--running" in done.err) == (2, "", True)
    cli("tset").assert_refused(2, "tset")
    assert cli().code == 2


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("absent.csv", None, "no file"),
        ("empty.csv", b"", "empty"),
        ("blank.csv", b"\n \n", "empty"),
        ("header.csv", b"x,a\n", "no rows"),
        ("cut.parquet", SAMPLE.read_bytes()[:2000], "corrupt"),
        ("cut.csv.gz", b"\x1f\x8b\x08\x00\x00", "corrupt"),
        ("cut.dta", b"<stata_dta><header>", "corrupt"),
        ("cut.sav", b"$FL2 and no more", "corrupt"),
        ("cut.feather", b"ARROW1\0\0 and no more", "corrupt"),
        ("cut.xlsx", b"PK\x03\x04 and no more", "corrupt"),
        ("noise.bin", bytes(range(256)), "not text"),
        ("words.csv", b"x\nlow\nhigh\n", "'low' on line 2"),
        ("stray.csv", b"x\n-1\n2\nthree\n", "'three' on line 4"),
        ("infinite.csv", b"x\n-1\n2\n-inf\n", "infinite value: -inf on line 4"),
        ("vast.csv", b"x\n-1\n1e200\n", "Rescale"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_exits_2(cli, tmp_path, name, content, words):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    cli("test", tmp_path / name, "-x", "x").assert_refused(2, words)


def test_too_little_data_exits_3(cli, tmp_path):
    design(6).write_csv(tmp_path / "few.csv")
    cli("test", tmp_path / "few.csv", "-x", "x").assert_refused(3, "distinct", "need 5")
    cli("test", SAMPLE, *COLUMNS, "--bandwidth", "0.001").assert_refused(3, "'age'", "--bandwidth")
    narrow = cli("test", SAMPLE, *COLUMNS, "--density-bandwidth", "0.001")
    narrow.assert_refused(3, "--density-bandwidth")


def test_strict_turns_a_warning_into_exit_3(cli):
    assert "warning [over_rejects]" in cli("test", SAMPLE, *COLUMNS, "--stat", "wald").err
    assert cli("test", SAMPLE, *COLUMNS, "--stat", "wald", "--quiet").err == ""
    refused = cli("test", SAMPLE, *COLUMNS, "--stat", "wald", "--strict", "--exit-zero")
    refused.assert_refused(3, "over_rejects")
    assert cli("test", SAMPLE, *COLUMNS, "--strict").code == 0


@pytest.mark.parametrize("fault", [ZeroDivisionError("oops"), SystemExit(1), EOFError()])
def test_a_bug_exits_70(cli, monkeypatch, fault):
    def fail(*_):
        raise fault

    monkeypatch.setattr(analysis, "fit", fail)
    cli("test", SAMPLE, *COLUMNS, "--exit-zero").assert_refused(70, "bug", "RDTEST_DEBUG=1")
    monkeypatch.setenv("RDTEST_DEBUG", "1")
    assert "Traceback" in cli("test", SAMPLE, *COLUMNS).err


@posix
def test_an_interrupt_exits_130():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "test", "-", "-x", "x"], **pipes) as process:
        process.stdin.write(b"1\n" * 2**20)  # more than a pipe holds: returns once it is reading
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out, err) == (130, b"", b"error: Interrupted.\n")


@posix
@pytest.mark.parametrize(
    "arguments", [("test", MANIPULATED, *COLUMNS, "--like-rdrobust"), ("--help",), ("--version",)]
)
def test_a_closed_pipe_exits_141(arguments):
    read, write = os.pipe()
    os.close(read)
    done = subprocess.run([*COMMAND, *arguments], stdout=write, stderr=subprocess.PIPE)
    os.close(write)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_exits_2():
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*COMMAND, "test", SAMPLE, *COLUMNS], stdout=full, stderr=subprocess.PIPE
        )
    assert done.returncode == 2
    assert b"No space left" in done.stderr
