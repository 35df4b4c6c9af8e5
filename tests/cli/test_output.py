"""The command line's streams and output files."""

import hashlib
import io
import json
import os
import subprocess
import sys

import polars as pl
import pytest
from helpers import MANIPULATED, SAMPLE, design, run

import rdtest_cli

COLUMNS = ("-x", "score", "-z", "age,inc")
COMMAND = [sys.executable, "-m", "rdtest_cli"]
posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals or devices")


def test_json_is_the_python_result(cli):
    first, second = (cli("test", SAMPLE, *COLUMNS, "--compare", "--format", "json") for _ in "12")
    assert first.out == second.out
    report = json.loads(first.out)
    assert (
        report
        == rdtest_cli.test(SAMPLE, running="score", covariates="age,inc", compare=True).to_dict()
    )
    assert report["input"]["sha256"] == hashlib.sha256(SAMPLE.read_bytes()).hexdigest()
    assert (report["schema_version"], report["command"]) == (1, "test")


def test_csv_has_a_row_for_each_component_and_test(cli):
    table = pl.read_csv(cli("test", SAMPLE, *COLUMNS, "--compare", "--format", "csv").out.encode())
    assert table["kind"].to_list() == ["density", "covariate", "covariate"] + ["test"] * 6
    assert table["p_value"].null_count() == 0


@pytest.mark.parametrize("as_csv", [False, True])
def test_standard_input(cli, monkeypatch, as_csv):
    content = pl.read_parquet(SAMPLE).write_csv().encode() if as_csv else SAMPLE.read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    piped, named = (cli("test", source, *COLUMNS, "--format", "csv") for source in ("-", SAMPLE))
    assert piped == named


def test_output_files_take_their_format_from_the_extension(cli, tmp_path):
    done = cli("test", MANIPULATED, *COLUMNS, "-o", tmp_path / "r.json", "-o", tmp_path / "r.txt")
    assert done.code == 1
    assert json.loads((tmp_path / "r.json").read_text())["reject"] is True
    assert (tmp_path / "r.txt").read_text() == done.out
    assert len(list(tmp_path.iterdir())) == 2


@posix
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_output_never_replaces_the_input(cli, tmp_path, link):
    data = target = tmp_path / "data.csv"
    design().write_csv(data)
    if link:
        link(data, target := tmp_path / "other.csv")
    cli("test", data, "-x", "x", "-o", target).assert_refused(2, "overwrite the input")
    with data.open() as redirected:
        done = subprocess.run([*COMMAND, "test", "-", "-x", "x", "-o", target], stdin=redirected)
    assert done.returncode == 2
    assert data.read_text() == design().write_csv()


def test_a_failure_leaves_earlier_reports_whole(cli, tmp_path, monkeypatch):
    old = tmp_path / "r.json"
    old.write_text("old")
    cli("test", SAMPLE, "-x", "nope", "-o", old).assert_refused(2)
    writes = []

    def fill_disk(_):
        writes.append(1)
        if len(writes) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_disk)
    cli("test", SAMPLE, *COLUMNS, "-o", old, "-o", tmp_path / "r.csv").assert_refused(2, "No space")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.json", "old")]


@pytest.mark.parametrize("command", ["test", "bandwidth"])
def test_the_table_fits_80_columns_and_cuts_nothing(cli, tmp_path, command):
    long, longer = "share_of_households_below_the_poverty_line_1994", "Q" * 130
    frame = design().select(
        pl.col("x") * 1e-9, pl.col("a").alias(long) * 1e12, pl.col("b").alias(longer)
    )
    frame.write_parquet(tmp_path / "d.parquet")
    out = cli(command, tmp_path / "d.parquet", "-x", "x", "-z", "*", "--bwselect", "msetwo").out
    assert max(map(len, out.splitlines())) <= 80
    assert long in out
    assert "…" not in out
    tables = out.partition("Continuity is")[0]
    assert tables.count("Q") == 130 * tables.count(long)
    row = rdtest_cli.test(frame, running="x", covariates=long, bwselect="msetwo").components[1]
    assert f"{row.bandwidth_left:.3e}/{row.bandwidth_right:.3e}" in out


def _moved_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path / "tables")
    return "../d.csv"


def _renamed(tmp_path, _):
    return (tmp_path / "d.csv").rename(tmp_path / "e.csv")


def _link_turned(tmp_path, _):
    (tmp_path / "link.csv").unlink()
    return "d.csv"


def _exported_again(tmp_path, _):
    design(300).write_csv(tmp_path / "new.csv")
    return (tmp_path / "new.csv").replace(tmp_path / "d.csv")


@pytest.mark.parametrize("command", ["test", "run"])
@pytest.mark.parametrize("change", [_moved_folder, _renamed, _link_turned, _exported_again])
def test_a_result_knows_its_input_whatever_happened_since(tmp_path, monkeypatch, change, command):
    monkeypatch.chdir(tmp_path)
    design().write_csv("d.csv")
    (tmp_path / "tables").mkdir()
    (tmp_path / "link.csv").symlink_to("d.csv")
    (tmp_path / "c.toml").write_text('data = "link.csv"\nrunning = "x"\n[[check]]\n')
    result = run("link.csv") if command == "test" else rdtest_cli.run("c.toml")
    with pytest.raises(rdtest_cli.InputError, match="overwrite the input"):
        result.save(change(tmp_path, monkeypatch))
    result.save(tmp_path / "tables" / "link.csv")
    assert "p_value" in (tmp_path / "tables" / "link.csv").read_text()


def test_a_paper_of_the_user_s_own_is_never_replaced(cli, tmp_path):
    call = "test", SAMPLE, "-x", "score", "-o", (paper := tmp_path / "paper.tex")
    assert [cli(*call).code, cli(*call).code] == [0, 0]
    paper.write_bytes(mine := "% Über\r\n\\documentclass{article}\r\n".encode("cp1252"))
    cli(*call).assert_refused(2, "documentclass")
    with pytest.raises(rdtest_cli.InputError, match="a paper of yours"):
        rdtest_cli.test(SAMPLE, running="score").save(paper)
    assert paper.read_bytes() == mine


def test_our_bibliography_is_still_ours_with_the_line_ends_of_windows(cli, tmp_path):
    call = "test", SAMPLE, "-x", "score", "-o", (works := tmp_path / "rdtest.bib")
    cli(*call)
    works.write_bytes(b"\xef\xbb\xbf" + (ours := works.read_bytes()).replace(b"\n", b"\r\n"))
    assert (cli(*call).code, works.read_bytes()) == (0, ours)
