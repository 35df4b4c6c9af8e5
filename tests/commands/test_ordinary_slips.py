"""Ordinary files and calls that must be neither misread nor refused without a mend."""

import copy
import json
import os
import pickle
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from helpers import SAMPLE, assert_same_numbers, design, effect, fuzzy, grid, names, run, words

import rdtest_cli
from rdtest_cli import InputError
from rdtest_cli.output import Target, write_all
from rdtest_cli.report.digits import number, outwards, share, short

X, ROW = pl.col("x"), pl.int_range(pl.len())


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_levels_that_print_alike_are_one(tmp_path, suffix):
    exact = design(2000).with_columns(g=pl.when(ROW % 2 == 0).then(0.3).otherwise(1.0))
    alike = exact.with_columns(g=pl.when(ROW % 40 == 0).then(0.1 + 0.2).otherwise("g"))
    path = tmp_path / f"d{suffix}"
    (alike.write_csv if suffix == ".csv" else alike.write_parquet)(path)
    for options in {"covariates": "g", "categorical": "g"}, {"by": "g"}:
        assert names(run(path, **options)) == names(run(exact, **options))
        assert_same_numbers(run(path, **options), run(exact, **options))


def test_long_whole_codes_stay_apart():
    frame = design(2000).with_columns(g=1e15 + ROW % 2)
    assert [group.name for group in run(frame, by="g").groups] == [
        "g=1000000000000000",
        "g=1000000000000001",
    ]


def test_the_predicted_outcome_counts_frequencies_as_rows():
    cells = design(160).with_columns(x=ROW // 4 - 20, n=5 + ROW % 50, y=pl.col("a") + pl.col("b"))
    rows = cells[np.repeat(np.arange(160), cells["n"])]
    options = {"covariates": "a,c", "outcome": "y", "bandwidth": 4}
    ours, theirs = run(cells, frequency="n", **options), run(rows, **options)
    assert_same_numbers(ours, theirs, 1e-7)
    assert ours.prediction.rows == theirs.prediction.rows


def test_the_unit_of_cell_means_is_named():
    rows = grid(20_000, sd=15)
    cells = rows.group_by("x").agg(pl.col("c").mean(), n=pl.len())
    options = {"running": "x", "covariates": "c", "frequency": "n"}
    for result in rdtest_cli.test(cells, **options), rdtest_cli.equivalence(cells, **options):
        assert "the standard deviation is that of those means" in words(result)
    assert "standard deviations of the cells' means in c" in words(run(cells, **options))
    assert "those means" not in words(run(rows.group_by("x", "c").len("n"), **options))


@pytest.mark.parametrize("draws", [{"window": 2, "permutations": 999}, {"draws": 999}])
def test_fisher_needs_enough_draws_for_the_covariates_alone(draws):
    frame = design(2000).with_columns(pl.col("a") + 100 * (X >= 0))
    with pytest.raises(InputError, match=r"covariates alone.*at least 1,686"):
        run(frame, stat="fisher", alpha=0.005, **draws)
    enough = {key: 1686 if value == 999 else value for key, value in draws.items()}
    assert run(frame, stat="fisher", alpha=0.005, **enough).reject


@pytest.mark.parametrize(
    ("show", "bound", "upper", "text"),
    [
        (short, 0.2524, True, "0.26"),
        (short, 0.25, True, "0.25"),
        (short, 0.2576, False, "0.25"),
        (short, -0.2524, False, "-0.26"),
        (short, 0.994, True, "1.0"),
        (short, 1234.2, True, "1,235"),
        (number, 1.00004e-9, True, "1.001e-09"),
    ],
)
def test_a_bound_is_rounded_outwards(show, bound, upper, text):
    assert outwards(show, bound, upper=upper) == text


def test_reports_round_their_bounds_outwards():
    for seed in range(10):
        result = rdtest_cli.equivalence(design(800, seed), running="x", covariates="a", scale="sd")
        bound = result.components["a"].bound_sd
        in_table = re.search(r"\na .* (\S+)\n", repr(result))[1]
        assert bound <= float(in_table) < bound + 1e-3
        in_words = re.search(r"above (\S+) standard deviations", words(result))[1]
        assert bound <= float(in_words) < bound + 10 ** -len(in_words.partition(".")[2])


def test_a_small_share_is_not_none():
    assert [*map(share, (0, 0.004, 0.07, 0.998, 1))] == ["0%", "0.4%", "7%", "over 99%", "100%"]
    found = rdtest_cli.bounds(design(), running="x", outcome="a", share=0.004)
    assert "If 0.4% of those" in words(found)


def test_a_result_cannot_be_changed_but_can_be_copied():
    result = run(design(), "a", outcome="b", bandwidth={"a": 1}, bandwidth_scale=[2])
    ratio = effect(fuzzy(), treatment="t").effects[0]
    changes = [
        lambda: result.settings.update(alpha=0.9),
        lambda: result.settings["bandwidth"].pop("a"),
        lambda: result.settings["bandwidth_scale"].append(3),
        lambda: result.tests.clear(),
        lambda: result.prediction.coefficients.clear(),
        lambda: ratio.anderson_rubin.clear(),
    ]
    for change in changes:
        with pytest.raises(TypeError, match="cannot be changed"):
            change()
    result.to_dict()["settings"]["alpha"] = 0.9
    assert json.loads(json.dumps(result.settings))["alpha"] == 0.05
    assert pickle.loads(pickle.dumps(result.settings)) == copy.deepcopy(result.settings)


def test_a_signal_during_writing_waits_until_every_file_is_in_place(tmp_path, monkeypatch):
    targets = [
        Target.of("-o", str(tmp_path / name), {".csv": "csv"}) for name in ("a.csv", "b.csv")
    ]
    for target in targets:
        target.path.write_text("old")
    move = Path.replace

    def interrupted(draft, path):
        signal.raise_signal(signal.SIGINT)
        return move(draft, path)

    monkeypatch.setattr(Path, "replace", interrupted)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_all(dict.fromkeys(targets, b"new"))
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "a.csv": "new",
        "b.csv": "new",
    }


@pytest.mark.skipif(os.name == "nt", reason="Windows reports such a name otherwise")
@pytest.mark.parametrize("name", ["L" * 260 + ".json", "L" * 260 + "/a.json"])
def test_an_overlong_name_is_refused(cli, name):
    cli("test", SAMPLE, "-x", "score", "-o", name).assert_refused(2, "too long")


def test_it_runs_without_docstrings():
    command = [sys.executable, "-OO", "-B", "-m", "rdtest_cli", "test", SAMPLE, "-x", "score"]
    assert subprocess.run(command, capture_output=True).returncode == 0


@pytest.mark.parametrize("call", [[], ["-x", "xx"]])
def test_semicolons_in_quoted_text_are_no_separator(cli, tmp_path, call):
    design(50).with_columns(posts=pl.lit("mayor; judge, first; clerk")).write_csv(
        tmp_path / "p.csv"
    )
    done = cli("test", tmp_path / "p.csv", *call)
    assert (done.code, ("Did you mean 'x'" if call else "5 columns") in done.err) == (2, True)


def test_an_unsigned_distance_is_told_to_take_a_sign():
    with pytest.raises(InputError, match="give it a sign"):
        run(design().with_columns(X.abs()))


def test_run_advises_keys(tmp_path):
    frame = design().with_columns(
        a=pl.when(ROW % 40 == 0).then(-999).otherwise("a"), b=pl.lit("?!")
    )
    frame.write_csv(tmp_path / "d.csv")
    top = "data = 'd.csv'\nrunning = 'x'\ncovariates = 'a'\n[[check]]\n"
    (tmp_path / "c.toml").write_text(top)
    with pytest.raises(InputError, match="na_values") as refusal:
        rdtest_cli.run(tmp_path / "c.toml")
    assert "--" not in str(refusal.value)
    (tmp_path / "c.toml").write_text(top + "weights = 'b'\n")
    with pytest.raises(InputError, match="or use `na_values`"):
        rdtest_cli.run(tmp_path / "c.toml")
